"""The node's HTTP server: metrics, and the content that it has verified."""

from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from aiohttp import web
from prometheus_client.aiohttp import make_aiohttp_handler

from evidence.errors import RecourseError
from evidence.store.server import gateway_routes
from watcher.node.node import Node
from watcher.web.metrics import registry_for


def node_routes(node: Node) -> list[web.RouteDef]:
    return [
        web.get("/metrics", make_aiohttp_handler(registry_for(node))),
        *gateway_routes(node.journal.block),
    ]


@asynccontextmanager
async def serve(routes: Iterable[web.RouteDef], host: str, port: int) -> AsyncIterator[str]:
    """Yields the server's URL. Port 0 takes any free one."""
    app = web.Application()
    app.add_routes(routes)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=2)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise RecourseError(
                f"Cannot listen on {host}:{port}: {error.strerror}. Choose another address."
            ) from None
        yield f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()
