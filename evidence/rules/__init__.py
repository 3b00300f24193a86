"""Whether a claim holds. Pure functions: no clock, no network, no chain."""

from evidence.rules.assessment import Assessment, Route, assess
from evidence.rules.checks import Check, Predicate
from evidence.rules.eligibility import Eligibility, check_eligibility
from evidence.rules.registration import registration_problems
from evidence.rules.schedules import NotComputableError, payout, uncapped_payout
from evidence.rules.scope import within_scope
from evidence.rules.verdict import Case, Judgement, Verdict, judge, unavailable

__all__ = [
    "Assessment",
    "Case",
    "Check",
    "Eligibility",
    "Judgement",
    "NotComputableError",
    "Predicate",
    "Route",
    "Verdict",
    "assess",
    "check_eligibility",
    "judge",
    "payout",
    "registration_problems",
    "unavailable",
    "uncapped_payout",
    "within_scope",
]
