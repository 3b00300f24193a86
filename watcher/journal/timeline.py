"""One claim's history in words."""

from evidence.money import format_ether, format_usdc
from evidence.primitives import Hash
from watcher.chain import events as e
from watcher.journal import entries as j
from watcher.journal.journal import Journal
from watcher.records import Record


class Step(Record, frozen=True):
    time: int
    what: str
    detail: str  # may quote strangers
    transaction: Hash | None = None


def timeline(journal: Journal, claim_id: Hash) -> list[Step]:
    steps = []
    for item in journal.log.timeline(claim_id):
        if isinstance(item, tuple):
            log, event = item
            steps.append(
                Step(event.stamp.time, type(event).__name__, _event(event), log.transaction_hash)
            )
        else:
            sent = item.hash if isinstance(item, j.Signed | j.Resolved) else None
            steps.append(Step(item.time, type(item).__name__, _entry(item), sent))
    return steps


def _event(event: e.Event) -> str:
    match event:
        case e.ClaimSubmitted():
            return f"{format_usdc(event.reserved)} USDC of collateral reserved"
        case e.Disputed() | e.Defended():
            return f"by {event.challenger}"
        case e.FeePaid() | e.FeeRefunded():
            side = "claimant" if event.side == e.CLAIMANT_SIDE else "challenger"
            return f"{format_ether(event.amount)} ether, {side}'s side"
        case e.Escalated():
            return f"the arbitrator's dispute {event.dispute_id}"
        case e.EvidenceFiled():
            return f"{event.uri} by {event.party}"
        case e.Ruled():
            return f"ruling {event.ruling}"
        case e.ClaimFinalized():
            return f"{e.STATES[event.state]}, {format_usdc(event.payout)} USDC"
        case e.BondsSettled():
            parts = (event.to_claimant, event.to_challenger, event.burned)
            return "{} USDC to the claimant, {} to the challenger, {} burned".format(
                *map(format_usdc, parts)
            )
    return ""


def _entry(entry: j.Entry) -> str:
    match entry:
        case j.Judged(judgement=found):
            return f"{found.verdict} ({found.reason})"
        case j.Decided(decision=decision):
            return f"{decision.move} ({decision.reason})"
        case j.Signed():
            return f"{entry.action}, nonce {entry.nonce}: {entry.hash}"
        case j.Resolved():
            return f"{entry.fate} in block {entry.block}, for {format_ether(entry.cost)} ether"
        case j.Accepted():
            return f"for {entry.client}"
        case j.Stalled():
            return f"{entry.action}: {entry.reason}"
    return ""
