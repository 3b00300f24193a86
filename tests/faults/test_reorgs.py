import pytest

from tests.faults.rpc_faults import HEADER, LOGS, changing
from tests.faults.steps import INFLATED, mined_calls, ready, reorg, signed, step, synced
from tests.history import assert_equals_chain
from tests.support import drive, drive_to, drive_to_decision, watching
from watcher.chain.errors import RpcError
from watcher.chain.events import State
from watcher.journal import upkeep
from watcher.journal.journal import KEPT_CHECKPOINTS


async def test_a_reorg_deeper_than_all_checkpoints_while_it_is_down(net, stage, endpoint, proxied):
    kept = await stage.claim()
    ancestor = (await net.rpc.header()).number
    lost = await stage.claim()
    async with proxied() as watcher:
        await drive_to_decision(watcher, lost, "valid")
        for _ in range(KEPT_CHECKPOINTS + 2):
            await net.cheat("evm_mine")
            await watcher.node.follower.sync()

    await reorg(net, ancestor)
    new = await stage.claim(amount=INFLATED)
    async with proxied() as watcher:
        journal = watcher.node.journal
        endpoint.asked.clear()
        await watcher.node.follower.sync()
        assert endpoint.count(HEADER) < KEPT_CHECKPOINTS // 2
        await drive_to(watcher, new, State.DISPUTED)
        assert {claim.claim_id for claim in journal.claims.where()} == {kept, new}
        assert journal.verdicts.get(lost) is None
        await assert_equals_chain(net, journal)
        assert upkeep.problems(journal) == []


@pytest.mark.parametrize("buried", [3, 40])
async def test_a_forks_events_do_not_stay_beneath_a_head_of_the_real_chain(
    net, stage, endpoint, proxied, buried
):
    """Both forks have the same count, and a backend of each answers in turn."""
    async with proxied({"dry_run": True}) as watcher:
        follower, journal = watcher.node.follower, watcher.node.journal
        ancestor = (await follower.sync()).number
        await stage.claim()
        await net.cheat("anvil_mine", buried)
        query = {"fromBlock": hex(ancestor), "toBlock": "latest"}
        logs = await endpoint.upstream(LOGS, query)
        numbers = map(hex, range(ancestor, ancestor + buried + 2))
        headers = {number: await endpoint.upstream(HEADER, number, False) for number in numbers}

        await net.cheat("anvil_rollback", buried + 1)
        real = await stage.claim(amount=INFLATED)
        await net.cheat("anvil_mine", buried - 1)
        await net.advance(600)

        async def other_fork(ask):
            if ask.method == HEADER:
                return headers.get(ask.params[0])
            return logs if ask.method == LOGS else None

        endpoint.fault = other_fork
        if buried == 3:
            with pytest.raises(RpcError):
                await follower.sync()
            assert journal.claims.where() == []
        else:
            await follower.sync()
        endpoint.fault = None
        await net.cheat("anvil_mine", 32)
        await synced(follower)
        assert [claim.claim_id for claim in journal.claims.where()] == [real]


async def test_a_reorg_between_the_head_and_the_logs(net, stage, endpoint, proxied):
    async with proxied() as watcher:
        await ready(watcher)
        ancestor = (await net.rpc.header()).number
        await stage.claim()
        made = []

        async def reorg_first(ask):
            if ask.method == LOGS and not made:
                await net.cheat("anvil_rollback", 1)
                made.append(await stage.claim(amount=INFLATED))

        endpoint.fault = reorg_first
        await drive(watcher, lambda: made)
        claim = await drive_to(watcher, made[0], State.DISPUTED)
        assert watcher.node.journal.claims.where() == [claim]
        assert claim.block == ancestor + 1


async def test_a_reorg_back_to_a_block_that_was_read_in_two_parts(net, stage, endpoint, proxied):
    async with proxied({"dry_run": True}) as watcher:
        follower = watcher.node.follower
        await follower.sync()
        await stage.claim()
        ancestor = (await net.rpc.header()).number
        endpoint.fault = changing(LOGS, lambda logs: logs[:-1])
        with pytest.raises(RpcError):
            await follower.sync()
        endpoint.fault = None
        await stage.claim()
        await synced(follower)
        await reorg(net, ancestor)
        await synced(follower)
        await assert_equals_chain(net, watcher.node.journal)
        assert upkeep.problems(watcher.node.journal) == []


async def test_a_dispute_and_an_approval_that_a_reorg_undid_are_sent_again(net, stage, watcher):
    claim_id = await stage.claim(amount=INFLATED)
    ancestor = (await net.rpc.header()).number
    await drive_to(watcher, claim_id, State.DISPUTED)
    await reorg(net, ancestor)
    assert await stage.state(claim_id) is State.ASSERTED

    await drive(watcher, lambda: watcher.node.follower.reorgs)
    await drive_to(watcher, claim_id, State.DISPUTED)
    calls = mined_calls(net, watcher.node.address)
    assert len(calls) == len(set(calls))
    assert len({sent.nonce for sent in signed(watcher, "dispute")}) == 1


async def test_a_dispute_in_flight_keeps_its_budget_while_a_reorg_hides_its_claim(net, stage):
    async with watching(net, flags={"watch.budget": "600"}) as watcher:
        await ready(watcher)
        first = await stage.claim(amount=INFLATED)
        await net.cheat("evm_setAutomine", False)
        await drive(watcher, lambda: signed(watcher, "dispute"))
        await net.cheat("anvil_dropAllTransactions")
        await net.cheat("anvil_rollback", 1)
        await net.cheat("evm_setAutomine", True)
        second = await stage.claim(amount=INFLATED)
        await net.cheat("evm_setAutomine", False)

        await drive_to_decision(watcher, second, "over-budget")
        assert watcher.node.journal.claims.get(first) is None
        await net.cheat("evm_setAutomine", True)
        await net.advance(30)
        await step(watcher)
        await drive_to(watcher, second, State.DISPUTED)
