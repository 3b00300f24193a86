"""The remaining predicates. WithinScope and EvidenceOK have files of their own."""

from evidence.documents import Bundle, Kappa, Outcome, RecoveryReceipt, Terms
from evidence.rules.authentication import Authentic
from evidence.rules.checks import Check, Predicate, usdc
from evidence.rules.eligibility import eligibility_problems
from evidence.rules.schedules import NotComputableError, plain_decimal, uncapped_payout
from evidence.rules.vocabulary import EXCLUDED_HARMS
from evidence.text import quote, quote_all

_NO_RECEIPT = "There is no recovery receipt."
_UNPROVEN = "There is no authentic recovery receipt to read."


def eligible(kappa: Kappa, terms: Terms) -> Check:
    if problems := eligibility_problems(kappa, terms):
        return Predicate.ELIGIBLE.fails(*problems[0])
    return Predicate.ELIGIBLE.holds("κ and its terms meet every condition.")


def residual_ok(kappa: Kappa, recovery: RecoveryReceipt | None, uncapped: int | None) -> Check:
    residual = Predicate.RESIDUAL_OK
    if recovery is None:
        return residual.undecided("unproven", _UNPROVEN)
    measurements = recovery.residual_measurements
    if uncovered := sorted(measurements.keys() - kappa.covered_loss_class.codes):
        return residual.fails("uncovered-loss", f"κ does not cover {quote_all(uncovered)}.")
    for code, measurement in measurements.items():
        if (plain_decimal(measurement.value) or 0) < 0:
            return residual.fails("negative-loss", f"{quote(code)} is {quote(measurement.value)}.")
    if uncapped is None:
        return residual.undecided("unpriced", "The loss has no price to compare with the cap.")
    cap = kappa.payout_rule.max_payout
    detail = f"The loss is {usdc(uncapped)}, and the cap is {usdc(cap)}."
    return residual.holds(detail) if uncapped <= cap else residual.fails("over-cap", detail)


def no_excluded(kappa: Kappa, authentic: Authentic) -> Check:
    none = Predicate.NO_EXCLUDED
    if authentic.recovery is None:
        return none.undecided("unproven", _UNPROVEN)
    if authentic.attestation and (attested := authentic.attestation.excluded_harms):
        return none.fails("excluded-harm", f"The provider attests {quote_all(attested)}.")
    excluded = EXCLUDED_HARMS.union(kappa.covered_loss_class.exclude_list)
    measured = [
        code
        for code, measurement in authentic.recovery.residual_measurements.items()
        if code in excluded and plain_decimal(measurement.value) != 0
    ]
    if measured:
        return none.fails("excluded-harm", f"The recovery receipt shows {quote_all(measured)}.")
    return none.holds("The evidence shows no excluded harm.")


def recovery_ok(bundle: Bundle, authentic: Authentic, replayed: bool | None) -> Check:
    recovered, recovery = Predicate.RECOVERY_OK, bundle.recovery
    if recovery is None:
        return recovered.fails("no-recovery", _NO_RECEIPT)
    if recovery.outcome not in (Outcome.SUCCESS, Outcome.PARTIAL):
        return recovered.fails("recovery-failed", f"The outcome is {recovery.outcome}.")
    effect, start, end = (
        bundle.effect.timestamp,
        recovery.recovery_start_ts,
        recovery.recovery_end_ts,
    )
    if not effect <= start <= end:
        detail = f"The effect at {effect}, start at {start} and end at {end} are out of order."
        return recovered.fails("recovery-out-of-order", detail)
    allowed = bundle.kappa.deadlines.recovery_seconds
    timing = f"Recovery ended {end - effect} s after the effect ({allowed} s allowed)"
    if end - effect > allowed:
        return recovered.fails("recovery-late", f"{timing}.")
    if authentic.attestation is None:
        if replayed:
            return recovered.holds(f"{timing}, and the replay shows the snapshot.")
        return recovered.undecided("snapshot-unattested", f"{timing}; the snapshot is unattested.")
    age = effect - authentic.attestation.snapshot_ts
    return _snapshot_ok(age, bundle.kappa.recovery_operator.freshness_seconds, timing)


def _snapshot_ok(age: int, freshness: int, timing: str) -> Check:
    recovered = Predicate.RECOVERY_OK
    if age < 0:
        detail = f"The snapshot was taken {-age} s after the effect that it should undo."
        return recovered.fails("snapshot-after-effect", detail)
    snapshot = f"snapshot was {age} s old ({freshness} s allowed)"
    if age > freshness:
        return recovered.fails("stale-snapshot", f"The {snapshot}.")
    return recovered.holds(f"{timing}, and its {snapshot}.")


def computable(kappa: Kappa, recovery: RecoveryReceipt | None) -> tuple[Check, int | None]:
    """The check, and the payout before the cap."""
    if recovery is None:
        return Predicate.COMPUTABLE.fails("no-recovery", _NO_RECEIPT), None
    try:
        uncapped = uncapped_payout(kappa, recovery)
    except NotComputableError as error:
        return Predicate.COMPUTABLE.fails(error.code, str(error)), None
    return Predicate.COMPUTABLE.holds(f"The rule gives {usdc(uncapped)}."), uncapped


def collateral_ok(collateral: int | None, amount: int | None) -> Check:
    backed = Predicate.COLLATERAL_OK
    if collateral is None or amount is None:
        return backed.undecided("not-checked", "There is no collateral and amount to compare.")
    detail = f"The vault has {usdc(collateral)} for a claim of {usdc(amount)}."
    return (
        backed.holds(detail) if collateral >= amount else backed.fails("short-collateral", detail)
    )
