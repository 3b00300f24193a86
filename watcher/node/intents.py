"""What a node wants done on chain, as data, and the chores that every kind of node has.

A role derives its intents from the projections at each step. Nothing is queued, so a restart or a
reorg needs no repair: whatever is still to do is simply wanted again.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from evidence.documents import Forum, RouteHint
from evidence.primitives import Hash
from watcher.chain.abi import Call
from watcher.chain.deployment import Deployment
from watcher.chain.events import State
from watcher.journal.rows import ClaimRow, CreditRow, KappaRow


@dataclass(frozen=True)
class Intent:
    action: str
    call: Call
    claim_id: Hash | None = None
    deadline: int | None = None
    subject: str = ""  # tells apart intents of one action that concern no claim

    @property
    def key(self) -> str:
        """At most one transaction is in flight for each key."""
        return f"{self.action}:{self.claim_id or self.subject}"


def challenge(suite: Deployment, claim: ClaimRow, fee: int) -> Intent:
    optimistic = claim.route is RouteHint.OPTIMISTIC
    path, action = (suite.optimistic, "dispute") if optimistic else (suite.arbitrable, "defend")
    call = path.call(action, claim.claim_id, value=fee)
    return Intent(action, call, claim.claim_id, claim.deadline)


def ending(suite: Deployment, claim: ClaimRow, kappa: KappaRow, now: int) -> Intent | None:
    """The step, open to anyone, that closes an optimistic claim once it is due."""
    claim_id = claim.claim_id
    overdue = claim.deadline is not None and now >= claim.deadline
    if claim.state is State.DISPUTED and overdue:
        return Intent("time-out", suite.arbitrable.call("timeOut", claim_id), claim_id)
    # Only the oracle knows whether its voters are done, and the simulation asks it.
    voting = claim.state is State.DISPUTED and kappa.forum is Forum.DVM
    bonds_stuck = claim.state.is_final and claim.open
    if voting or bonds_stuck or (claim.state is State.ASSERTED and overdue):
        return Intent("settle", suite.optimistic.call("settle", claim_id), claim_id)
    return None


def filing(suite: Deployment, claim: ClaimRow, cid: str) -> Intent:
    call = suite.arbitrable.call("submitEvidence", claim.claim_id, evidence_uri(cid))
    return Intent("file-evidence", call, claim.claim_id)


def evidence_uri(cid: str) -> str:
    return f"/ipfs/{cid}"


def collections(suite: Deployment, owed: Iterable[CreditRow]) -> list[Intent]:
    """Sends each credit to its owner."""
    return [
        Intent(
            "withdraw-credit",
            suite.contract_at(it.holder).call("withdrawCredit", it.account, it.asset, it.account),
            subject=f"{it.holder}:{it.account}:{it.asset}",
        )
        for it in owed
        if it.amount
    ]
