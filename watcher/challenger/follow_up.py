"""After the decision: file the proof where a claim is contested, and close what is due."""

from collections.abc import Iterator

from evidence.cid import cid_of
from evidence.jurors import proof
from evidence.rules import Judgement, Verdict
from watcher.chain.events import State
from watcher.challenger.budget import decided_challenge
from watcher.challenger.decide import WITHHELD, stagger
from watcher.challenger.situation import Policy, Situation
from watcher.journal.rows import ClaimRow, KappaRow
from watcher.node.intents import Intent, ending, evidence_uri, filing
from watcher.node.node import Node
from watcher.node.stalls import contained
from watcher.records import from_json


class FollowUp:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._journal = node.journal

    def plan(self, claims: list[ClaimRow], now: int) -> list[Intent]:
        intents: list[Intent | None] = []
        public: list[str] = []
        for claim in claims:
            with contained(self._journal, "follow-up", claim.claim_id, now):
                intents += self._steps(claim, now, public)
        self._node.publisher.step(public)
        return [intent for intent in intents if intent]

    def _steps(self, claim: ClaimRow, now: int, public: list[str]) -> Iterator[Intent | None]:
        """Adds to `public` what must be published for this claim."""
        kappa = self._journal.kappa_of(claim)
        policy = Policy.of(self._node.settings, claim, kappa)
        ours = claim.challenger == self._node.address
        delay = stagger(claim.claim_id, self._node.address, policy.stagger_seconds)
        # Work that any node could do waits for this node's turn.
        lagged = now if ours else now - delay
        if ours or policy.protected or self._serves_others(claim, policy):
            yield ending(self._node.suite, claim, kappa, lagged)
        if (ours or policy.trusted) and (cid := self._proof(claim, kappa, ours)):
            # The bundle goes out with the proof, or its owner could unpublish it.
            public += [cid, claim.cid]
            filed = self._journal.filings.where(
                "claim_id = ? AND uri = ?", claim.claim_id, evidence_uri(cid)
            )
            if not filed and lagged >= (claim.challenged_at or 0):
                yield filing(self._node.suite, claim, cid)

    def _serves_others(self, claim: ClaimRow, policy: Policy) -> bool:
        """We spend no gas to help a claim through unless we found that it holds."""
        known = self._journal.verdicts.get(claim.claim_id)
        holds = known is not None and known.judgement.verdict is Verdict.VALID
        wanted = self._node.settings.watch.settle_others and policy.trusted
        return wanted and (holds or claim.state is not State.ASSERTED)

    def _proof(self, claim: ClaimRow, kappa: KappaRow, ours: bool) -> str | None:
        """A rival's dispute gets our proof too: it may be the claimant's own, and meant to lose."""
        if claim.state not in (State.DISPUTED, State.ESCALATED):
            return None
        if (grounds := self._grounds(claim, ours)) is None:
            return None
        document = proof(claim.case(kappa, self._node.suite.domain), grounds)
        if self._journal.block(cid := cid_of(document)) is None:
            self._journal.record(keep=[document])
        return cid

    def _grounds(self, claim: ClaimRow, ours: bool) -> Judgement | None:
        known = self._journal.verdicts.get(claim.claim_id)
        if known and known.judgement.verdict is Verdict.INVALID:
            return known.judgement
        # Evidence that appears after our challenge does not excuse its absence before.
        decided = decided_challenge(self._journal, claim.claim_id) if ours else None
        if decided and decided.decision.reason == WITHHELD:
            then = from_json(decided.inputs, Situation).verdict
            return then.judgement if then else None
        return None
