"""Follows the suite's events into the journal.

The contracts number their events, so an answer is never taken on trust: the journal accepts only
the next numbers, from blocks that are on the chain, and is in step only when its count is the
contracts' own.
"""

from collections.abc import Iterable, Iterator
from contextlib import aclosing
from itertools import groupby, pairwise

import structlog

from watcher.chain.decode import decode
from watcher.chain.errors import InconsistentError, RpcError, UnreachableError
from watcher.chain.results import Header, Log
from watcher.chain.rpc import Rpc
from watcher.journal.journal import Journal, checkpoint_at
from watcher.journal.log import Logged
from watcher.journal.rows import Checkpoint
from watcher.node.ancestry import UNSETTLED_BLOCKS, Ancestry
from watcher.node.pages import Pages

log = structlog.get_logger()

# When this many readings in a row do not add up, the fault may lie in what was read earlier.
STRIKES = 4


class Follower:
    def __init__(self, rpc: Rpc, journal: Journal, max_range: int = 10_000) -> None:
        self.head: Header | None = None
        self.reorgs = 0
        self.gaps = 0
        # Times that part of the journal was taken back, for a reorg or to be read again.
        self.rewinds = 0
        self._rpc = rpc
        self._journal = journal
        self._deployment = journal.deployment
        self._addresses = [contract.address for contract in self._deployment.contracts]
        self._ancestry = Ancestry(rpc)
        self._pages = Pages(rpc, self._addresses, max_range)
        # How far pages have been read. Unlike the cursor it is unproven, and so not stored.
        self._scanned: int | None = None
        # A cursor at the head is not enough: an answer may have stopped in the middle of it.
        self._in_step_at: str | None = None
        self._strikes = 0
        self._rechecked_at = 0
        self._started_over = False

    async def sync(self) -> Header:
        """Brings the journal to the head and returns it. A failure keeps the progress made."""
        try:
            return await self._sync()
        except RpcError as error:
            if isinstance(error, InconsistentError):
                self._scanned = None
            if not isinstance(error, UnreachableError):
                self._rpc.pool.rotate()
            raise

    def read_again(self, block: int, time: int) -> None:
        """Takes back this block and all after it, because an endpoint told it wrongly."""
        self._rewind(next((it for it in self._places() if it.block < block), None), time)
        self.gaps += 1
        log.warning("reading again", from_block=block)

    async def _sync(self) -> Header:
        head = await self._rpc.header()
        self._ancestry.learn(head)
        cursor = self._journal.cursor
        if cursor and head.number < cursor.block:
            raise InconsistentError(
                f"The endpoint is at block {head.number}, behind the journal's {cursor.block}"
            )
        self.head = head
        if cursor and cursor.hash == head.hash == self._in_step_at:
            return head
        await self._follow_reorg(head)

        count = await self._rpc.read(self._deployment.registry.call("eventCount"), head.hash)
        if self._count < count:
            await self._catch_up(head, count)
        if self._count != count:
            raise self._gap(f"The chain has {count} events, and the journal {self._count}")
        self._journal.advance([], Checkpoint(head.number, head.hash, head.time, count))
        self._scanned, self._strikes, self._in_step_at = None, 0, head.hash
        return head

    @property
    def _count(self) -> int:
        cursor = self._journal.cursor
        return cursor.event_count if cursor else 0

    async def _catch_up(self, head: Header, count: int) -> None:
        # The cursor's own block is read again. After repeated gaps, so is all since the last
        # event, in case a stale count let the cursor pass one.
        doubt = self._strikes and self._strikes % STRIKES == 0
        place = next(self._event_places(), None) if doubt else self._journal.cursor
        start = place.block if place else self._deployment.block
        first = start if self._scanned is None else self._scanned + 1
        if first > head.number:
            return
        async with aclosing(self._pages.read(first, head.number)) as pages:
            async for last, logs in pages:
                wanted = [entry for entry in logs if start <= entry.block_number <= last]
                events, complete = next_events(wanted, self._addresses, self._count)
                if events:
                    await self._accept(events, head)
                if not complete:
                    raise self._gap(f"Event {self._count + 1} is missing from the answer")
                self._scanned = last
                if self._count >= count:
                    break

    async def _accept(self, events: list[Logged], head: Header) -> None:
        """The cursor is checked again, in case of a reorg while the logs were being read."""
        recent = min(head.number - UNSETTLED_BLOCKS, events[-1][0].block_number)
        blocks = {(it.block_number, it.block_hash) for it, _ in events if it.block_number >= recent}
        if cursor := self._journal.cursor:
            blocks.add((cursor.block, cursor.hash))
        for number, block_hash in sorted(blocks, reverse=True):
            if not await self._ancestry.has(head, number, block_hash):
                raise InconsistentError(f"Block {number} changed while it was being read")
        if not _is_in_order(events, head):
            raise self._gap("The answer's events disagree about their blocks")
        try:
            self._journal.advance(events, checkpoint_at(events[-1]))
        except LookupError:
            # Either these are garbled, or the event that they refer to was.
            if self._strikes >= 2 * STRIKES and not self._started_over:
                self._started_over = True
                self.read_again(0, head.time)
            raise self._gap("An event concerns a claim or κ that was never seen") from None
        self._strikes = 0

    def _gap(self, what: str) -> InconsistentError:
        self.gaps += 1
        self._strikes += 1
        # Some endpoints cut a large answer short without saying so.
        self._pages.narrow()
        return InconsistentError(what)

    async def _follow_reorg(self, head: Header) -> None:
        """Now and then the last event is checked too: old blocks have no proof by parent links."""
        if (cursor := self._journal.cursor) is None:
            return
        recheck = self._strikes >= STRIKES or head.number >= self._rechecked_at + UNSETTLED_BLOCKS
        last_event = next(self._event_places(), None) if recheck else None
        for place in filter(None, (last_event, cursor)):
            if not await self._ancestry.has(head, place.block, place.hash):
                older = (it for it in self._places() if it.block < place.block)
                ancestor = await self._ancestry.newest(head, older)
                self._rewind(ancestor, head.time)
                self.reorgs += 1
                log.warning("reorg", back_to=ancestor.block if ancestor else "the start")
                return
        if recheck:
            self._rechecked_at = head.number

    def _rewind(self, ancestor: Checkpoint | None, time: int) -> None:
        self._journal.retract(ancestor, time)
        self._scanned = self._in_step_at = None
        self.rewinds += 1

    def _places(self) -> Iterator[Checkpoint]:
        """Where reading can resume, newest first: recent checkpoints, then older events."""
        kept = self._journal.checkpoints.where("1 ORDER BY block DESC")
        yield from kept
        yield from (place for place in self._event_places() if place.block < kept[-1].block)

    def _event_places(self) -> Iterator[Checkpoint]:
        """The last event of each block, newest first."""
        places = map(checkpoint_at, self._journal.log.events(newest_first=True))
        return (next(same) for _, same in groupby(places, key=lambda place: place.block))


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
        run.append(numbered[count])
    return run, len(run) == len(numbered)


def _is_in_order(events: list[Logged], head: Header) -> bool:
    """A block has one number and one time, and both only go forward. Deadlines rest on them."""
    blocks = [(it.block_number, event.stamp.time, it.block_hash) for it, event in events]
    return all(
        this == after or (this[0] < after[0] and this[1] <= after[1] and this[2] != after[2])
        for this, after in pairwise([*blocks, (head.number, head.time, head.hash)])
    )
