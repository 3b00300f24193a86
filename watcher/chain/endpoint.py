"""One JSON-RPC endpoint. Its URL may hold a secret, so everything else knows it by its alias."""

import re
import sys
from contextlib import suppress
from typing import Any, cast
from urllib.parse import urlsplit

import aiohttp
import msgspec
from web3 import AsyncHTTPProvider
from web3.types import RPCEndpoint, RPCResponse

from watcher.chain.abi import explain_revert
from watcher.chain.errors import RefusedError, RevertedError, RpcError, UnreachableError
from watcher.text import printable

# A library under web3 lifts this so far that deeply nested input overflows the C stack.
sys.setrecursionlimit(min(sys.getrecursionlimit(), 2000))

_BUSY_CODES = {429, -32011, -32016}
_BUSY = re.compile(r"rate.?limit|too many requests|request rate|capacity|healthy", re.IGNORECASE)
# The fault is in the request, so the endpoint needs no rest.
_REFUSALS = (400, 413)


class _Provider(AsyncHTTPProvider):
    """On a session of its own. web3 keeps sessions behind one lock for the whole process, and a
    request that is cancelled at the wrong moment leaves that lock taken for good."""

    session: aiohttp.ClientSession

    async def make_request(self, method: RPCEndpoint, params: Any) -> RPCResponse:
        body, headers = self.encode_rpc_request(method, params), self.get_request_headers()
        async with self.session.post(str(self.endpoint_uri), data=body, headers=headers) as answer:
            # Several times faster than web3's own parser on a page of logs.
            return cast(RPCResponse, msgspec.json.decode(await answer.read()))


class Endpoint:
    def __init__(self, alias: str, url: str, timeout: float) -> None:
        self.alias = alias
        parts = urlsplit(url)
        pieces = re.split(r"[/&=]", f"{parts.path}/{parts.query}")
        pieces += (parts.hostname or "").split(".")[:-2]
        self._secrets = [url, *filter(None, [parts.username, parts.password])]
        self._secrets += [piece for piece in pieces if len(piece) >= 8]
        self._timeout = aiohttp.ClientTimeout(total=timeout)
        self._provider = _Provider(url)

    async def open(self) -> None:
        self._provider.session = aiohttp.ClientSession(
            timeout=self._timeout, raise_for_status=self._check_status
        )

    async def close(self) -> None:
        await self._provider.session.close()

    async def request(self, method: str, params: list[Any]) -> Any:
        # No failure is chained to its cause, whose text holds the URL.
        try:
            answer: Any = await self._provider.make_request(RPCEndpoint(method), params)
        except aiohttp.ClientResponseError as error:
            raise self._http_failure(error) from None
        except TimeoutError:
            raise UnreachableError(f"{self.alias} did not answer in time") from None
        except (aiohttp.ClientError, OSError):
            raise UnreachableError(f"{self.alias} could not be reached") from None
        except (msgspec.DecodeError, ValueError, RecursionError):
            raise UnreachableError(f"{self.alias} did not answer with JSON") from None
        if isinstance(answer, dict) and answer.get("error"):
            raise self._failure(answer["error"])
        if not isinstance(answer, dict) or "result" not in answer:
            raise UnreachableError(f"{self.alias} did not answer with JSON-RPC")
        return answer["result"]

    async def _check_status(self, response: aiohttp.ClientResponse) -> None:
        """Some providers send an ordinary JSON-RPC error under one of these statuses."""
        error = None
        if response.status in _REFUSALS:
            with suppress(msgspec.DecodeError, KeyError, TypeError, ValueError, RecursionError):
                error = msgspec.json.decode(await response.read())["error"]
        if error:
            raise self._failure(error)
        response.raise_for_status()

    def _http_failure(self, error: aiohttp.ClientResponseError) -> RpcError:
        message = f"{self.alias} answered HTTP {error.status}"
        if error.status in _REFUSALS:
            return RefusedError(message)
        wait = error.headers.get("Retry-After", "") if error.headers else ""
        return UnreachableError(message, int(wait) if re.fullmatch(r"[0-9]{1,6}", wait) else 0)

    def _failure(self, error: Any) -> RpcError:
        fields = error if isinstance(error, dict) else {"message": error}
        code, said = fields.get("code"), self._redact(str(fields.get("message")))
        if code == 3 or "revert" in said.lower():
            data = re.search(r"0x((?:[0-9a-fA-F]{2}){4,})", str(fields.get("data")))
            return RevertedError((data and explain_revert(bytes.fromhex(data[1]))) or said)
        if (isinstance(code, int) and code in _BUSY_CODES) or _BUSY.search(said):
            return UnreachableError(f"{self.alias} is busy: {said}")
        return RefusedError(f"{self.alias} said: {said}")

    def _redact(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return printable(text, 200)
