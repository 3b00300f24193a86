"""The watcher's role: gathers each claim's situation, records a decision, says what to send."""

from fractions import Fraction

import structlog
from msgspec.structs import replace

from evidence.errors import RecourseError
from evidence.primitives import Hash, checksum
from watcher.chain.results import Header
from watcher.challenger.budget import CHALLENGES, after_challenge, budget_used, with_stray
from watcher.challenger.cross_check import CrossCheck
from watcher.challenger.decide import confidence, decide, is_withheld
from watcher.challenger.follow_up import FollowUp
from watcher.challenger.prices import PriceReader
from watcher.challenger.situation import Policy, Prices, Purse, Situation
from watcher.challenger.verifier import Verifier
from watcher.journal.entries import Decided, Decision, Move
from watcher.journal.rows import ClaimRow
from watcher.node.intents import Intent, challenge, collections
from watcher.node.node import Node
from watcher.node.stalls import contained
from watcher.records import to_json
from watcher.text import short

log = structlog.get_logger()

# Each path only ever takes a bond from its caller, so a limit would add delay and no safety.
UNLIMITED = 2**256 - 1


class Challenger:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._journal = node.journal
        self._cross_check = CrossCheck(node)
        self._verifier = Verifier(node)
        self._follow_up = FollowUp(node)
        self._prices = PriceReader(node.rpc, node.suite)

    async def check(self, head: Header) -> None:
        node = self._node
        if not (node.sender and node.funds):
            log.info("dry run: nothing will be sent")
            return
        funds = await node.funds.exact(head)
        # A key with all its USDC in bonds must still start, to collect them.
        has_bonds = self._journal.claims.where("challenger = ? LIMIT 1", node.address)
        lacks = "ether" if not funds.ether else "USDC" if not (funds.usdc or has_bonds) else None
        if lacks:
            raise RecourseError(
                f"The watcher's key {checksum(node.sender.address)} has no {lacks}. "
                "Send it ether and USDC, or pass --dry-run to only report."
            )
        if not (node.settings.trust.arbitrators or node.settings.trust.dvm):
            log.warning("no forum is listed under [trust], so no claim will be challenged")

    async def plan(self, head: Header) -> list[Intent]:
        claims = await self._cross_check.sound(self._journal.open_claims(), head)
        self._verifier.step(claims, head.time)
        challenges = await self._challenges(claims, head)
        if self._node.sender is None:
            return []
        owed = self._journal.credits.where("account = ?", self._node.address)
        return [
            *self._approvals(),
            *challenges,
            *self._follow_up.plan(claims, head.time),
            *collections(self._node.suite, owed),
        ]

    async def close(self) -> None:
        await self._verifier.close()

    async def _challenges(self, claims: list[ClaimRow], head: Header) -> list[Intent]:
        node, journal = self._node, self._journal
        in_flight = node.sender.in_flight() if node.sender else []
        sent = {
            it.claim_id: it.value for it in in_flight if it.claim_id and it.action in CHALLENGES
        }
        situations = []
        for claim in claims:
            if claim.can_be_challenged(head.time):
                with contained(journal, "decide", claim.claim_id, head.time):
                    situations.append(await self._situation(claim, head))
        situations.sort(key=lambda it: (it.claim.claim_id not in sent, *self._rank(it)))
        purse = await self._purse(head) if sent or any(map(confidence, situations)) else Purse()
        for claim_id in sent.keys() - {it.claim.claim_id for it in situations}:
            purse = with_stray(purse, journal, claim_id, head.time)

        intents, entries = [], []
        for situation in situations:
            claim, prices, decision = situation.claim, situation.prices, None
            with contained(journal, "decide", claim.claim_id, head.time):
                situation = replace(situation, purse=purse)
                decision = decide(situation)
                entries += self._if_changed(decision, situation)
                if prices and decision.move in CHALLENGES:
                    intents.append(challenge(node.suite, claim, prices.fee))
            if (decision and decision.move in CHALLENGES) or claim.claim_id in sent:
                paid = prices or Prices(Fraction(0), sent[claim.claim_id], 0)
                proven = decision is not None and decision.reason == "invalid"
                rate = node.settings.fees.usdc_per_ether
                purse = after_challenge(purse, situation.kappa, paid, rate, proven=proven)
        if entries:
            journal.record(*entries)
        return intents

    def _rank(self, it: Situation) -> tuple[bool, bool, int]:
        """The budget goes to proof first, then to what can be sent, then by deadline."""
        keys = (f"{move.value}:{it.claim.claim_id}" for move in CHALLENGES)
        stalled = bool(confidence(it)) and any(map(self._journal.stalls.get, keys))
        return is_withheld(it), stalled, it.claim.deadline or 0

    async def _situation(self, claim: ClaimRow, head: Header) -> Situation:
        kappa, verdict = self._journal.kappa_of(claim), self._journal.verdicts.get(claim.claim_id)
        policy = Policy.of(self._node.settings, claim, kappa)
        situation = Situation(head.time, claim, kappa, verdict, policy, address=self._node.address)
        # Prices are read where they matter, or once to explain a decision. A forum that we do not
        # trust is a stranger's code, and is never called.
        if policy.trusted and (
            confidence(situation) or self._is_new(decide(situation), claim.claim_id)
        ):
            return replace(situation, prices=await self._prices.at(head, kappa, claim.route))
        return situation

    async def _purse(self, head: Header) -> Purse:
        node = self._node
        if node.funds is None:
            return Purse()
        funds = await node.funds.exact(head)
        purse = budget_used(self._journal, node.settings, node.address, head.time)
        return replace(purse, usdc=funds.usdc, ether=funds.ether)

    def _is_new(self, decision: Decision, claim_id: Hash) -> bool:
        if decision.reason == "no-verdict":
            return False
        known = self._journal.decisions.get(claim_id)
        return not known or (known.decision.move, known.decision.reason) != (
            decision.move,
            decision.reason,
        )

    def _if_changed(self, decision: Decision, situation: Situation) -> list[Decided]:
        claim_id = situation.claim.claim_id
        if not self._is_new(decision, claim_id):
            return []
        report = log.warning if decision.move is Move.ALERT else log.info
        report(
            decision.move.value, claim=short(claim_id), reason=decision.reason, why=decision.detail
        )
        return [Decided(claim_id, situation.now, decision, to_json(situation))]

    def _approvals(self) -> list[Intent]:
        node = self._node
        suite, funds = node.suite, node.funds and node.funds.last
        paths = [suite.optimistic, *([suite.arbitrable] if node.settings.watch.protect else [])]
        return [
            # No challenge can go until this has, so it goes first.
            Intent(
                "approve", suite.token.call("approve", it.address, UNLIMITED), None, 0, it.address
            )
            for it in paths
            if funds and funds.allowances[it.address] < UNLIMITED // 2
        ]
