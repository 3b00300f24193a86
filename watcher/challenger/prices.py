"""Reads what a challenge costs from the chain."""

from fractions import Fraction

from evidence.documents import Forum, RouteHint
from watcher.chain.abi import Call, foreign_view
from watcher.chain.deployment import Deployment
from watcher.chain.errors import RefusedError, RevertedError
from watcher.chain.fees import DataFee
from watcher.chain.results import Header
from watcher.chain.rpc import Rpc
from watcher.challenger.situation import Prices
from watcher.journal.rows import KappaRow
from watcher.node.lookup import read_fee

# A challenge is up to three transactions: the dispute, the proof and the settlement.
CHALLENGE_GAS = 800_000
CHALLENGE_TRANSACTIONS = 3
_TYPICAL_CALL = Call(None, bytes(range(64, 164)))


class PriceReader:
    def __init__(self, rpc: Rpc, suite: Deployment) -> None:
        self._rpc = rpc
        self._suite = suite
        self._data_fee = DataFee(rpc)
        self._block: str | None = None
        self._read: dict[tuple[object, ...], Prices] = {}

    async def at(self, head: Header, kappa: KappaRow, route: RouteHint) -> Prices | None:
        """None if the forum will not say. Claims before one forum share one reading a block."""
        if self._block != head.hash:
            self._block, self._read = head.hash, {}
        key = (route, *kappa.court(route))
        if key not in self._read:
            try:
                self._read[key] = await self._ask(head, kappa, route)
            except (RefusedError, RevertedError):
                return None
        return self._read[key]

    async def _ask(self, head: Header, kappa: KappaRow, route: RouteHint) -> Prices:
        rpc, burn, fee = self._rpc, 0, 0
        if route is RouteHint.OPTIMISTIC:
            burn = await rpc.read(
                foreign_view(self._suite.oracle, "burnedBondPercentage()", "uint256")
            )
        if kappa.court(route)[0] is Forum.ARBITRATOR:
            fee = await read_fee(rpc, self._suite, kappa.contract_id)
        gas = CHALLENGE_GAS * (head.base_fee + await rpc.tip())
        each = CHALLENGE_GAS // CHALLENGE_TRANSACTIONS
        gas += CHALLENGE_TRANSACTIONS * await self._data_fee.of(_TYPICAL_CALL, gas=each)
        return Prices(Fraction(burn, 10**18), fee, gas)
