"""Follows the suite's events into the journal.

The contracts number their events, so an answer is never taken on trust: the journal accepts only
the next numbers, from blocks that are on the chain, and is in step only when its count is the
contracts' own.
"""

from collections.abc import Iterable, Iterator
from itertools import groupby

import structlog

from evidence.primitives import Hash
from watcher.chain.decode import decode
from watcher.chain.errors import InconsistentError, RefusedError, RpcError
from watcher.chain.results import Header, Log
from watcher.chain.rpc import Rpc
from watcher.journal.journal import Journal, checkpoint_at
from watcher.journal.log import Logged
from watcher.journal.rows import Checkpoint

log = structlog.get_logger()

# Near the head, one answer can mix two forks, so each of its blocks is checked.
UNSETTLED_BLOCKS = 32
# A page of about this many logs keeps memory flat, however busy the history.
PAGE_LOGS = 4000
FIRST_RANGE = 100


class Follower:
    def __init__(self, rpc: Rpc, journal: Journal, max_range: int = 10_000) -> None:
        self.head: Header | None = None
        self.reorgs = 0
        self.gaps = 0
        self._rpc = rpc
        self._journal = journal
        self._deployment = journal.deployment
        self._addresses = [contract.address for contract in self._deployment.contracts]
        self._max_range = max_range
        self._range = min(FIRST_RANGE, max_range)
        # How far pages have been read. Unlike the cursor it is unproven, and so not stored.
        self._scanned: int | None = None

    async def sync(self) -> Header:
        """Brings the journal to the head and returns it. A failure keeps the progress made."""
        try:
            return await self._sync()
        except InconsistentError:
            self._scanned = None
            self._rpc.pool.rotate()
            raise

    async def _sync(self) -> Header:
        head = await self._rpc.header()
        cursor = self._journal.cursor
        if cursor and head.number < cursor.block:
            raise InconsistentError(
                f"The endpoint is at block {head.number}, behind the journal's {cursor.block}"
            )
        self.head = head
        if cursor and cursor.hash == head.hash:
            return head
        if cursor and not await self._is_on_chain(cursor.block, cursor.hash, head):
            await self._retract(head)

        count = await self._rpc.read(self._deployment.registry.call("eventCount"), head.hash)
        while self._count < count:
            await self._read_page(head)
        if self._count != count:
            raise InconsistentError(f"The chain has {count} events, and the journal {self._count}")
        self._journal.advance([], Checkpoint(head.number, head.hash, head.time, count))
        self._scanned = None
        return head

    @property
    def _count(self) -> int:
        cursor = self._journal.cursor
        return cursor.event_count if cursor else 0

    async def _read_page(self, head: Header) -> None:
        cursor = self._journal.cursor
        # The cursor's own block is read again: an answer may have stopped in the middle of it.
        start = cursor.block if cursor else self._deployment.block
        first = start if self._scanned is None else self._scanned + 1
        if first > head.number:
            raise self._gap()
        last, logs = await self._fetch(first, head.number)

        wanted = [entry for entry in logs if start <= entry.block_number <= last]
        events, complete = next_events(wanted, self._addresses, self._count)
        if events:
            await self._require_on_chain(cursor, events, head)
            self._journal.advance(events, checkpoint_at(events[-1]))
        if not complete:
            raise self._gap()
        self._scanned = last

    async def _fetch(self, first: int, head: int) -> tuple[int, list[Log]]:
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
                self._range = max(1, span * PAGE_LOGS // len(logs))
            elif span == self._range:
                self._range = min(span + span // 4 + 1, self._max_range)
            return first + span - 1, logs

    def _gap(self) -> InconsistentError:
        self.gaps += 1
        # Some endpoints cut a large answer short without saying so.
        self._range = max(1, self._range // 2)
        return InconsistentError(f"Event {self._count + 1} is missing from the endpoint's answer")

    async def _require_on_chain(
        self, cursor: Checkpoint | None, events: list[Logged], head: Header
    ) -> None:
        """The cursor is checked again, in case of a reorg while the logs were being read."""
        recent = min(head.number - UNSETTLED_BLOCKS, events[-1][0].block_number)
        blocks = {(it.block_number, it.block_hash) for it, _ in events if it.block_number >= recent}
        if cursor:
            blocks.add((cursor.block, cursor.hash))
        for number, block_hash in sorted(blocks, reverse=True):
            if not await self._is_on_chain(number, block_hash, head):
                raise InconsistentError(f"Block {number} changed while it was being read")

    async def _is_on_chain(self, number: int, block_hash: Hash, head: Header) -> bool:
        if number >= head.number - 1:
            return block_hash == (head.hash if number == head.number else head.parent)
        return block_hash == (await self._rpc.header(number)).hash

    async def _retract(self, head: Header) -> None:
        ancestor = None
        for candidate in self._places_to_resume():
            if await self._is_on_chain(candidate.block, candidate.hash, head):
                ancestor = candidate
                break
        self._journal.retract(ancestor, head.time)
        self.reorgs += 1
        self._scanned = None
        log.warning("reorg", back_to=ancestor.block if ancestor else "the start")

    def _places_to_resume(self) -> Iterator[Checkpoint]:
        """Newest first: recent checkpoints, then the last event of every older block."""
        kept = self._journal.checkpoints.where("1 ORDER BY block DESC")
        yield from kept
        older = map(checkpoint_at, self._journal.log.events(newest_first=True))
        for block, in_block in groupby(older, key=lambda place: place.block):
            if block < kept[-1].block:
                yield next(in_block)


def next_events(
    logs: Iterable[Log], addresses: Iterable[str], count: int
) -> tuple[list[Logged], bool]:
    """The unbroken run of events after number `count`, and whether that is all that came."""
    ours = set(addresses)
    numbered: dict[int, Logged] = {}
    disputed = set()
    for entry in logs:
        if entry.address in ours and (event := decode(entry)) and event.stamp.number > count:
            logged = (entry, event)
            if numbered.setdefault(event.stamp.number, logged) != logged:
                disputed.add(event.stamp.number)
    run: list[Logged] = []
    while (count := count + 1) in numbered and count not in disputed:
        if run and numbered[count][0].block_number < run[-1][0].block_number:
            break
        run.append(numbered[count])
    return run, len(run) == len(numbered)
