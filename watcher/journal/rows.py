"""The rows of the projections. Amounts are USDC base units, and fees are wei."""

from evidence.documents import Claim, Domain, Forum, RouteHint, Terms
from evidence.primitives import Address, Hash, Wide
from evidence.rules import Case
from watcher.chain.events import State
from watcher.journal.entries import Fate, Signed
from watcher.records import Record


class KappaRow(Record, frozen=True, gc=False):
    """A registered κ: its cover, and its pool in the vault."""

    contract_id: Hash
    cid: str
    operator: Address
    customer: Address
    adapter: Address
    compensator: Address
    provider: Address
    arbitrator: Address
    extra_data: str
    forum: Forum
    objective: bool
    max_payout: Wide
    min_amount: Wide
    max_aggregate_exposure: Wide
    assertion_bond: Wide
    dispute_bond: Wide
    default_payout: Wide
    recovery_seconds: int
    submission_seconds: int
    liveness_seconds: int
    fee_seconds: int
    revoked_at: int
    collateral: Wide = 0
    reserved: Wide = 0
    epoch: int = 0
    shares: Wide = 0
    leaving: Wide = 0

    @property
    def unreserved(self) -> int:
        return self.collateral - self.reserved

    def default_for(self, reserved: int) -> int:
        return min(reserved, self.default_payout)

    def court(self, route: RouteHint) -> tuple[Forum, Address, str]:
        """Who decides a claim on this route. An arbitrated one never goes to UMA's voters."""
        forum = self.forum if route is RouteHint.OPTIMISTIC else Forum.ARBITRATOR
        return forum, self.arbitrator, self.extra_data

    @property
    def terms(self) -> Terms:
        return Terms(
            customer=self.customer,
            adapter=self.adapter,
            compensator=self.compensator,
            provider=self.provider,
            assertion_bond=self.assertion_bond,
            dispute_bond=self.dispute_bond,
            default_payout=self.default_payout,
            fee_seconds=self.fee_seconds,
            forum=self.forum,
            extra_data=self.extra_data,
        )


class DepositRow(Record, frozen=True, gc=False):
    """A depositor's shares. They count only while `epoch` is the pool's."""

    contract_id: Hash
    epoch: int
    account: Address
    shares: Wide = 0
    leaving: Wide = 0
    ready_at: int = 0


class ClaimRow(Record, frozen=True, gc=False):
    claim_id: Hash
    number: int  # of its ClaimSubmitted event
    block: int
    submitted_at: int
    contract_id: Hash
    job_id: Hash
    claimant: Address
    amount: Wide
    reserved: Wide
    route: RouteHint
    cid: str
    effect_hash: Hash
    recovery_hash: Hash
    state: State
    deadline: int | None  # when the present state's window closes, if it has one
    assertion_id: Hash | None = None
    challenger: Address | None = None
    challenged_at: int | None = None
    challenger_fee: Wide = 0
    challenger_refund: Wide = 0
    fee_payer: Address | None = None  # who paid for the claimant's side
    claimant_fee: Wide = 0
    claimant_refund: Wide = 0
    dispute_id: Wide | None = None
    ruling: int | None = None
    finalized_at: int | None = None
    payout: Wide = 0
    to_claimant: Wide = 0
    to_challenger: Wide = 0
    burned: Wide = 0
    open: bool = True  # until its bonds are handed out

    def case(self, kappa: KappaRow, domain: Domain) -> Case:
        claim = Claim(
            contract_id=self.contract_id,
            job_id=self.job_id,
            claimant=self.claimant,
            amount=self.amount,
            evidence_cid=self.cid,
            effect_receipt_hash=self.effect_hash,
            recovery_receipt_hash=self.recovery_hash,
            route_hint=self.route,
        )
        return Case(claim, kappa.terms, domain, self.reserved)

    def can_be_challenged(self, now: int) -> bool:
        return self.state in (State.ASSERTED, State.FILED) and now < (self.deadline or 0)


class CancellationRow(Record, frozen=True, gc=False):
    claim_id: Hash
    customer: Address


class FilingRow(Record, frozen=True, gc=False):
    """The latest evidence that a party filed on a claim."""

    claim_id: Hash
    party: Address
    uri: str


class CreditRow(Record, frozen=True, gc=False):
    """What a contract could not send. The zero asset is ether."""

    account: Address
    holder: Address
    asset: Address
    amount: Wide = 0


class TransactionRow(Signed, frozen=True):
    fate: Fate = Fate.PENDING
    block: int | None = None
    cost: Wide = 0


class Checkpoint(Record, frozen=True):
    """Events 1 to `event_count` are on the chain that has this block, and none is missing from
    the blocks before it."""

    block: int
    hash: Hash
    time: int
    event_count: int
