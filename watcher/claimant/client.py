"""Talks to a relayer. Its answers are a stranger's text."""

import os
from typing import Any, Self, TypeVar

import aiohttp
import msgspec

from evidence.documents import Bundle, to_json
from evidence.errors import RecourseError
from evidence.primitives import Hash
from evidence.store.http import parse_url
from watcher.claimant.intake import Quote
from watcher.claimant.requests import Status
from watcher.claimant.submission import Submission
from watcher.records import from_json
from watcher.text import printable

T = TypeVar("T")

TIMEOUT_SECONDS = 60


class RelayerClient:
    def __init__(self, url: str, token: str | None = None) -> None:
        self._url = parse_url(url, "the relayer")
        token = (token or os.environ.get("RECOURSE_TOKEN", "")).strip()
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    async def __aenter__(self) -> Self:
        timeout = aiohttp.ClientTimeout(total=TIMEOUT_SECONDS)
        self._session = aiohttp.ClientSession(headers=self._headers, timeout=timeout)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    async def quote(self, bundle: Bundle) -> Quote:
        return await self._ask("POST", "v1/quotes", Quote, to_json(bundle))

    async def submit(self, submission: Submission) -> Status:
        return await self._ask("POST", "v1/claims", Status, submission.to_json())

    async def status(self, claim_id: Hash) -> Status:
        return await self._ask("GET", f"v1/claims/{claim_id}", Status)

    async def _ask(self, method: str, path: str, kind: type[T], body: Any = None) -> T:
        try:
            request = self._session.request(
                method, self._url / path, json=body, allow_redirects=False
            )
            async with request as response:
                answer = msgspec.json.decode(await response.read())
            if response.status >= 300:
                raise RecourseError(f"The relayer refused: {printable(str(answer['detail']))}")
            return from_json(answer, kind)
        except (aiohttp.ClientError, TimeoutError):
            raise RecourseError(
                "The relayer could not be reached. Check its URL. Sending again is safe."
            ) from None
        except (msgspec.DecodeError, KeyError, TypeError, ValueError, RecursionError):
            raise RecourseError("That URL did not answer as a relayer. Check it.") from None
