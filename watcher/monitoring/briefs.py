"""A claim in brief: its row, its verdict and the decision on it, from one query."""

from collections.abc import Iterator
from enum import StrEnum
from fractions import Fraction

from evidence.documents import RouteHint
from evidence.primitives import Address, Hash, Wide
from evidence.rules import Verdict
from watcher.chain.events import State
from watcher.journal.entries import Move
from watcher.journal.journal import Journal
from watcher.records import Record, from_json


class Outcome(StrEnum):
    """Of a dispute, for our side."""

    PENDING = "pending"
    WON = "won"
    LOST = "lost"
    SPLIT = "split"  # the default payout


class Brief(Record, frozen=True, gc=False):
    claim_id: Hash
    number: int
    contract_id: Hash
    amount: Wide
    reserved: Wide
    payout: Wide
    route: RouteHint
    state: State
    open: bool
    deadline: int | None
    submitted_at: int
    challenged_at: int | None
    finalized_at: int | None
    verdict: Verdict | None
    reason: str | None
    failed: str | None  # the predicates that fail, between commas
    move: Move | None
    move_reason: str | None
    decided_at: int | None
    p_star: Fraction | None
    carried: bool  # by this relayer
    challenged: bool  # by this key
    bond: Wide  # what this key put in, and what came back
    returned: Wide
    fee: Wide
    refund: Wide

    @property
    def outcome(self) -> Outcome | None:
        contested = self.challenged_at is not None or self.state is State.REJECTED
        if not (self.challenged or (self.carried and contested)):
            return None
        if not self.state.is_final:
            return Outcome.PENDING
        if self.state is State.DEFAULT_PAID:
            return Outcome.SPLIT
        return Outcome.WON if (self.state is State.REJECTED) == self.challenged else Outcome.LOST

    @property
    def is_false_and_paid(self) -> bool:
        return self.verdict is Verdict.INVALID and self.payout > 0


def _ours(challenger: str, fee_payer: str = "0") -> str:
    return f"CASE ?1 WHEN challenger THEN {challenger} WHEN fee_payer THEN {fee_payer} ELSE 0 END"


_DERIVED = {
    "verdict": "json_extract(judgement, '$.verdict')",
    "reason": "json_extract(judgement, '$.reason')",
    "failed": """CASE WHEN json_extract(judgement, '$.verdict') != 'valid' THEN (
        SELECT group_concat(json_extract(value, '$.predicate'))
        FROM json_each(judgement, '$.checks') WHERE json_extract(value, '$.holds') = 0) END""",
    "move": "json_extract(decision, '$.move')",
    "move_reason": "json_extract(decision, '$.reason')",
    "decided_at": "decisions.time",
    "p_star": "json_extract(decision, '$.odds.pStar')",
    "carried": "EXISTS (SELECT 1 FROM requests WHERE claim_id = claims.claim_id)",
    "challenged": _ours("1"),
    "bond": _ours("(SELECT dispute_bond FROM kappas WHERE contract_id = claims.contract_id)"),
    "returned": _ours("to_challenger"),
    "fee": _ours("challenger_fee", "claimant_fee"),
    "refund": _ours("challenger_refund", "claimant_refund"),
}
_COLUMNS = ", ".join(_DERIVED.get(name, f"claims.{name}") for name in Brief.__struct_fields__)
_SELECT = f"""SELECT {_COLUMNS} FROM claims
    LEFT JOIN verdicts USING (claim_id) LEFT JOIN decisions USING (claim_id)"""


def briefs(
    journal: Journal, address: Address | None, condition: str = "1", *params: object
) -> Iterator[Brief]:
    """`condition` is SQL from this code base. Its parameters start at ?2."""
    for row in journal.db.conn.execute(f"{_SELECT} WHERE {condition}", (address, *params)):
        yield from_json(dict(zip(Brief.__struct_encode_fields__, row, strict=True)), Brief)
