"""What every node serves: its status, and the content that it has verified."""

from aiohttp import web

from evidence.store.server import gateway_routes
from watcher.monitoring.monitor import Monitor
from watcher.monitoring.notifier import Notifier
from watcher.records import to_json
from watcher.web.metrics import Metrics
from watcher.web.private import Door
from watcher.web.status import StatusPage


def node_routes(monitor: Monitor, notifier: Notifier) -> list[web.RouteDef]:
    door = Door(monitor.node.settings.monitoring)
    private = {"/metrics": Metrics(monitor, notifier).handle, **StatusPage(monitor).handlers()}

    async def probe(request: web.Request) -> web.Response:
        health = monitor.health()
        passes = health.ready if request.path == "/readyz" else health.healthy
        return web.json_response(to_json(health), status=200 if passes else 503)

    return [
        *(web.get(path, door.guard(handler)) for path, handler in private.items()),
        web.get("/healthz", probe),
        web.get("/readyz", probe),
        *gateway_routes(monitor.node.journal.block),
    ]
