"""The claims that a relayer has promised to carry: which are live, their cost, their status."""

from evidence.documents import RouteHint
from evidence.primitives import Address, Hash, Wide
from watcher.claimant.submission import Submission
from watcher.journal.entries import Accepted, Fate
from watcher.journal.journal import Journal
from watcher.records import Record, from_json

_OPEN = "claim_id IN (SELECT claim_id FROM claims WHERE open)"
_QUEUED = """expires_at > ?
    AND NOT EXISTS (SELECT 1 FROM claims WHERE claim_id = requests.claim_id)
    AND NOT EXISTS (
        SELECT 1 FROM cancellations
        WHERE claim_id = requests.claim_id AND customer = requests.claimant
    )"""


class Sent(Record, frozen=True):
    action: str
    hash: Hash
    fate: Fate


class Status(Record, frozen=True):
    claim_id: Hash
    state: str  # queued, cancelled or expired, until the chain has a state for it
    route: RouteHint
    amount: Wide
    payout: Wide
    deadline: int | None
    problem: str | None
    transactions: list[Sent]


def submission_of(request: Accepted) -> Submission:
    return from_json(request.request, Submission)


def queued(journal: Journal, now: int) -> list[Accepted]:
    """Accepted, and still to be submitted."""
    return journal.requests.where(_QUEUED, now)


def live(journal: Journal, now: int) -> list[Accepted]:
    return [*journal.requests.where(_OPEN), *queued(journal, now)]


def spent_on(journal: Journal, claim_id: Hash, address: Address | None) -> int:
    """Wei gone on gas, and on fees that have not come back."""
    gas = sum(sent.cost for sent in journal.transactions.where("claim_id = ?", claim_id))
    claim = journal.claims.get(claim_id)
    paid = claim and claim.fee_payer == address and claim.claimant_fee - claim.claimant_refund
    return gas + (paid or 0)


def budget_used(journal: Journal, address: Address | None, now: int, since: int) -> dict[str, int]:
    """Wei by client. A live claim counts for its whole reserve, so its fee is there when needed."""
    reserved = {request.claim_id: request for request in live(journal, now)}
    recent = journal.requests.where(
        "claim_id IN (SELECT claim_id FROM transactions WHERE time >= ?)", since
    )
    used: dict[str, int] = {}
    for claim_id, request in ({it.claim_id: it for it in recent} | reserved).items():
        least = request.reserve if claim_id in reserved else 0
        cost = max(least, spent_on(journal, claim_id, address))
        used[request.client] = used.get(request.client, 0) + cost
    return used


def status_of(journal: Journal, claim_id: Hash) -> Status | None:
    if (request := journal.requests.get(claim_id)) is None:
        return None
    signed, claim = submission_of(request).claim, journal.claims.get(claim_id)
    cursor = journal.cursor
    if claim:
        state = claim.state.value
    elif journal.cancellations.get(claim_id, request.claimant):
        state = "cancelled"
    else:
        state = "expired" if cursor and cursor.time >= request.expires_at else "queued"
    stalls = journal.stalls.where("claim_id = ? ORDER BY time DESC LIMIT 1", claim_id)
    sent = journal.transactions.where("claim_id = ? ORDER BY nonce, time", claim_id)
    return Status(
        claim_id=claim_id,
        state=state,
        route=signed.route_hint,
        amount=signed.amount,
        payout=claim.payout if claim else 0,
        deadline=claim.deadline if claim else request.expires_at,
        problem=stalls[0].reason if stalls and (claim is None or claim.open) else None,
        transactions=[Sent(it.action, it.hash, it.fate) for it in sent],
    )
