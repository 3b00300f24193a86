"""What happened to each claim, and whether that was right."""

from collections import Counter
from dataclasses import dataclass, field
from enum import StrEnum

from evidence.documents import RouteHint
from evidence.primitives import Address, Hash, Wide
from evidence.rules import Judgement, Verdict
from watcher.chain.events import State
from watcher.challenger.decide import WITHHELD
from watcher.journal.entries import Judged
from watcher.journal.rows import ClaimRow
from watcher.records import Record
from watcher.replay.history import History, Source
from watcher.replay.spool import Spool
from watcher.replay.verdicts import judged
from watcher.replay.verifier import NO_EVIDENCE


class Finding(StrEnum):
    FALSE_PAID = "false-paid"
    VALID_REJECTED = "valid-rejected"
    VALID_UNDERPAID = "valid-underpaid"
    NO_EVIDENCE = "no-evidence"
    UNDECIDED = "undecided"
    VALID_PAID = "valid-paid"
    FALSE_REJECTED = "false-rejected"
    WITHHELD_REJECTED = "withheld-rejected"
    OPEN = "open"


WRONG = (Finding.FALSE_PAID, Finding.VALID_REJECTED, Finding.VALID_UNDERPAID)
UNJUDGED = (Finding.NO_EVIDENCE, Finding.UNDECIDED)


class Audited(Record, frozen=True, gc=False):
    claim_id: Hash
    contract_id: Hash
    operator: Address
    claimant: Address
    block: int
    submitted_at: int
    finalized_at: int | None
    route: RouteHint
    state: State
    challenger: Address | None
    amount: Wide
    payout: Wide
    rule_payout: Wide | None  # what κ's rule gives for the measurements, if they are authentic
    verdict: Verdict
    reason: str
    detail: str
    finding: Finding


class Sum(Record, frozen=True):
    claims: int
    amount: Wide
    payout: Wide


@dataclass
class Tally:
    claims: Counter[Finding] = field(default_factory=Counter)
    amount: Counter[Finding] = field(default_factory=Counter)
    payout: Counter[Finding] = field(default_factory=Counter)

    def add(self, row: Audited) -> None:
        self.claims[row.finding] += 1
        self.amount[row.finding] += row.amount
        self.payout[row.finding] += row.payout

    def of(self, *findings: Finding) -> Sum:
        """Of all findings, if none is named."""
        parts = (self.claims, self.amount, self.payout)
        return Sum(*(sum(part[it] for it in findings or Finding) for part in parts))


@dataclass(frozen=True)
class Audit:
    source: Source
    claims: Spool[Audited]
    totals: Tally
    by_kappa: dict[Hash, Tally]
    by_operator: dict[Address, Tally]
    operators: dict[Hash, Address]


def audit(history: History, jobs: int) -> Audit:
    result = Audit(history.source, Spool(Audited), Tally(), {}, {}, {})
    # A κ with no claim against it is part of its operator's record too.
    for kappa in history.journal.kappas.stream("1 ORDER BY operator, contract_id"):
        if history.scope.contract_id in (None, kappa.contract_id) and not history.scope.claim_id:
            _enter(result, kappa.contract_id, kappa.operator)
    for claim, judgement in judged(history, history.claims("Judging claims"), jobs):
        row = _audited(history, claim, judgement)
        result.claims.append(row)
        _enter(result, row.contract_id, row.operator)
        result.totals.add(row)
        result.by_kappa[row.contract_id].add(row)
        result.by_operator[row.operator].add(row)
    return result


def finding_of(claim: ClaimRow, judgement: Judgement) -> Finding:
    if not claim.state.is_final:
        return Finding.OPEN
    if judgement.verdict is Verdict.UNKNOWN:
        return Finding.NO_EVIDENCE if judgement.reason == NO_EVIDENCE else Finding.UNDECIDED
    if judgement.verdict is Verdict.INVALID:
        return Finding.FALSE_PAID if claim.payout else Finding.FALSE_REJECTED
    if claim.state is State.REJECTED:
        return Finding.VALID_REJECTED
    return Finding.VALID_PAID if claim.payout == claim.reserved else Finding.VALID_UNDERPAID


def _enter(result: Audit, contract_id: Hash, operator: Address) -> None:
    if contract_id not in result.operators:
        result.operators[contract_id] = operator
        result.by_kappa[contract_id] = Tally()
        result.by_operator.setdefault(operator, Tally())


def _audited(history: History, claim: ClaimRow, judgement: Judgement) -> Audited:
    finding = finding_of(claim, judgement)
    rejected = claim.state is State.REJECTED and finding is not Finding.FALSE_REJECTED
    if rejected and _was_withheld(history, claim):
        finding = Finding.WITHHELD_REJECTED
    return Audited(
        claim_id=claim.claim_id,
        contract_id=claim.contract_id,
        operator=history.kappa_of(claim).operator,
        claimant=claim.claimant,
        block=claim.block,
        submitted_at=claim.submitted_at,
        finalized_at=claim.finalized_at,
        route=claim.route,
        state=claim.state,
        challenger=claim.challenger,
        amount=claim.amount,
        payout=claim.payout,
        rule_payout=judgement.payout,
        verdict=judgement.verdict,
        reason=judgement.reason,
        detail=judgement.detail,
        finding=finding,
    )


def _was_withheld(history: History, claim: ClaimRow) -> bool:
    """An assertion is false if its bundle could not be had in time, whatever turns up later."""
    before = [
        entry.judgement.reason
        for entry in history.seen(claim)
        if isinstance(entry, Judged) and entry.time <= (claim.challenged_at or 0)
    ]
    return claim.route is RouteHint.OPTIMISTIC and before[-1:] == [WITHHELD]
