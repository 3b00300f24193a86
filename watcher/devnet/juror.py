"""A stand-in for the court and for UMA's voters. It rules by running the verifier.

Real jurors read the evidence and can be wrong. This one shows only that a ruling is carried out.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from evidence.cid import Cid
from evidence.documents import Forum, RouteHint
from evidence.primitives import Hash
from evidence.rules import Verdict
from evidence.runtime.replay import judge_with_replay
from watcher.chain.events import State
from watcher.devnet.network import Devnet
from watcher.journal.rows import ClaimRow
from watcher.node.node import Node, open_node

PAY, REJECT, DEFAULT = 1, 2, 3
RULINGS = {PAY: "pay", REJECT: "reject", DEFAULT: "pay the default"}


class Juror:
    def __init__(self, net: Devnet, node: Node) -> None:
        self._net = net
        self._node = node
        self._voted: set[tuple[Hash, int | None]] = set()

    async def rule(self, after_seconds: int = 0) -> dict[Hash, int]:
        """Rules on each claim that awaits a forum and was challenged this long ago."""
        journal, outside = self._node.journal, self._net.outside
        head, rulings = await self._node.follower.sync(), {}
        for claim in journal.open_claims():
            kappa, case_id = journal.kappa_of(claim), (claim.claim_id, claim.challenged_at)
            if head.time < (claim.challenged_at or 0) + after_seconds or case_id in self._voted:
                continue
            if claim.state is State.ESCALATED and kappa.arbitrator == self._net.arbitrator:
                ruling = rulings[claim.claim_id] = await self._ruling(claim)
                await asyncio.to_thread(outside.give_ruling, claim.dispute_id or 0, ruling)
            elif claim.state is State.DISPUTED and kappa.forum is Forum.DVM:
                ruling = rulings[claim.claim_id] = await self._ruling(claim)
                assertion = claim.assertion_id or ""
                await asyncio.to_thread(outside.vote, assertion, true=ruling == PAY)
                self._voted.add(case_id)
        return rulings

    async def _ruling(self, claim: ClaimRow) -> int:
        node, verdict = self._node, Verdict.UNKNOWN
        if (data := (await node.store.fetch(Cid(claim.cid))).data) is not None:
            case = claim.case(node.journal.kappa_of(claim), node.suite.domain)
            listed = node.settings.evidence.repositories
            verdict = (await asyncio.to_thread(judge_with_replay, case, data, listed)).verdict
        if verdict is Verdict.UNKNOWN and claim.route is RouteHint.ARBITRATED:
            return DEFAULT
        return PAY if verdict is Verdict.VALID else REJECT


@asynccontextmanager
async def open_juror(net: Devnet) -> AsyncIterator[Juror]:
    settings = net.settings("operator", {"journal": net.folder / "journals/juror.db"})
    async with open_node(settings, signer=None) as node:
        yield Juror(net, node)
