"""Ways to spoil an action or its κ, and what the product's admission checks say to each."""

from enum import StrEnum
from functools import cache

from msgspec.structs import replace

from evidence.documents import EffectClass, Kappa
from evidence.primitives import ZERO_ADDRESS
from evidence.rules import within_scope
from evidence.rules.eligibility import eligibility_problems
from evidence.samples import Fault
from watcher.operator.collateral import capacity
from watcher.simulation.world import CAP, KAPPA, TERMS, Incident, bundle_of, pool


class Flaw(StrEnum):
    SCOPE = "scope"
    EFFECT_CLASS = "effect class"
    RECOVERY = "recovery"
    EVIDENCE = "evidence"
    LOSS_CLASS = "loss class"
    PAYOUT_RULE = "payout rule"
    BOND = "bond"


@cache
def refusals(*flaws: Flaw | None) -> tuple[str, ...]:
    """Every reason to refuse an action with these flaws. With none, it is admitted."""
    terms = replace(TERMS, provider=ZERO_ADDRESS) if Flaw.EVIDENCE in flaws else TERMS
    reasons = [code for code, _ in eligibility_problems(_spoilt(flaws), terms)]
    action = bundle_of(Incident(Fault.OUT_OF_SCOPE if Flaw.SCOPE in flaws else Fault.NONE))
    if not within_scope(KAPPA, action.intent, action.resource).holds:
        reasons.append("out-of-scope")
    if not capacity(pool(CAP // 2 if Flaw.BOND in flaws else 10 * CAP)).admissible:
        reasons.append("no-capacity")
    return tuple(reasons)


def _spoilt(flaws: tuple[Flaw | None, ...]) -> Kappa:
    loss = KAPPA.covered_loss_class
    changes: dict[Flaw | None, dict[str, object]] = {
        Flaw.EFFECT_CLASS: {"effect_class": EffectClass.EXCLUDED},
        Flaw.RECOVERY: {
            "recovery_operator": replace(KAPPA.recovery_operator, retention_seconds=60)
        },
        Flaw.LOSS_CLASS: {
            "covered_loss_class": replace(loss, codes=(*loss.codes, "reputation_damage"))
        },
        Flaw.PAYOUT_RULE: {"payout_rule": replace(KAPPA.payout_rule, type="whatSeemsFair")},
    }
    return replace(KAPPA, **{k: v for flaw in flaws for k, v in changes.get(flaw, {}).items()})
