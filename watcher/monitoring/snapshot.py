"""A node's state at one moment. Amounts are USDC base units, or wei where the name says ether."""

from enum import StrEnum
from fractions import Fraction

from evidence.primitives import Address, Hash, Wide
from watcher.monitoring.briefs import Brief
from watcher.monitoring.health import Health
from watcher.records import Record


class Kind(StrEnum):
    WATCHER = "watcher"
    RELAYER = "relayer"


class Need(StrEnum):
    """What must happen before a deadline."""

    FALSE = "false"  # a claim proven false is unchallenged
    UNKNOWN = "unknown"  # a claim has no verdict that the node can act on
    WITHHELD = "withheld"  # the node will dispute it by itself, after a last search
    FEE = "fee"  # a carried claim is disputed, and its fee is not matched
    SUBMISSION = "submission"  # an accepted claim is not on the chain


class Vitals(Record, frozen=True):
    """What the running node knows beside its journal."""

    role: Kind
    version: str
    chain_id: int
    address: Address | None
    sends: bool
    health: Health
    uptime_seconds: int
    step_age_seconds: int  # since the last step that succeeded, or since the start
    head_block: int | None
    head_time: int | None
    head_age_seconds: int | None
    endpoints: dict[str, bool]
    reorgs: int
    gaps: int
    ether: Wide | None
    usdc: Wide | None


class Budget(Record, frozen=True):
    limit: Wide
    left: Wide


class Money(Record, frozen=True):
    bonds_at_stake: Wide
    fees_at_stake_ether: Wide
    gas_spent_ether: Wide
    fees_spent_ether: Wide
    profit: Wide  # bonds won less bonds lost, gas and fees, at fees.usdc_per_ether
    budget: Budget | None  # a watcher's
    withheld_budget: Budget | None
    budget_ether: Budget | None  # a relayer's


class Totals(Record, frozen=True):
    """Counts of claims over the journal's whole history."""

    states: dict[str, int]
    verdicts: dict[str, int]
    failed_predicates: dict[str, int]
    decisions: dict[str, dict[str, int]]  # by move, then by reason
    disputes: dict[str, int]
    false_paid: int
    false_payouts: Wide


class OpenClaim(Record, frozen=True, gc=False):
    claim: Brief
    need: Need | None


class Queued(Record, frozen=True):
    """Nothing of the request itself: whoever had its signatures could submit it."""

    claim_id: Hash
    contract_id: Hash
    client: str
    accepted_at: int
    deadline: int
    problem: str | None


class Demand(Record, frozen=True):
    """All the claims that have one need."""

    claims: int = 0
    reserved: Wide = 0
    seconds_left: int | None = None


class Pending(Record, frozen=True):
    nonce: int
    action: str
    claim_id: Hash | None
    hash: Hash  # of the latest attempt
    age_seconds: int  # of the first


class Backing(Record, frozen=True):
    """The κs that are not revoked. Ours are those that we protect, or carry a claim under."""

    kappas: int
    collateral: Wide
    exposure: Wide
    short: list[Hash]  # those whose collateral cannot back one more action


class Snapshot(Record, frozen=True):
    node: Vitals
    now: int  # chain time, which runs on by our clock while no block is seen
    journal_block: int | None
    lag_blocks: int
    money: Money
    totals: Totals
    p_star: Fraction | None
    needs: dict[Need, Demand]
    open_claims: list[OpenClaim]  # those with a need first, and each group by deadline
    queue: list[Queued]
    pending: list[Pending]
    setbacks: list[Brief]  # of the last day
    cover: dict[str, Backing]  # "ours" and "others"
