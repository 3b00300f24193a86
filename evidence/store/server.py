"""Serving blocks, so that one node can be another's gateway."""

from collections.abc import Callable

from aiohttp import web

from evidence.cid import Cid, is_matchable

# Strangers wrote these bytes. No browser may run them as a page of this site.
_INERT = {
    "Content-Type": "application/vnd.ipld.raw",
    "Content-Disposition": "attachment",
    "Content-Security-Policy": "default-src 'none'; sandbox",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "public, max-age=31536000, immutable",
}
_NOT_YET = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}


def gateway_routes(lookup: Callable[[Cid], bytes | None]) -> list[web.RouteDef]:
    """`lookup` runs on the event loop, and sees only well-formed CIDs."""

    async def block(request: web.Request) -> web.Response:
        cid = request.match_info["cid"]
        if not is_matchable(cid):
            return web.Response(status=400, text="Not a raw block's CID.\n", headers=_NOT_YET)
        data = lookup(Cid(cid))
        if data is None:
            return web.Response(status=404, text="No such block here.\n", headers=_NOT_YET)
        return web.Response(body=data, headers=_INERT)

    return [web.get("/ipfs/{cid}", block)]
