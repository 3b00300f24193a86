"""Which open claims still need action, and how soon. Pure."""

from collections.abc import Collection, Iterable
from math import inf

from evidence.documents import RouteHint
from evidence.rules import Verdict
from watcher.chain.events import State
from watcher.journal.entries import Move
from watcher.monitoring.briefs import Brief
from watcher.monitoring.snapshot import Demand, Kind, Need, OpenClaim, Queued, Vitals


def need_of(claim: Brief, node: Vitals, protect: Collection[str], time: int) -> Need | None:
    """`time` is a block's, so a clock that runs fast can hide nothing."""
    if claim.deadline is None or time >= claim.deadline:
        return None
    if node.role is Kind.RELAYER:
        return Need.FEE if claim.carried and claim.state is State.DISPUTED else None
    ours_to_check = claim.route is RouteHint.OPTIMISTIC or claim.contract_id in protect
    if claim.challenged_at is not None or claim.verdict is Verdict.VALID or not ours_to_check:
        return None
    if claim.verdict is Verdict.INVALID:
        return Need.FALSE
    in_hand = node.sends and claim.reason == "withheld" and claim.move is not Move.ALERT
    return Need.WITHHELD if in_hand else Need.UNKNOWN


def by_urgency(claims: Iterable[OpenClaim]) -> list[OpenClaim]:
    return sorted(claims, key=lambda it: (not it.need, it.claim.deadline or inf, it.claim.number))


def demands(claims: list[OpenClaim], queue: list[Queued], now: int) -> dict[Need, Demand]:
    found: dict[Need, list[tuple[int, int]]] = {need: [] for need in Need}
    for it in claims:
        if it.need:
            found[it.need].append((it.claim.deadline or 0, it.claim.reserved))
    found[Need.SUBMISSION] = [(it.deadline, 0) for it in queue]
    return {
        need: Demand(len(all_), sum(reserved for _, reserved in all_), max(0, min(all_)[0] - now))
        if all_
        else Demand()
        for need, all_ in found.items()
    }
