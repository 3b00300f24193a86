"""The status page. Each page has a twin that gives the same data as JSON."""

import re
from collections.abc import Callable
from importlib.resources import files
from itertools import pairwise
from typing import Any

import jinja2
from aiohttp import web
from aiohttp.typedefs import Handler
from msgspec.structs import replace

from evidence.money import format_ether, format_usdc
from evidence.primitives import Hash, checksum
from watcher.journal.journal import Journal
from watcher.monitoring.briefs import Brief, briefs
from watcher.monitoring.concerns import concerns_of
from watcher.monitoring.dossier import dossier_of
from watcher.monitoring.monitor import Monitor
from watcher.records import to_output
from watcher.text import decimal, moment, printable, short

ROWS = 50
CONCERNS = 8
CLOSED = 10
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; img-src data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
_SPANS = ((86_400, "d"), (3600, "h"), (60, "min"), (1, "s"))


class StatusPage:
    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._templates = _templates()

    def handlers(self) -> dict[str, Handler]:
        claim = "/claims/{id:0x[0-9a-fA-F]{64}}"
        return {
            **dict.fromkeys(("/", "/status.json"), self._overview),
            **dict.fromkeys(("/claims", "/claims.json"), self._history),
            **dict.fromkeys((claim, f"{claim}.json"), self._claim),
            "/status.css": _stylesheet,
        }

    async def _overview(self, request: web.Request) -> web.Response:
        start, whole = _number(request, "from", 0), await self._monitor.snapshot()
        concerns = concerns_of(whole, self._monitor.node.settings.monitoring)
        shown = replace(
            whole,
            open_claims=whole.open_claims[start : start + ROWS],
            queue=whole.queue[:ROWS],
            pending=whole.pending[:ROWS],
            setbacks=whole.setbacks[:ROWS],
        )
        rest = {
            "concerns": concerns[:CONCERNS],
            "concernCount": len(concerns),
            "openCount": len(whole.open_claims),
            "closedClaims": await self._claims("NOT open", CLOSED),
        }
        if request.path.endswith(".json"):
            return _json({**to_output(shown), **rest})
        return self._html("overview.html", "", it=shown, start=start, rows=ROWS, **rest)

    async def _history(self, request: web.Request) -> web.Response:
        found = await self._claims("number < ?3", ROWS + 1, _number(request, "before", 10**18))
        data = {"claims": found[:ROWS], "before": found[-2].number if found[ROWS:] else None}
        if request.path.endswith(".json"):
            return _json(data)
        return self._html("claims.html", "", **data)

    async def _claim(self, request: web.Request) -> web.Response:
        claim_id = Hash(request.match_info["id"].lower())
        dossier = await self._monitor.read(lambda journal: dossier_of(journal, claim_id))
        if dossier is None:
            raise web.HTTPNotFound(text="This node has seen no such claim on the chain.\n")
        if request.path.endswith(".json"):
            return _json(dossier)
        return self._html("claim.html", "../", it=dossier)

    async def _claims(self, condition: str, most: int, *params: object) -> list[Brief]:
        def query(journal: Journal) -> list[Brief]:
            newest = f"{condition} ORDER BY number DESC LIMIT ?2"
            return list(briefs(journal, self._monitor.node.address, newest, most, *params))

        return await self._monitor.read(query)

    def _html(self, name: str, root: str, **data: Any) -> web.Response:
        """Links are relative to `root`, so the page works under any prefix of a proxy."""
        page = self._templates.get_template(name).render(data, root=root, role=self._monitor.role)
        return web.Response(text=page, content_type="text/html", headers=_HEADERS)


async def _stylesheet(request: web.Request) -> web.Response:
    sheet = files(__package__).joinpath("page/status.css").read_bytes()
    return web.Response(body=sheet, content_type="text/css", headers=_HEADERS)


def _json(data: object) -> web.Response:
    return web.json_response(to_output(data), headers=_HEADERS)


def _number(request: web.Request, name: str, default: int) -> int:
    if (text := request.query.get(name)) is None:
        return default
    if not re.fullmatch(r"[0-9]{1,18}", text):
        raise web.HTTPBadRequest(text=f"Give `{name}` as a whole number.\n")
    return int(text)


def _span(seconds: int) -> str:
    """Its two largest units, such as "1 h 20 min"."""
    for (size, name), (smaller, smaller_name) in pairwise(_SPANS):
        if seconds >= size:
            return f"{seconds // size} {name} {seconds % size // smaller} {smaller_name}"
    return f"{max(0, seconds)} s"


def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("watcher.web", "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters: dict[str, Callable[..., str]] = {
        "usdc": format_usdc,
        "cents": lambda units: format_usdc(round(units, -4)),
        "ether": lambda wei: format_ether(round(wei, -12)),
        "number": "{:,}".format,
        "span": _span,
        # Escaping leaves in the characters that reverse or hide text.
        "printable": printable,
        **{it.__name__: it for it in (checksum, decimal, moment, short)},
    }
    templates.filters.update(filters)
    return templates
