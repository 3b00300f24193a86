"""The simulation against the contracts, and against a real watcher."""

import asyncio
from dataclasses import replace as changed
from random import Random

from msgspec.structs import replace

from evidence.documents import RouteHint
from evidence.samples import Fault, sample_bundle
from tests.support import USDC, drive, watching
from watcher.chain.events import State
from watcher.devnet.juror import DEFAULT, PAY, REJECT
from watcher.devnet.stage import Stage
from watcher.journal.entries import Move
from watcher.node.lookup import read_kappa
from watcher.simulation import strategies
from watcher.simulation.game import RIVAL, WATCHER, Conditions, Game
from watcher.simulation.ledger import ORACLE
from watcher.simulation.world import KAPPA, TERMS, Incident

RULINGS = {State.PAID: PAY, State.REJECTED: REJECT, State.DEFAULT_PAID: DEFAULT}
COMPARED = (
    *("reserved", "state", "payout", "to_claimant", "to_challenger", "burned"),
    *("claimant_fee", "claimant_refund", "challenger_fee", "challenger_refund"),
)
# Every way that a claim can go: its route, whether it is challenged, and the ruling if any.
PATHS = [
    *((route, True, ruling) for route in RouteHint for ruling in RULINGS),
    *((RouteHint.ARBITRATED, False, ruling) for ruling in (*RULINGS, None)),
    *((RouteHint.OPTIMISTIC, challenged, None) for challenged in (True, False)),
]


async def signed(stage, number, incident, ask):
    net, now = stage.net, await stage.net.now()
    if incident.fault is Fault.NO_RECOVERY:
        now -= stage.kappa.deadlines.recovery_seconds
    story = {"job": str(number), "now": now, "fault": incident.fault, "rows": incident.rows}
    bundle = sample_bundle(stage.kappa, stage.signers, net.suite.domain, **story)
    return await stage.sign(bundle, ask.amount, ask.route)


async def test_the_ledger_ends_a_sampled_trace_with_the_contracts_balances(net):
    random, suite = Random(42), net.suite
    # Unequal, odd amounts show any slip in rounding. The pool runs short at the last claim.
    bonds = {"assertion_bond": 777 * USDC + 1, "dispute_bond": 501 * USDC + 3}
    paths = sorted(random.sample(PATHS, len(PATHS)), key=lambda it: it[0] is RouteHint.ARBITRATED)
    amounts = [random.randint(50 * USDC, 1000 * USDC) for _ in paths]
    collateral = sum(amounts) - amounts[-1] // 3
    ledger = Game(Conditions(collateral, **bonds), "").ledger
    stage = Stage.unregistered(net)
    stage = await changed(stage, terms=replace(stage.terms, **bonds)).register(collateral)
    accounts = {
        TERMS.customer: net.keys["customer"].address,
        RIVAL: net.keys["relayer"].address,
        KAPPA.operator: suite.addresses.vault,
        ORACLE: net.outside.store.address.lower(),
    }
    before = {name: await net.usdc_of(account) for name, account in accounts.items()}
    rival, customer, fee = net.wallet("relayer"), net.wallet("customer"), 10**16

    claims = {}
    for number, ((route, challenged, ruling), amount) in enumerate(
        zip(paths, amounts, strict=True)
    ):
        ask = replace(strategies.HONEST.ask, route=route, amount=amount)
        claim_id = await stage.submit(await signed(stage, number, Incident(), ask))
        claim = ledger.submit(ask, 0)
        if challenged:
            claim = ledger.challenge(claim, RIVAL)
        if challenged and route is RouteHint.ARBITRATED:
            await rival.allow(suite.token, suite.addresses.arbitrable, bonds["dispute_bond"])
            await rival.send(suite.arbitrable.call("defend", claim_id, value=fee))
        elif challenged:
            await stage.dispute(claim_id, "relayer")
            if ruling:
                await stage.match_fee(claim_id)
                claim = ledger.escalate(claim)
        claims[claim_id] = (claim, ruling)
    assert claim.reserved < claim.amount
    assert (await read_kappa(net.rpc, suite, stage.contract_id)).reserved == ledger.kappa.reserved

    await net.advance(KAPPA.deadlines.liveness_seconds)
    unruled = {
        State.ASSERTED: (State.PAID, lambda it: suite.optimistic.call("settle", it)),
        State.DISPUTED: (State.REJECTED, lambda it: suite.arbitrable.call("timeOut", it)),
        State.FILED: (State.DEFAULT_PAID, lambda it: suite.arbitrable.call("takeDefault", it, b"")),
    }
    disputes = [it for it, (claim, _) in claims.items() if claim.state is State.ESCALATED]
    expected = {}
    for claim_id, (claim, ruling) in claims.items():
        if ruling and claim.state is State.FILED:
            await customer.send(suite.arbitrable.call("forceRuling", claim_id, b""))
            claim = ledger.escalate(claim)
            disputes.append(claim_id)
        if ruling:
            dispute = disputes.index(claim_id)
            await asyncio.to_thread(net.outside.give_ruling, dispute, RULINGS[ruling])
        else:
            await customer.send(unruled[claim.state][1](claim_id))
        expected[claim_id] = ledger.end(claim, ruling or unruled[claim.state][0], 0)

    async with watching(net, key=False) as reader:
        await reader.node.follower.sync()
        for claim_id, claim in expected.items():
            real = reader.node.journal.claims.get(claim_id)
            assert [getattr(claim, it) for it in COMPARED] == [getattr(real, it) for it in COMPARED]
    gains = {name: await net.usdc_of(account) - before[name] for name, account in accounts.items()}
    assert gains == dict(ledger.usdc)
    assert ledger.ether[ledger.kappa.arbitrator] == len(disputes) * fee
    assert (
        await read_kappa(net.rpc, suite, stage.contract_id)
    ).collateral == ledger.kappa.collateral


async def test_a_real_watcher_lets_through_the_same_false_claims_as_the_simulated_one(net, stage):
    plays = [strategies.NO_RECEIPT, strategies.HONEST, *[strategies.FALSE] * 5]
    outcomes = Game(Conditions(protected=True), "").round(plays)
    simulated = [claim.challenger == WATCHER for _, claim in outcomes]
    assert simulated == [False, False, True, True, True, False, False]

    claim_ids = []
    for number, play in enumerate(plays):
        claim_ids.append(await stage.submit(await signed(stage, number, play.incident, play.ask)))
    flags = {"watch.budget": 2000, "watch.protect": [stage.contract_id]}
    async with watching(net, flags=flags) as watcher:
        journal = watcher.node.journal

        def is_decided(claim_id):
            found = journal.decisions.get(claim_id)
            left_alone = found and found.decision.move in (Move.PASS, Move.ALERT)
            return found and (left_alone or journal.claims.get(claim_id).challenger)

        await drive(watcher, lambda: all(map(is_decided, claim_ids)) and not journal.pending())
        real = [journal.claims.get(it).challenger is not None for it in claim_ids]
    # Which three of the five it takes depends on whose evidence arrives first.
    assert real[:2] + sorted(real[2:], reverse=True) == simulated
