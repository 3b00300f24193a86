"""The relayer's HTTP API, as openapi.json describes it."""

from collections.abc import Awaitable, Callable
from importlib.resources import files
from typing import TypeVar

from aiohttp import web

from evidence.documents import Bundle, parse
from evidence.errors import InputError
from evidence.primitives import parse_hash
from watcher.chain.errors import RpcError
from watcher.claimant.appraisal import Ask, ClaimRefusedError
from watcher.claimant.intake import PASSING, Intake
from watcher.claimant.requests import status_of
from watcher.claimant.submission import Submission
from watcher.journal.file import JournalError
from watcher.journal.journal import Journal
from watcher.node.lookup import NotOnChainError
from watcher.records import to_json
from watcher.web.access import RateLimit, Tokens

T = TypeVar("T")
Action = Callable[[web.Request, str | None], Awaitable[web.Response]]

MAX_BODY_BYTES = 512 * 1024


class _HttpError(Exception):
    def __init__(self, status: int, reason: str, detail: str, **headers: str) -> None:
        self.response = _problem(status, reason, detail)
        self.response.headers.update({k.replace("_", "-"): v for k, v in headers.items()})


class RelayApi:
    def __init__(self, journal: Journal, intake: Intake, tokens: Tokens, per_minute: int) -> None:
        self._journal = journal
        self._intake = intake
        self._tokens = tokens
        self._limit = RateLimit(per_minute)

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/v1/quotes", self._guarded(self._quote)),
            web.post("/v1/claims", self._guarded(self._submit)),
            web.get("/v1/claims/{claimId}", self._guarded(self._status), allow_head=False),
            web.get("/openapi.json", _openapi),
        ]

    async def _quote(self, request: web.Request, client: str | None) -> web.Response:
        return web.json_response(to_json(await self._intake.quote(await _body(request, Bundle))))

    async def _submit(self, request: web.Request, client: str | None) -> web.Response:
        claim_id = await self._intake.accept(await _body(request, Submission), client)
        status = to_json(status_of(self._journal, claim_id))
        return web.json_response(status, status=202, headers={"Location": f"/v1/claims/{claim_id}"})

    async def _status(self, request: web.Request, client: str | None) -> web.Response:
        status = status_of(self._journal, parse_hash(request.match_info["claimId"]))
        if status is None:
            raise _HttpError(404, "unknown-claim", "This relayer does not carry that claim.")
        return web.json_response(to_json(status))

    def _guarded(self, action: Action) -> Callable[[web.Request], Awaitable[web.Response]]:
        async def handler(request: web.Request) -> web.Response:
            try:
                return await action(request, self._admit(request))
            except _HttpError as error:
                return error.response
            except InputError as error:
                return _problem(400, "bad-request", str(error))
            except NotOnChainError as error:
                return _problem(422, "unknown-kappa", str(error))
            except ClaimRefusedError as error:
                status = 409 if error.reason in PASSING else 422
                return _problem(status, error.reason, str(error), error.instead)
            except (RpcError, JournalError):
                return _problem(503, "unavailable", "The relayer cannot do this now. Try again.")

        return handler

    def _admit(self, request: web.Request) -> str | None:
        client = self._tokens.client(request.headers.get("Authorization", ""))
        # Wrong tokens count against the address, so they cannot be tried quickly.
        if wait := self._limit.wait(f"client {client}" if client else f"address {request.remote}"):
            detail = f"Too many requests. Try again in {wait} seconds."
            raise _HttpError(429, "rate-limited", detail, Retry_After=str(wait))
        if self._tokens and not client:
            detail = "It needs a valid bearer token. The command line takes it from RECOURSE_TOKEN."
            raise _HttpError(401, "unauthorized", detail, WWW_Authenticate="Bearer")
        return client


async def _body(request: web.Request, kind: type[T]) -> T:
    # A page on another site cannot send this type without the browser asking us first.
    if request.content_type != "application/json":
        raise _HttpError(415, "not-json", "Send the body as application/json.")
    body = bytearray()
    async for chunk in request.content.iter_any():
        body += chunk
        if len(body) > MAX_BODY_BYTES:
            raise _HttpError(413, "too-large", f"A body has at most {MAX_BODY_BYTES:,} bytes.")
    try:
        return parse(body.decode("utf-8-sig"), "The request", kind)
    except UnicodeDecodeError:
        raise InputError("The request is not UTF-8. Send it as UTF-8.") from None


async def _openapi(request: web.Request) -> web.Response:
    document = files(__package__).joinpath("openapi.json").read_bytes()
    return web.Response(body=document, content_type="application/json")


def _problem(status: int, reason: str, detail: str, instead: Ask | None = None) -> web.Response:
    body = {"reason": reason, "detail": detail, "instead": to_json(instead)}
    return web.json_response(body, status=status)
