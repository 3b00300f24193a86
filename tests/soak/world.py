"""Runs one script: three storms, each followed by a calm in which a correct node catches up."""

import asyncio
import time
from contextlib import AsyncExitStack, suppress
from random import Random

from evidence.documents import Forum
from evidence.errors import InputError
from tests.faults.rpc_faults import SEND
from tests.soak import verdict
from tests.soak.nodes import ForkedNode
from tests.soak.people import People, cast
from tests.soak.script import STORMS, Kind
from tests.soak.weather import Weather
from watcher.chain.errors import RefusedError
from watcher.chain.events import State
from watcher.chain.signer import transaction_hash
from watcher.challenger.verifier import HISTORY_AGAIN_SECONDS
from watcher.devnet.network import open_devnet
from watcher.devnet.stage import USDC

# A block takes this long on the wall, and two seconds on the chain.
BLOCK_WALL_SECONDS = 0.08
BLOCK_SECONDS = 2
# A calm ends when there is nothing left to wait for, or after this many blocks.
CALM_BLOCKS = 300
# Just inside the margin in which withheld evidence is disputed.
LATE_SECONDS = 890
# Of any window, enough for a storm and a calm.
LEAST_LEFT_SECONDS = 750
STOP_SECONDS = 30


async def simulate(script, folder, sabotage=None):
    """What went wrong, if anything, and a count of what happened."""
    async with AsyncExitStack() as stack:
        net = await stack.enter_async_context(open_devnet(folder, poll=BLOCK_WALL_SECONDS))
        world = World(net, script)
        await world.open(stack, sabotage)
        await world.play()
        return await verdict.judge(world)


class World:
    def __init__(self, net, script):
        self.net = net
        self.script = script
        self.nodes = {}
        self.weather = {}
        self.struck = []
        self._down_until = {}
        self._block = 0
        self._mined_at = 0.0

    async def open(self, stack, sabotage):
        net = self.net
        if "rival" in self.script.budgets:
            await net.add_account("rival")
        self.plots = await cast(net, self.script.stories)
        for name in (*self.script.budgets, "relayer"):
            self.weather[name] = await Weather.open(stack, net)
            self.nodes[name] = ForkedNode(net, name, self._variables(name), sabotage)
            stack.callback(self.nodes[name].kill)
        self.people = People(net, self.plots, self.nodes["relayer"])
        stack.push_async_callback(self.people.close)
        await net.cheat("anvil_autoImpersonateAccount", True)
        await net.cheat("evm_setAutomine", False)
        self.start = await net.rpc.header()
        self.now = self.start.time
        self.opening = await verdict.balances(net)

    def _variables(self, name):
        weather = self.weather[name]
        first, second = (proxy.url for proxy in weather.endpoints)
        return {
            "RECOURSE_RPC_ENDPOINTS": f'{{ first = "{first}", second = "{second}" }}',
            "RECOURSE_RPC_TIMEOUT_SECONDS": "0.7",
            "RECOURSE_EVIDENCE_GATEWAYS": f'["{weather.gateway.url}"]',
            "RECOURSE_EVIDENCE_TIMEOUT_SECONDS": "0.7",
            "RECOURSE_WATCH_BUDGET": str(self.script.budgets.get(name, 0) // USDC),
            "RECOURSE_WATCH_WITHHELD_BUDGET": "10000",
            "RECOURSE_WATCH_STAGGER_SECONDS": "6",
            "RECOURSE_RELAY_REQUESTS_PER_MINUTE": "100000",
        }

    async def play(self):
        self._black_out(self.script.blackout)
        await self._storm(0)
        await self._calm(lambda: self._is_answered(() if self.script.blackout else (Kind.FALSE,)))

        deadlines = [plot.deadline for plot in self._submitted()]
        self.now = min(max(deadlines) - LATE_SECONDS, min(deadlines) - LEAST_LEFT_SECONDS)
        await self._storm(1)
        self._black_out(False)
        await self._calm(lambda: self._is_answered((Kind.FALSE, Kind.WITHHELD)))
        self.last_chance = self.now

        self.now = max(self.now, *(plot.deadline for plot in self._submitted()))
        self.people.court_sits = True
        await self._storm(2)
        await self._calm(self._is_ruled)
        self.now += self.plots[0].stage.terms.fee_seconds  # for cheats who walked away late
        await self._calm(self._is_final)
        self.now += HISTORY_AGAIN_SECONDS  # for claims that closed while their sources were down
        await self._calm(self._is_over)
        await self._stop()

    def _black_out(self, dark):
        for name in self.script.budgets:
            self.weather[name].blackout = dark

    def _submitted(self):
        return [plot for plot in self.plots if plot.state is not State.NONE]

    async def _storm(self, storm):
        await self._next_block()
        for block in range(STORMS[storm]):
            for weather in self.weather.values():
                weather.clear(block)
            for blow in self.script.blows:
                if (blow.storm, blow.block) == (storm, block):
                    await self._strike(blow)
            await self._next_block()
        self._down_until.clear()
        for weather in self.weather.values():
            weather.clear()
            weather.on_send = None

    async def _strike(self, blow):
        def kill():
            self.nodes[blow.node].kill()
            self._down_until[blow.node] = self._block + blow.size // 2
            self.struck.append("kills")

        if blow.what == "reorg":
            await self._reorg(blow.size, Random(blow.roll))
        elif blow.what == "kill":
            await asyncio.sleep(Random(blow.roll).random() * BLOCK_WALL_SECONDS)
            kill()
        elif blow.what == "kill-sending":
            self.weather[blow.node].on_send = kill
        else:
            self.weather[blow.node].strike(blow)
            self.struck.append(f"{blow.what} faults")

    async def _reorg(self, depth, dice):
        """The lost blocks' transactions return to the pool, or are lost too."""
        net, head = self.net, (await self.net.rpc.header()).number
        lost = set()
        for number in range(head - depth + 1, head + 1):
            lost.update(
                (await net.cheat("eth_getBlockByNumber", hex(number), False))["transactions"]
            )
        await net.cheat("anvil_rollback", depth)
        await net.cheat("anvil_dropAllTransactions")
        for _ in range(depth):
            await self._mine()
        proxies = [proxy for weather in self.weather.values() for proxy in weather.endpoints]
        sent = {ask.params[0] for proxy in proxies for ask in proxy.asked if ask.method == SEND}
        for raw in sent if dice.random() < 0.5 else ():
            if transaction_hash(raw) in lost:
                with suppress(RefusedError):
                    await net.rpc.broadcast(raw)
        await self._mine()
        await self.people.look(everywhere=True)
        self.struck.append("reorgs")

    async def _calm(self, is_done):
        for _ in range(CALM_BLOCKS):
            await self._next_block()
            if await is_done():
                return

    async def _next_block(self):
        self._block += 1
        for name, node in self.nodes.items():
            if self._block > self._down_until.get(name, 0):
                node.keep_running()
        await self.people.act(self._block, self.now)
        # However slow this loop, the nodes get half of a block's time to themselves.
        left = self._mined_at + BLOCK_WALL_SECONDS - time.monotonic()
        await asyncio.sleep(max(left, BLOCK_WALL_SECONDS / 2))
        await self._mine()
        self._mined_at = time.monotonic()
        await self.people.look()

    async def _mine(self):
        self.now += BLOCK_SECONDS
        await self.net.cheat("evm_mine", self.now)

    async def _is_answered(self, kinds):
        """All claims are in, these kinds are disputed as budgets allow, and fees are matched."""
        for plot in self.plots:
            story = plot.story
            answers = story.forum is Forum.ARBITRATOR and (plot.is_honest or story.contests)
            if plot.state is State.NONE or (plot.state is State.DISPUTED and answers):
                return False
            if plot.state is State.ASSERTED and story.stranger_after is not None:
                return False
        waiting = [it for it in self.plots if it.state is State.ASSERTED and it.story.kind in kinds]
        if not waiting:
            return True
        stakes = await verdict.stakes(self)
        return all(verdict.is_beyond_budgets(self, stakes, it, self.now) for it in waiting)

    async def _is_ruled(self):
        return all(
            plot.state.is_final
            or (plot.state, plot.story.forum) == (State.DISPUTED, Forum.ARBITRATOR)
            for plot in self.plots
        )

    async def _is_final(self):
        return all(plot.state.is_final for plot in self.plots)

    async def _is_over(self):
        return all(map(self._is_at_rest, self.nodes.values()))

    def _is_at_rest(self, node):
        with suppress(InputError), node.journal() as journal:
            busy = journal.pending() or journal.open_claims()
            return journal.cursor and not busy and not verdict.unjudged(self, node, journal)
        return False

    async def _stop(self):
        """Once each has read the last block, or has had its time."""
        head, give_up = await self.net.rpc.header(), time.monotonic() + STOP_SECONDS

        def is_in_step(node):
            with node.journal() as journal:
                return journal.cursor and journal.cursor.hash == head.hash

        for node in self.nodes.values():
            while node.process.is_alive() and not is_in_step(node) and time.monotonic() < give_up:
                await asyncio.sleep(0.02)
            node.process.terminate()
        for node in self.nodes.values():
            await asyncio.to_thread(node.process.join, STOP_SECONDS)
