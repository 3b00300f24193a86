"""Decides whether a relayer takes a claim on. Once it says yes, the claim is in the journal."""

import asyncio

import structlog
from msgspec.structs import replace

from evidence.documents import Action, Bundle, Forum, Provenance, RouteHint, digest, encode
from evidence.money import format_usdc
from evidence.primitives import Address, Hash, Wide
from evidence.runtime.replayer import Replayer
from watcher.chain.errors import RevertedError
from watcher.claimant import requests
from watcher.claimant.appraisal import (
    ClaimRefusedError,
    Standing,
    awaits_replay,
    best_ask,
    check_claim,
    last_second,
)
from watcher.claimant.signing import choice_for, prepare_call, read_standing
from watcher.claimant.submission import Submission
from watcher.journal.entries import Accepted
from watcher.node.lookup import read_fee
from watcher.node.node import Node
from watcher.records import Record
from watcher.text import short

log = structlog.get_logger()

# The longest road: submit, match the fee, file evidence, settle, withdraw credit.
RESERVED_GAS = 2_000_000
# Refusals that the same request may get past later.
PASSING = frozenset(
    {"too-early", "too-little-usdc", "earlier-claim", "over-budget", "starting", "no-replayer"}
)
REPLAY_PATIENCE_SECONDS = 20


class Quote(Record, frozen=True):
    route: RouteHint
    amount: Wide
    bond: Wide
    force_ruling: bool  # the relayer's policy for a claim that nobody defends


class Intake:
    def __init__(self, node: Node, address: Address) -> None:
        self._node = node
        self._address = address
        self._policy = node.settings.relay
        self._replayer = Replayer(node.settings.evidence.repositories)

    async def quote(self, bundle: Bundle) -> Quote:
        standing = await self._standing(bundle)
        ask = await asyncio.to_thread(best_ask, bundle, standing, self._node.settings.trust)
        return Quote(
            ask.route, ask.amount, standing.kappa.assertion_bond, self._policy.force_ruling
        )

    async def accept(self, submission: Submission, client: str | None) -> Hash:
        """`client` is the name of a token. Without one, each customer is its own client."""
        node, claim, bundle = self._node, submission.claim, submission.bundle
        claim_id = digest(claim, node.suite.domain)
        if self._has(claim_id, submission):
            return claim_id
        if node.stepped_at is None:
            raise ClaimRefusedError("starting", "The relayer is still reading the chain.")

        standing = await self._standing(bundle)
        await asyncio.to_thread(check_claim, claim, bundle, standing, node.settings.trust)
        await self._check_instruction(claim_id, submission, standing)
        bondable = await self._bondable(submission, standing)
        reserve = await self._reserve(standing, claim.route_hint)
        ether = await node.rpc.balance(self._address)
        try:
            await self._simulate(submission)
        except ClaimRefusedError:
            if not self._has(claim_id, submission):  # else a twin of this request got in first
                raise

        # Nothing is awaited from here on, so two requests cannot both take the last of a budget.
        if not self._has(claim_id, submission):
            request = Accepted(
                claim_id=claim_id,
                time=standing.now,
                client=client or claim.claimant,
                contract_id=claim.contract_id,
                job_id=claim.job_id,
                claimant=claim.claimant,
                cid=claim.evidence_cid,
                reserve=reserve,
                expires_at=last_second(bundle),
                request=submission.to_json(),
            )
            self._check_queue(request, standing, bondable)
            self._check_budget(request, ether)
            node.journal.record(request, keep=[encode(bundle)])
            log.info("accepted", claim=short(claim_id), client=request.client)
            node.wake.set()
        return claim_id

    async def _standing(self, bundle: Bundle) -> Standing:
        standing = await read_standing(self._node.rpc, self._node.suite, bundle)
        if (
            bundle.kappa.evidence_schema.required_provenance is Provenance.L0
            and self._replayer.lists(bundle)
            and await asyncio.to_thread(awaits_replay, bundle, standing)
            and (found := await self._replayer.replay(bundle, REPLAY_PATIENCE_SECONDS))
        ):
            return replace(standing, replayed=found.reproduced)
        return standing

    def _has(self, claim_id: Hash, submission: Submission) -> bool:
        """A claim that is still queued may come again with a new permit."""
        journal = self._node.journal
        known = journal.requests.get(claim_id)
        return known is not None and (
            requests.submission_of(known) == submission or journal.claims.get(claim_id) is not None
        )

    async def _check_instruction(
        self, claim_id: Hash, submission: Submission, standing: Standing
    ) -> None:
        claim, order, force = submission.claim, submission.instruction, self._policy.force_ruling
        expected = Action.FORCE_RULING if force else Action.TAKE_DEFAULT
        required = force and choice_for(claim, standing.kappa, force_ruling=True)
        if (order.action is not expected) if order else required:
            detail = f"If nobody defends the claim, this relayer needs a signed {expected}."
            raise ClaimRefusedError("wrong-instruction", detail)
        if order:
            asked = (claim.claimant, self._address, claim_id, order.action.code, order.signature)
            if not await self._node.rpc.read(self._node.suite.claims.call("isInstructed", *asked)):
                raise ClaimRefusedError("wrong-instruction", "The customer did not sign it.")

    async def _bondable(self, submission: Submission, standing: Standing) -> int:
        """How much USDC the registry could take from the customer for bonds."""
        rpc, suite, customer = self._node.rpc, self._node.suite, submission.claim.claimant
        balance = await rpc.read(suite.token.call("balanceOf", customer))
        if balance < (bond := standing.kappa.assertion_bond):
            detail = f"The bond is {format_usdc(bond)} USDC, and the customer has less."
            raise ClaimRefusedError("too-little-usdc", detail)
        allowed = await rpc.read(suite.token.call("allowance", customer, suite.addresses.claims))
        return int(min(balance, max(allowed, submission.permit.value if submission.permit else 0)))

    async def _reserve(self, standing: Standing, route: RouteHint) -> int:
        rpc, fee = self._node.rpc, 0
        if standing.kappa.court(route)[0] is Forum.ARBITRATOR:
            fee = await read_fee(rpc, self._node.suite, standing.kappa.contract_id)
        return fee + RESERVED_GAS * (2 * (await rpc.header()).base_fee + await rpc.tip())

    async def _simulate(self, submission: Submission) -> None:
        rpc, suite = self._node.rpc, self._node.suite
        try:
            await rpc.estimate_gas(await prepare_call(rpc, suite, submission), self._address)
        except RevertedError as error:
            raise ClaimRefusedError("would-revert", f"The chain would refuse: {error}.") from None

    def _check_queue(self, request: Accepted, standing: Standing, bondable: int) -> None:
        """The simulation cannot see the claims that wait ahead of this one."""
        journal, bonds = self._node.journal, standing.kappa.assertion_bond
        for ahead in requests.queued(journal, request.time):
            if ahead.claim_id == request.claim_id or ahead.claimant != request.claimant:
                continue
            if (ahead.contract_id, ahead.job_id) == (request.contract_id, request.job_id):
                detail = f"Claim {ahead.claim_id} for this job is queued. Cancel it first."
                raise ClaimRefusedError("job-claimed", detail)
            bonds += (journal.kappas.get(ahead.contract_id) or standing.kappa).assertion_bond
        if bonds > bondable:
            detail = "The customer's earlier claim needs the same USDC. Sign again once it is in."
            raise ClaimRefusedError("earlier-claim", detail)

    def _check_budget(self, request: Accepted, ether: int) -> None:
        journal, policy, now = self._node.journal, self._policy, request.time
        used = requests.budget_used(journal, self._address, now, now - policy.budget_seconds)
        live = {it.claim_id: it for it in requests.live(journal, now)}
        extra = request.reserve - (
            live[request.claim_id].reserve if request.claim_id in live else 0
        )
        owed = (
            it.reserve - requests.spent_on(journal, key, self._address) for key, it in live.items()
        )
        for limit, total, whose in (
            (policy.client_budget, used.get(request.client, 0), "This client's budget"),
            (policy.budget, sum(used.values()), "The relayer's budget"),
            (ether, sum(max(0, rest) for rest in owed), "The relayer's ether"),
        ):
            if total + extra > limit:
                detail = f"{whose} cannot cover this claim now. Try later, or submit it yourself."
                raise ClaimRefusedError("over-budget", detail)
