"""Made-up situations for the pure decision."""

from fractions import Fraction

from msgspec.structs import replace

from evidence.documents import Forum, RouteHint
from evidence.primitives import ZERO_ADDRESS, ZERO_HASH
from evidence.rules import Judgement, Verdict
from tests.support import USDC
from watcher.chain.events import Cover, State
from watcher.challenger.situation import Policy, Prices, Purse, Situation
from watcher.config import Settings
from watcher.journal.entries import Judged
from watcher.journal.fold import kappa_row
from watcher.journal.rows import ClaimRow

SUBMITTED, DEADLINE = 1000, 8200

KAPPA = replace(
    kappa_row(ZERO_HASH, Cover(*[0] * len(Cover.__struct_fields__)), "0x", ""),
    **dict.fromkeys(
        ("operator", "customer", "adapter", "compensator", "provider", "arbitrator"), ZERO_ADDRESS
    ),
    forum=Forum.ARBITRATOR,
    objective=True,
    assertion_bond=500 * USDC,
    dispute_bond=500 * USDC,
    default_payout=100 * USDC,
    liveness_seconds=DEADLINE - SUBMITTED,
    fee_seconds=3600,
)
CLAIM = ClaimRow(
    claim_id=ZERO_HASH,
    number=1,
    block=1,
    submitted_at=SUBMITTED,
    contract_id=ZERO_HASH,
    job_id=ZERO_HASH,
    claimant=ZERO_ADDRESS,
    amount=900 * USDC,
    reserved=900 * USDC,
    route=RouteHint.OPTIMISTIC,
    cid="",
    effect_hash=ZERO_HASH,
    recovery_hash=ZERO_HASH,
    state=State.ASSERTED,
    deadline=DEADLINE,
)


def situation(verdict=Verdict.INVALID, reason="inflated", *, now=2000, judged=None, **changes):
    """A false claim that is worth disputing, but for changes to it, its policy or its purse."""

    def own(kind):
        return {key: changes.pop(key) for key in list(changes) if key in kind.__struct_fields__}

    policy = replace(Policy.of(Settings(), CLAIM, KAPPA), **{"trusted": True, **own(Policy)})
    purse = replace(Purse(0, 0, 10_000 * USDC, 10**18), **own(Purse))
    judgement = Judgement(verdict, reason, "", payout=200 * USDC)
    found = Judged(ZERO_HASH, now if judged is None else judged, judgement)
    prices = Prices(Fraction(1, 2), 10**16, 0)
    claim = replace(CLAIM, route=changes.pop("route", CLAIM.route))
    return replace(Situation(now, claim, KAPPA, found, policy, prices, purse), **changes)
