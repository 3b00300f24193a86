"""Who pays whom, as the contracts count it where the forum is the arbitrator."""

from collections import Counter
from fractions import Fraction
from math import floor

from msgspec.structs import replace

from evidence.documents import RouteHint
from evidence.primitives import ZERO_HASH, Address, as_hash
from watcher.chain.events import State
from watcher.challenger.situation import Prices
from watcher.claimant.appraisal import Ask
from watcher.journal.rows import ClaimRow, KappaRow
from watcher.simulation.world import key_of

ORACLE = key_of("oracle").address


class Ledger:
    """`usdc` and `ether` hold each account's gain from the claims that have ended."""

    def __init__(self, kappa: KappaRow, prices: Prices) -> None:
        self.kappa = kappa
        self.usdc: Counter[Address] = Counter()
        self.ether: Counter[Address] = Counter()
        self._prices = prices
        self._submitted = 0

    def prices(self, route: RouteHint) -> Prices:
        """An arbitrated claim never touches the oracle, so nothing of it is burnt."""
        prices = self._prices
        return prices if route is RouteHint.OPTIMISTIC else replace(prices, burn=Fraction(0))

    def submit(self, ask: Ask, now: int) -> ClaimRow | None:
        """None where the registry would refuse."""
        kappa, optimistic = self.kappa, ask.route is RouteHint.OPTIMISTIC
        reserved = min(ask.amount, kappa.unreserved)
        if not 0 < ask.amount <= kappa.max_payout or (optimistic and reserved < ask.amount):
            return None
        self.kappa = replace(kappa, reserved=kappa.reserved + reserved)
        self._submitted += 1
        claim_id = as_hash(self._submitted.to_bytes(32))
        return ClaimRow(
            claim_id=claim_id,
            number=self._submitted,
            block=0,
            submitted_at=now,
            contract_id=kappa.contract_id,
            job_id=claim_id,
            claimant=kappa.customer,
            amount=ask.amount,
            reserved=reserved,
            route=ask.route,
            cid="",
            effect_hash=ZERO_HASH,
            recovery_hash=ZERO_HASH,
            state=State.ASSERTED if optimistic else State.FILED,
            deadline=now + (kappa.liveness_seconds if optimistic else kappa.fee_seconds),
            claimant_fee=0 if optimistic else self._prices.fee,
        )

    def challenge(self, claim: ClaimRow, by: Address) -> ClaimRow:
        """A defence goes before the forum at once. A dispute waits for the claimant's fee."""
        state = State.DISPUTED if claim.route is RouteHint.OPTIMISTIC else State.ESCALATED
        return replace(claim, state=state, challenger=by, challenger_fee=self._prices.fee)

    def escalate(self, claim: ClaimRow) -> ClaimRow:
        """The claimant matches a challenger's fee, or forces a ruling on its own."""
        return replace(claim, state=State.ESCALATED, claimant_fee=self._prices.fee)

    def end(self, claim: ClaimRow, end: State, now: int) -> ClaimRow:
        kappa = self.kappa
        payouts = {
            State.PAID: claim.reserved,
            State.DEFAULT_PAID: kappa.default_for(claim.reserved),
        }
        payout = payouts.get(end, 0)
        self.kappa = replace(
            kappa, collateral=kappa.collateral - payout, reserved=kappa.reserved - claim.reserved
        )
        self.usdc[kappa.operator] -= payout
        self.usdc[claim.claimant] += payout
        claim = self._settle_fees(self._settle_bonds(claim, end), end)
        return replace(claim, state=end, deadline=None, finalized_at=now, payout=payout, open=False)

    def refill(self, collateral: int) -> None:
        self.kappa = replace(self.kappa, collateral=collateral)

    def _settle_bonds(self, claim: ClaimRow, end: State) -> ClaimRow:
        assertion, dispute = self.kappa.assertion_bond, self.kappa.dispute_bond
        if claim.challenger is None:
            return replace(claim, to_claimant=assertion)
        burned = floor(self.prices(claim.route).burn * dispute)
        pot = assertion + dispute - burned
        won = {State.REJECTED: pot, State.DEFAULT_PAID: dispute - burned // 2}.get(end, 0)
        self.usdc[claim.claimant] += pot - won - assertion
        self.usdc[claim.challenger] += won - dispute
        self.usdc[ORACLE] += burned
        return replace(claim, to_claimant=pot - won, to_challenger=won, burned=burned)

    def _settle_fees(self, claim: ClaimRow, end: State) -> ClaimRow:
        spent = self._prices.fee if claim.state is State.ESCALATED else 0
        held = claim.claimant_fee + claim.challenger_fee - spent
        share = {State.PAID: 0, State.DEFAULT_PAID: spent // 2}.get(end, spent)
        refund = min(held, claim.claimant_fee - share)
        self.ether[claim.claimant] += refund - claim.claimant_fee
        self.ether[self.kappa.arbitrator] += spent
        if claim.challenger:
            self.ether[claim.challenger] += held - refund - claim.challenger_fee
        return replace(claim, claimant_refund=refund, challenger_refund=held - refund)
