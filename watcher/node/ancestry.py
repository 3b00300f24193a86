"""Whether a block is on the chain that ends in a given head."""

from collections.abc import Iterable
from itertools import islice

from evidence.primitives import Hash
from watcher.chain.errors import InconsistentError
from watcher.chain.results import Header
from watcher.chain.rpc import Rpc
from watcher.journal.rows import Checkpoint

# This near the head, two answers can come from two forks, so only parent links count as proof.
UNSETTLED_BLOCKS = 32
KEPT_LINKS = 256


class Ancestry:
    def __init__(self, rpc: Rpc) -> None:
        self._rpc = rpc
        self._parents: dict[Hash, Hash] = {}

    def learn(self, header: Header) -> None:
        self._parents[header.hash] = header.parent
        if len(self._parents) > KEPT_LINKS:
            del self._parents[next(iter(self._parents))]

    async def has(self, head: Header, number: int, block_hash: Hash) -> bool:
        if number < head.number - UNSETTLED_BLOCKS:
            return block_hash == (await self._rpc.header(number)).hash
        link = head.hash
        for height in range(head.number, number, -1):
            if link not in self._parents:
                self.learn(await self._rpc.header(height))
            if link not in self._parents:
                raise InconsistentError(f"Block {height} changed while it was being read")
            link = self._parents[link]
        return number <= head.number and link == block_hash

    async def newest(self, head: Header, places: Iterable[Checkpoint]) -> Checkpoint | None:
        """The first on the chain, of places that go back in time. Any depth takes few requests."""
        rest, size = iter(places), 1
        while batch := list(islice(rest, size)):
            if await self.has(head, batch[-1].block, batch[-1].hash):
                while len(batch) > 1:
                    half = len(batch) // 2
                    found = await self.has(head, batch[half - 1].block, batch[half - 1].hash)
                    batch = batch[:half] if found else batch[half:]
                return batch[0]
            size *= 2
        return None
