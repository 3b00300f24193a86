"""The relayer's role: carries each accepted claim to its end, with the relayer's own ether."""

from evidence.cid import cid_of
from evidence.documents import RouteHint
from evidence.errors import RecourseError
from evidence.jurors import proof
from evidence.primitives import Address, Hash, checksum
from evidence.rules import judge
from watcher.chain.errors import RefusedError, RevertedError
from watcher.chain.events import State
from watcher.chain.results import Header
from watcher.claimant import requests
from watcher.claimant.carry import needs_fee, next_step, submitting
from watcher.journal.entries import Accepted, Fate, Stalled
from watcher.journal.rows import ClaimRow
from watcher.node.intents import Intent, collections, filing
from watcher.node.lookup import read_fee
from watcher.node.node import Node
from watcher.node.stalls import contained, report

# These run the customer's own code, which can pass a simulation and then burn our gas.
_ASKS_THE_WALLET = ("submit", "force-ruling")
MOST_REVERTS = 5


class Relayer:
    def __init__(self, node: Node, address: Address) -> None:
        self._node = node
        self._journal = node.journal
        self._address = address
        self._proofs: dict[Hash, str] = {}

    async def check(self, head: Header) -> None:
        if not await self._node.rpc.balance(self._address):
            raise RecourseError(
                f"The relayer's key {checksum(self._address)} has no ether. Send it some."
            )

    async def plan(self, head: Header) -> list[Intent]:
        live = requests.live(self._journal, head.time)
        intents: list[Intent | None] = []
        for request in live:
            claim = self._journal.claims.get(request.claim_id)
            with contained(self._journal, "carry", request.claim_id, head.time):
                try:
                    intents.append(await self._step(request, claim, head.time))
                except (RefusedError, RevertedError) as error:
                    reason = f"The arbitrator gives no price: {error}"
                    self._stall(request, "quote", reason, head.time)
                if claim and claim.state is State.ESCALATED:
                    intents.append(self._filing(claim))
        self._proofs = {
            it.claim_id: self._proofs[it.claim_id] for it in live if it.claim_id in self._proofs
        }
        self._node.publisher.step([*(it.cid for it in live), *self._proofs.values()])

        # Ether is owed only to code that refused it, and that code would run on our gas.
        owed = self._journal.credits.where(
            "amount != '0' AND "
            "(account = ? OR asset = ? AND account IN (SELECT claimant FROM requests))",
            self._address,
            self._node.suite.addresses.token,
        )
        return [*filter(None, intents), *collections(self._node.suite, owed)]

    async def _step(self, request: Accepted, claim: ClaimRow | None, now: int) -> Intent | None:
        node, submission, fee = self._node, requests.submission_of(request), 0
        # A claim whose bundle strangers cannot fetch would be disputed, and would lose.
        if claim is None and not node.publisher.is_public(request.cid):
            if problem := node.publisher.problem(request.cid):
                self._stall(request, "submit", problem, now)
            return None
        if claim is None:
            if submission.claim.route_hint is RouteHint.ARBITRATED:
                fee = await read_fee(node.rpc, node.suite, request.contract_id)
            intent: Intent | None = submitting(node.suite, submission, fee)
        else:
            kappa = self._journal.kappa_of(claim)
            if needs_fee(submission, claim, kappa, now):
                fee = await read_fee(node.rpc, node.suite, request.contract_id)
            intent = next_step(node.suite, submission, claim, kappa, now, fee)
        if intent and intent.action in _ASKS_THE_WALLET and self._reverts(intent) >= MOST_REVERTS:
            reason = f"It passed its simulation and reverted {MOST_REVERTS} times. Send it by hand."
            self._stall(request, intent.action, reason, now)
            return None
        if intent and not self._affordable(request, intent, now):
            reason = "The fee has risen past relay.budget. Raise that, or pay it by hand."
            self._stall(request, intent.action, reason, now)
            return None
        return intent

    def _reverts(self, intent: Intent) -> int:
        sent = self._journal.transactions.where("claim_id = ?", intent.claim_id)
        return sum(it.key == intent.key and it.fate is Fate.REVERTED for it in sent)

    def _affordable(self, request: Accepted, intent: Intent, now: int) -> bool:
        """A fee may draw on the claim's reserve, and then on whatever budget is unpromised."""
        if not intent.call.value:
            return True
        policy = self._node.settings.relay
        spent = requests.spent_on(self._journal, request.claim_id, self._address)
        beyond = spent + intent.call.value - max(request.reserve, spent)
        if beyond <= 0:
            return True
        used = requests.budget_used(self._journal, self._address, now, now - policy.budget_seconds)
        return sum(used.values()) + beyond <= policy.budget

    def _filing(self, claim: ClaimRow) -> Intent | None:
        if claim.claim_id not in self._proofs:
            case = claim.case(self._journal.kappa_of(claim), self._node.suite.domain)
            # An L0 claim was accepted for the optimistic route only once we had reproduced it.
            replayed = claim.route is RouteHint.OPTIMISTIC or None
            data = self._journal.block(claim.cid) or b""
            document = proof(case, judge(case, data, replayed=replayed))
            self._journal.record(keep=[document])
            self._proofs[claim.claim_id] = cid_of(document)
        if self._journal.filings.get(claim.claim_id, self._address):
            return None
        return filing(self._node.suite, claim, self._proofs[claim.claim_id])

    def _stall(self, request: Accepted, action: str, reason: str, now: int) -> None:
        key = f"{action}:{request.claim_id}"
        report(self._journal, Stalled(key, now, action, request.claim_id, reason))
