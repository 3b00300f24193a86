"""Plays everyone but the watcher and the relayer, and moves the clock."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from evidence.primitives import Hash
from watcher.chain.events import State
from watcher.claimant.client import RelayerClient
from watcher.demo.scenarios import SCENARIOS, Scenario
from watcher.devnet.juror import Juror
from watcher.devnet.network import Devnet
from watcher.devnet.nodes import NodeProcess
from watcher.devnet.stage import Stage
from watcher.journal.journal import Journal
from watcher.journal.rows import ClaimRow

# Inside the watcher's margin for withheld evidence.
LAST_MINUTES = 600

Claims = dict[Scenario, Hash]


@dataclass
class Play:
    net: Devnet
    watcher: NodeProcess
    relayer: NodeProcess
    juror: Juror
    say: Callable[[str], None]

    async def run(self, direct: Stage, relayed: Stage) -> Claims:
        self.say("Customers submit their claims.")
        claims = {it: await self._claim(it, relayed if it.relayed else direct) for it in SCENARIOS}
        await self._until("judge every claim", claims.values(), _is_decided)
        await self._hear(direct, {it: claims[it] for it in claims if it.disputed and it.published})

        self.say("The clock moves to the last minutes of the challenge window.")
        await self.net.advance(direct.kappa.deadlines.liveness_seconds - LAST_MINUTES)
        await self._hear(direct, {it: claims[it] for it in claims if not it.published})

        self.say("The window closes.")
        await self.net.advance(LAST_MINUTES)
        await self._until("see every claim closed", claims.values(), lambda _, it: not it.open)
        return claims

    async def _claim(self, scenario: Scenario, stage: Stage) -> Hash:
        bundle = await stage.bundle(scenario.fault)
        submission = await stage.sign(bundle, scenario.amount, scenario.route)
        if not scenario.relayed:
            return await stage.submit(submission, scenario.published)
        async with RelayerClient(await self.relayer.ready()) as client:
            claim_id = (await client.submit(submission)).claim_id

        async def is_submitted() -> bool:
            with self.relayer.journal() as journal:
                return journal.claims.get(claim_id) is not None

        await self.relayer.until("submit a claim", is_submitted)
        if scenario.griefed:
            await self._until("judge the claim", [claim_id], _is_decided)
            await stage.dispute(claim_id, by="griefer")
        return claim_id

    async def _hear(self, stage: Stage, claims: Claims) -> None:
        """Waits for the disputes and their evidence, lets cheats answer, and calls the juror."""
        await self._until("see each dispute with its evidence", claims.values(), _has_evidence)
        for scenario, claim_id in claims.items():
            if scenario.contests and await stage.state(claim_id) is State.DISPUTED:
                await stage.match_fee(claim_id)
        self.say(f"The stand-in juror rules on {len(await self.juror.rule())}.")

    async def _until(
        self, what: str, claim_ids: Iterable[Hash], holds: Callable[[Journal, ClaimRow], bool]
    ) -> None:
        async def all_hold() -> bool:
            with self.watcher.journal() as journal:
                claims = [journal.claims.get(claim_id) for claim_id in claim_ids]
                return all(claim and holds(journal, claim) for claim in claims)

        await self.watcher.until(what, all_hold)


def _is_decided(journal: Journal, claim: ClaimRow) -> bool:
    return journal.decisions.get(claim.claim_id) is not None


def _has_evidence(journal: Journal, claim: ClaimRow) -> bool:
    return bool(journal.filings.where("claim_id = ?", claim.claim_id))
