"""Turns intents into transactions and sees them mined: their order, nonces and fees."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf

import structlog

from evidence.primitives import unhex
from watcher.chain.abi import Call
from watcher.chain.errors import RefusedError, RevertedError
from watcher.chain.fees import DataFee, Fees, market_fees, raised_fees, with_headroom
from watcher.chain.results import Header
from watcher.chain.rpc import Rpc
from watcher.chain.signer import Signer
from watcher.journal.entries import Fate, Signed, Stalled
from watcher.journal.journal import Journal
from watcher.journal.rows import TransactionRow
from watcher.node.backoff import Backoff
from watcher.node.confirmations import Confirmations
from watcher.node.intents import Intent
from watcher.node.outbox import Outbox
from watcher.node.stalls import contained, report
from watcher.text import named, short

log = structlog.get_logger()

URGENT_SECONDS = 600
# Chain seconds that a transaction waits before its fees are raised, and by how many percent.
RAISE = {False: (20, 15), True: (4, 50)}
# After this long, a step goes back to reading the chain, and sends the rest next time.
STEP_SECONDS = 2.0
# A transaction that is rejected this often gives up its nonce, so that later ones can go.
REJECTIONS = 8
# We queue behind this many pending transactions of another user of the key, and no more.
FOREIGN_NONCES = 16
TRANSFER_GAS = 21_000
_AT_CEILING = "Gas costs more than fees.max_gwei allows. Raise it."
_NO_ETHER = "The key has too little ether. Send it more."


class Sender:
    def __init__(self, rpc: Rpc, journal: Journal, signer: Signer, ceiling: int, pause: float):
        """`ceiling` caps the fee per gas, and `pause` is the first wait after a failure."""
        self.address = signer.address
        self._rpc = rpc
        self._journal = journal
        self._ceiling = ceiling
        self._outbox = Outbox(rpc, journal, signer)
        self._confirmations = Confirmations(rpc, journal, signer.address)
        self._data_fee = DataFee(rpc)
        self._refusals = Backoff(pause, 60)
        # A transaction that passes its simulation and then fails costs gas each time.
        self._failures = Backoff(pause, 3600)
        self._wanted: dict[str, Intent] = {}

    def in_flight(self) -> list[TransactionRow]:
        """Every attempt that may yet be mined."""
        return [sent for attempts in self._confirmations.in_flight() for sent in attempts]

    async def confirm(self, head: Header) -> None:
        """Records what has been mined."""
        for sent, fate in await self._confirmations.update(head, self._wanted):
            self._outbox.forget(sent.nonce)
            log.info(fate.value, what=named(sent.action, sent.claim_id), tx=short(sent.hash))
            if fate is Fate.REVERTED:
                self._failures.fail(sent.key)

    async def send(self, intents: Sequence[Intent], head: Header) -> bool:
        """Pushes what is in flight, then starts the rest by deadline. True if some must wait."""
        self._wanted = {intent.key: intent for intent in intents}
        self._refusals.keep_only(self._wanted)
        self._failures.keep_only(self._wanted)
        await self._push(head)

        busy = {sent.key for sent in self.in_flight()}
        due = [it for it in self._wanted.values() if it.key not in busy and self._is_due(it)]
        if not due:
            return False
        fees, nonce = await self._market(head), await self._next_nonce(head)
        ether = await self._rpc.balance(self.address, head.hash)
        for sent in self._unmined():
            ether -= await self._cost(_call_of(sent), sent.gas, sent.max_fee, head)
        stop_at = time.monotonic() + STEP_SECONDS
        for intent in sorted(due, key=lambda it: inf if it.deadline is None else it.deadline):
            if time.monotonic() > stop_at:
                return True
            with contained(self._journal, intent.action, intent.claim_id, head.time):
                if cost := await self._start(intent, nonce, fees, ether, head):
                    nonce, ether = nonce + 1, ether - cost
        return False

    async def _start(self, intent: Intent, nonce: int, fees: Fees, ether: int, head: Header) -> int:
        """The most that it can cost, or 0 if it was not signed."""
        try:
            # A nonce taken now would fix an order that later deadlines may not suit.
            if head.base_fee > self._ceiling:
                raise RefusedError(_AT_CEILING)
            gas = await self._simulate(intent.call)
            if (cost := await self._cost(intent.call, gas, fees.max_fee, head)) > ether:
                raise RefusedError(_NO_ETHER)
        except (RefusedError, RevertedError) as error:
            # One revert is ordinary: a rival went first, and the next reading will show it.
            if self._refusals.failures(intent.key) or isinstance(error, RefusedError):
                self._report(intent, str(error), head)
            self._refusals.fail(intent.key)
            return 0
        await self._outbox.issue(intent, nonce, gas, fees, head)
        return max(1, cost)

    def _is_due(self, intent: Intent) -> bool:
        """What has a deadline never rests for long."""
        refused, failed = (inf, inf) if intent.deadline is None else (3, 60)
        key = intent.key
        return self._refusals.is_due(key, refused) and self._failures.is_due(key, failed)

    def _unmined(self) -> list[TransactionRow]:
        """The best offer for each nonce that is still open."""
        mined = self._confirmations.mined_nonces
        return [tries[-1] for tries in self._confirmations.in_flight() if tries[0].nonce >= mined]

    async def _push(self, head: Header) -> None:
        # Nonces go in order, so one urgent intent makes everything ahead of it urgent.
        deadlines = [it.deadline for it in self._wanted.values() if it.deadline is not None]
        patience, percent = RAISE[min(deadlines, default=inf) - head.time < URGENT_SECONDS]
        if any(head.time - sent.time >= patience for sent in self._unmined()):
            market = await self._market(head)
            ether = await self._rpc.balance(self.address, head.hash)
            await self._fill_gaps(market, head)
            for sent in self._unmined():
                cost = await self._cost(_call_of(sent), sent.gas, sent.max_fee, head)
                # Outbidding what nobody has seen would reach the ceiling in a short outage.
                outbid = self._outbox.was_answered(sent) or sent.max_fee < head.base_fee
                if outbid and head.time - sent.time >= patience:
                    fees = raised_fees(Fees(sent.max_fee, sent.tip), market, percent, self._ceiling)
                    cost = await self._replace(sent, cost, fees, ether, head)
                ether -= cost
        for sent in self._unmined():
            await self._outbox.repeat(sent, head)

    async def _replace(
        self, sent: TransactionRow, cost: int, fees: Fees | None, ether: int, head: Header
    ) -> int:
        """Offers more, and returns the most that this nonce can now cost."""
        if fees is None:
            self._report_stuck(sent, _AT_CEILING, head)
            return cost
        wanted, rejected = self._wanted.get(sent.key), self._outbox.rejections[sent.nonce]
        # What is not wanted or cannot go gives its nonce to a transfer of nothing.
        intent, gas = self._nothing(sent.nonce), TRANSFER_GAS
        if wanted and (cost > ether or rejected >= REJECTIONS):
            self._failures.fail(sent.key)
        elif wanted:
            intent, gas = replace(wanted, call=_call_of(sent)), sent.gas
            if (wanted.call.data, wanted.call.value) != (intent.call.data, intent.call.value):
                with suppress(RefusedError, RevertedError):
                    intent, gas = wanted, await self._simulate(wanted.call)
        if (raised := await self._cost(intent.call, gas, fees.max_fee, head)) > ether:
            self._report_stuck(sent, _NO_ETHER, head)
            return cost
        await self._outbox.issue(intent, sent.nonce, gas, fees, head)
        return raised

    async def _fill_gaps(self, fees: Fees, head: Header) -> None:
        """Another user of the key may hold a nonce with a transaction that is lost or stuck."""
        own, first = {sent.nonce for sent in self._unmined()}, self._confirmations.mined_nonces
        for nonce in range(first, min(max(own), first + FOREIGN_NONCES)):
            if nonce not in own:
                await self._outbox.issue(self._nothing(nonce), nonce, TRANSFER_GAS, fees, head)

    async def _next_nonce(self, head: Header) -> int:
        """The endpoint may lag behind our own sends, and we behind someone else's."""
        latest = self._journal.transactions.where(
            "sender = ? ORDER BY nonce DESC LIMIT 1", self.address
        )
        least = latest[0].nonce + 1 if latest else 0
        if (pending := await self._rpc.nonce(self.address)) == least:
            return least
        least = max(least, await self._rpc.nonce(self.address, head.hash))
        return pending if least < pending <= least + FOREIGN_NONCES else least

    async def _simulate(self, call: Call) -> int:
        return with_headroom(await self._rpc.estimate_gas(call, self.address))

    async def _cost(self, call: Call, gas: int, max_fee: int, head: Header) -> int:
        return call.value + gas * max_fee + await self._data_fee.of(call, head.hash, gas=gas)

    async def _market(self, head: Header) -> Fees:
        return market_fees(head.base_fee, await self._rpc.tip(), self._ceiling)

    def _report(self, what: Intent | Signed, reason: str, head: Header) -> None:
        report(self._journal, Stalled(what.key, head.time, what.action, what.claim_id, reason))

    def _report_stuck(self, sent: Signed, reason: str, head: Header) -> None:
        """An endpoint's own refusal says more, and the two must not take turns in the log."""
        if self._journal.stalls.get(sent.key) is None:
            self._report(sent, reason, head)

    def _nothing(self, nonce: int) -> Intent:
        return Intent("skip-nonce", Call(self.address), subject=str(nonce))


def _call_of(sent: Signed) -> Call:
    return Call(sent.to, unhex(sent.data), sent.value)
