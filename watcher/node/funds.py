"""What the node's key holds."""

import time
from dataclasses import dataclass

from evidence.primitives import Address
from watcher.chain.deployment import Deployment
from watcher.chain.results import Header
from watcher.chain.rpc import Rpc

IDLE_SECONDS = 60


@dataclass(frozen=True)
class Funds:
    ether: int
    usdc: int
    allowances: dict[Address, int]  # by spender


class FundsReader:
    """Reads at the journal's block, and seldom while nothing depends on the answer."""

    def __init__(self, rpc: Rpc, suite: Deployment, address: Address) -> None:
        self.last: Funds | None = None
        self._rpc = rpc
        self._suite = suite
        self._address = address
        self._block: str | None = None
        self._read_at = 0.0

    def expire(self) -> None:
        self._read_at = -IDLE_SECONDS

    async def recent(self, head: Header) -> Funds:
        if self.last and time.monotonic() < self._read_at + IDLE_SECONDS:
            return self.last
        return await self.exact(head)

    async def exact(self, head: Header) -> Funds:
        if self.last is None or self._block != head.hash:
            rpc, token, me = self._rpc, self._suite.token, self._address
            spenders = (self._suite.addresses.optimistic, self._suite.addresses.arbitrable)
            self.last = Funds(
                await rpc.balance(me, head.hash),
                await rpc.read(token.call("balanceOf", me), head.hash),
                {it: await rpc.read(token.call("allowance", me, it), head.hash) for it in spenders},
            )
            self._block, self._read_at = head.hash, time.monotonic()
        return self.last
