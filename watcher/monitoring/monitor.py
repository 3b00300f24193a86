"""Looks at a running node without holding it up."""

import asyncio
import time
from collections.abc import Callable
from importlib.metadata import version
from typing import TypeVar

from watcher.journal.journal import Journal
from watcher.monitoring.health import Health, Pulse, health_of
from watcher.monitoring.snapshot import Kind, Snapshot, Vitals
from watcher.monitoring.survey import Survey
from watcher.monitoring.tally import Tally
from watcher.node.node import Node

T = TypeVar("T")


class Monitor:
    def __init__(self, node: Node, role: Kind) -> None:
        self.node = node
        self.role = role
        self._version = version("recourse-watcher")
        self._survey = Survey(node.settings, Tally(node.address))
        self._one_at_a_time = asyncio.Lock()
        self._latest: tuple[float, Snapshot] | None = None
        self._started_at = time.monotonic()
        self._paged_at = 0.0
        node.rpc.pool.observers.append(self._observe)

    def health(self) -> Health:
        """It reads no file and waits for nothing."""
        return health_of(self._pulse(), self.node.settings.rpc, self.node.suite.chain_id)

    async def snapshot(self) -> Snapshot:
        """Never older than this call. Callers that queue up share one."""
        asked_at = time.monotonic()
        async with self._one_at_a_time:
            if self._latest is None or self._latest[0] < asked_at:
                begun_at, vitals, clock = time.monotonic(), self._vitals(), int(time.time())
                taken = await self.read(lambda journal: self._survey.take(journal, vitals, clock))
                self._latest = (begun_at, taken)
            return self._latest[1]

    async def read(self, query: Callable[[Journal], T]) -> T:
        """In a thread and on a connection of its own, so no query delays a dispute."""

        def run() -> T:
            with Journal.read(self.node.settings.journal) as journal:
                return query(journal)

        return await asyncio.to_thread(run)

    def _observe(self, alias: str, method: str, outcome: str, seconds: float) -> None:
        if (method, outcome) == ("eth_getLogs", "ok"):
            self._paged_at = time.monotonic()

    def _pulse(self) -> Pulse:
        node, now, head = self.node, time.monotonic(), self.node.follower.head
        return Pulse(
            started=now - self._started_at,
            tried=now - max(node.tried_at, node.stepped_at or node.tried_at),
            stepped=None if node.stepped_at is None else now - node.stepped_at,
            paged=now - self._paged_at if self._paged_at > node.tried_at else None,
            head=max(0, time.time() - head.time) if head else None,
        )

    def _vitals(self) -> Vitals:
        node, pulse = self.node, self._pulse()
        head, funds = node.follower.head, node.funds.last if node.funds else None
        return Vitals(
            role=self.role,
            version=self._version,
            chain_id=node.suite.chain_id,
            address=node.address,
            sends=node.sender is not None,
            health=self.health(),
            uptime_seconds=int(pulse.started),
            step_age_seconds=int(pulse.started if pulse.stepped is None else pulse.stepped),
            head_block=head.number if head else None,
            head_time=head.time if head else None,
            head_age_seconds=None if pulse.head is None else int(pulse.head),
            endpoints=dict(sorted(node.rpc.pool.health().items())),
            reorgs=node.follower.reorgs,
            gaps=node.follower.gaps,
            ether=funds.ether if funds else None,
            usdc=funds.usdc if funds else None,
        )
