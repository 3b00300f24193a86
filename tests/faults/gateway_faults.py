"""What gateways have been seen to do. Each fault is for a `GatewayProxy`."""

from aiohttp import web

from evidence.store.source import MAX_FETCH_BYTES


def _responding(make):
    async def fault(proxy, cid, data):
        return make(data or b"")

    return fault


async def hanging(proxy, cid, data):
    return await proxy.hang()


async def hanging_on_missing(proxy, cid, data):
    return await proxy.hang() if data is None else None


DOWN = {
    "wrong bytes": _responding(lambda data: web.Response(body=data + b" ")),
    "cut bytes": _responding(lambda data: web.Response(body=data[:-9])),
    "too many bytes": _responding(lambda _: web.Response(body=bytes(MAX_FETCH_BYTES + 1))),
    "an HTML 504": _responding(lambda _: web.Response(status=504, text="<html>Timeout</html>")),
    "HTTP 429": _responding(lambda _: web.Response(status=429)),
    "404 for everything": _responding(lambda _: web.Response(status=404)),
    "a hang": hanging,
}
