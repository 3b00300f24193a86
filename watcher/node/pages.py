"""Reads logs in ranges of blocks that adapt to what the endpoint will serve."""

import asyncio
from collections.abc import AsyncGenerator, Sequence

from evidence.primitives import Address
from watcher.chain.errors import RefusedError, RpcError
from watcher.chain.results import Log
from watcher.chain.rpc import Rpc

# A page of about this many logs keeps memory flat, however busy the history.
PAGE_LOGS = 4000
FIRST_RANGE = 100

Page = tuple[int, list[Log]]  # its last block, and its logs


class Pages:
    def __init__(self, rpc: Rpc, addresses: Sequence[Address], max_range: int) -> None:
        self._rpc = rpc
        self._addresses = addresses
        self._max_range = max_range
        self._range = min(FIRST_RANGE, max_range)
        self._widest_served = self._range

    async def read(self, first: int, head: int) -> AsyncGenerator[Page]:
        """Each page is fetched while the caller works on the one before."""
        coming = asyncio.create_task(self._fetch(first, head))
        try:
            while (page := await coming)[0] < head:
                coming = asyncio.create_task(self._fetch(page[0] + 1, head))
                yield page
            yield page
        finally:
            coming.cancel()
            await asyncio.gather(coming, return_exceptions=True)

    def narrow(self) -> None:
        self._range = max(1, self._range // 2)

    async def _fetch(self, first: int, head: int) -> Page:
        """Any failure may be a limit on size, however it is worded, so each halves the range."""
        while True:
            span = min(self._range, head - first + 1)
            try:
                logs = await self._rpc.logs(self._addresses, first, first + span - 1)
            except RpcError as error:
                self._range = max(1, span // 2)
                if span == 1 or not isinstance(error, RefusedError):
                    raise
                continue
            if len(logs) > PAGE_LOGS:
                self._range = self._widest_served = max(1, span * PAGE_LOGS // len(logs))
            elif span == self._range:
                self._widen()
            return first + span - 1, logs

    def _widen(self) -> None:
        """Quickly back to what has worked, so that stray failures cost little, then slowly."""
        span = self._range
        self._widest_served = max(span, self._widest_served)
        wider = max(min(2 * span, self._widest_served), span + span // 4 + 1)
        self._range = min(wider, self._max_range)
