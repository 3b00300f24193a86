"""The node's HTTP server: its status, and the content that it has verified."""

from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from aiohttp import web

from evidence.errors import RecourseError
from evidence.store.server import gateway_routes
from watcher.monitoring.monitor import Monitor
from watcher.monitoring.notifier import Notifier
from watcher.monitoring.snapshot import Kind
from watcher.node.node import Node
from watcher.records import to_json
from watcher.web.metrics import Metrics
from watcher.web.private import Door
from watcher.web.status import StatusPage


def node_routes(
    node: Node, monitor: Monitor | None = None, notifier: Notifier | None = None
) -> list[web.RouteDef]:
    monitor, door = monitor or Monitor(node, Kind.WATCHER), Door(node.settings.monitoring)
    private = {"/metrics": Metrics(monitor, notifier).handle, **StatusPage(monitor).handlers()}

    async def probe(request: web.Request) -> web.Response:
        health = monitor.health()
        passes = health.ready if request.path == "/readyz" else health.healthy
        return web.json_response(to_json(health), status=200 if passes else 503)

    return [
        *(web.get(path, door.guard(handler)) for path, handler in private.items()),
        web.get("/healthz", probe),
        web.get("/readyz", probe),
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
