"""The registry's own conditions, so that an operator hears of them before paying for a revert."""

from collections.abc import Iterator

from evidence.documents import Kappa, Terms
from evidence.primitives import ZERO_ADDRESS, unhex
from evidence.rules.checks import usdc

MIN_WINDOW_SECONDS = 3600
MAX_EXTRA_DATA_BYTES = 256


def registration_problems(kappa: Kappa, terms: Terms | None = None) -> list[str]:
    return [*_kappa_problems(kappa), *(_terms_problems(kappa, terms) if terms else ())]


def _kappa_problems(kappa: Kappa) -> Iterator[str]:
    deadlines = kappa.deadlines
    if deadlines.recovery_seconds >= deadlines.submission_seconds:
        yield (
            f"recoverySeconds is {deadlines.recovery_seconds}; it must be less than "
            f"submissionSeconds, {deadlines.submission_seconds}."
        )
    yield from _too_short("livenessSeconds", deadlines.liveness_seconds)
    yield from _too_wide(
        32,
        recoverySeconds=deadlines.recovery_seconds,
        submissionSeconds=deadlines.submission_seconds,
        livenessSeconds=deadlines.liveness_seconds,
    )
    yield from _too_wide(
        96,
        maxPayout=kappa.payout_rule.max_payout,
        minAmount=kappa.bond.min_amount,
        maxAggregateExposure=kappa.bond.max_aggregate_exposure,
    )
    if kappa.payout_rule.max_payout == 0:
        yield "maxPayout must be more than zero."
    if kappa.dispute_route.arbitrator == ZERO_ADDRESS:
        yield "arbitrator must not be the zero address."


def _terms_problems(kappa: Kappa, terms: Terms) -> Iterator[str]:
    yield from _too_short("feeSeconds", terms.fee_seconds)
    yield from _too_wide(32, feeSeconds=terms.fee_seconds)
    yield from _too_wide(
        96,
        assertionBond=terms.assertion_bond,
        disputeBond=terms.dispute_bond,
        defaultPayout=terms.default_payout,
    )
    if not 0 < terms.dispute_bond <= terms.assertion_bond:
        yield (
            f"disputeBond is {usdc(terms.dispute_bond)}; it must be more than zero and at most "
            f"assertionBond, {usdc(terms.assertion_bond)}."
        )
    if terms.default_payout > (cap := kappa.payout_rule.max_payout):
        yield f"defaultPayout is {usdc(terms.default_payout)}; it must be at most {usdc(cap)}."
    if terms.customer == ZERO_ADDRESS:
        yield "customer must not be the zero address."
    if (size := len(unhex(terms.extra_data))) > MAX_EXTRA_DATA_BYTES:
        yield f"extraData is {size} bytes; it must be at most {MAX_EXTRA_DATA_BYTES}."


def _too_short(name: str, seconds: int) -> Iterator[str]:
    if seconds < MIN_WINDOW_SECONDS:
        yield f"{name} is {seconds}; it must be at least {MIN_WINDOW_SECONDS}."


def _too_wide(bits: int, **values: int) -> Iterator[str]:
    for name, value in values.items():
        if value >= 2**bits:
            yield f"{name} is {value}; it must be less than 2^{bits}."
