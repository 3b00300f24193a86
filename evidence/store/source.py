"""What the content store asks of a source. None is trusted: the store checks every hash."""

from typing import Protocol, runtime_checkable

import aiohttp

from evidence.cid import Cid

# Well above a bundle's limit, so that an oversized one can be had and shown to be so.
MAX_FETCH_BYTES = 2 * 1024 * 1024


class SourceError(Exception):
    """A source did not deliver. The text is short, and holds no URL and nothing the source said."""


class Source(Protocol):
    name: str
    # Whether its serving known content shows that the network can be reached.
    is_witness: bool

    async def read(self, cid: Cid, session: aiohttp.ClientSession, seconds: float) -> bytes: ...


@runtime_checkable
class Sink(Protocol):
    async def write(self, data: bytes, seconds: float) -> None: ...
