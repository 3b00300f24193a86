"""The next step that brings a claim towards its end. Pure."""

from evidence.documents import Action, digest
from watcher.chain.deployment import Deployment
from watcher.chain.events import State
from watcher.claimant.appraisal import last_second
from watcher.claimant.submission import Submission, submit_call
from watcher.journal.rows import ClaimRow, KappaRow
from watcher.node.intents import Intent, ending


def needs_fee(submission: Submission, claim: ClaimRow, kappa: KappaRow, now: int) -> bool:
    """Whether the next step depends on the arbitrator's price."""
    if claim.deadline is None:
        return False
    if now < claim.deadline:
        return claim.state is State.DISPUTED
    return claim.state is State.FILED and _forces_ruling(submission, claim, kappa)


def submitting(suite: Deployment, submission: Submission, fee: int) -> Intent:
    claim_id = digest(submission.claim, suite.domain)
    call = submit_call(suite, submission, fee)
    return Intent("submit", call, claim_id, last_second(submission.bundle))


def next_step(
    suite: Deployment,
    submission: Submission,
    claim: ClaimRow,
    kappa: KappaRow,
    now: int,
    fee: int,
) -> Intent | None:
    claim_id, deadline = claim.claim_id, claim.deadline
    if deadline is not None:
        if claim.state is State.DISPUTED and now < deadline:
            call = suite.arbitrable.call("escalate", claim_id, value=fee)
            return Intent("match-fee", call, claim_id, deadline)
        if claim.state is State.FILED and now >= deadline:
            return _undefended(suite, submission, claim, kappa, now, fee)
    return ending(suite, claim, kappa, now)


def _forces_ruling(submission: Submission, claim: ClaimRow, kappa: KappaRow) -> bool:
    order = submission.instruction
    ordered = order is not None and order.action is Action.FORCE_RULING
    return ordered and kappa.default_for(claim.reserved) < claim.reserved


def _undefended(
    suite: Deployment, submission: Submission, claim: ClaimRow, kappa: KappaRow, now: int, fee: int
) -> Intent | None:
    claim_id, order = claim.claim_id, submission.instruction
    anyone_may = (claim.deadline or 0) + kappa.fee_seconds
    default_is_all = kappa.default_for(claim.reserved) == claim.reserved
    if order and _forces_ruling(submission, claim, kappa):
        rise = max(0, fee - claim.claimant_fee)
        call = suite.arbitrable.call("forceRuling", claim_id, order.signature, value=rise)
        return Intent("force-ruling", call, claim_id, anyone_may)
    if default_is_all or order or now >= anyone_may:
        call = suite.arbitrable.call("takeDefault", claim_id, order.signature if order else b"")
        return Intent("take-default", call, claim_id)
    return None
