"""The answer that each predicate gives."""

from enum import StrEnum
from functools import lru_cache

import msgspec

from evidence.money import format_usdc


class Predicate(StrEnum):
    ELIGIBLE = "Eligible"
    WITHIN_SCOPE = "WithinScope"
    RESIDUAL_OK = "ResidualOK"
    NO_EXCLUDED = "NoExcluded"
    EVIDENCE_OK = "EvidenceOK"
    RECOVERY_OK = "RecoveryOK"
    COMPUTABLE = "Computable"
    COLLATERAL_OK = "CollateralOK"

    def holds(self, detail: str) -> "Check":
        return Check(self, True, "ok", detail)

    def fails(self, code: str, detail: str) -> "Check":
        return Check(self, False, code, detail)

    def undecided(self, code: str, detail: str) -> "Check":
        return Check(self, None, code, detail)


class Check(msgspec.Struct, frozen=True):
    predicate: Predicate
    holds: bool | None  # None: the evidence shows neither
    code: str
    detail: str


@lru_cache(maxsize=16)  # one verdict names the same few amounts again and again
def usdc(units: int) -> str:
    return f"{format_usdc(units)} USDC"
