"""Turns intents into transactions and sees them mined. Each is journalled before it is sent."""

import re
import time
from collections.abc import Sequence
from dataclasses import replace
from math import inf

import structlog

from evidence.primitives import ZERO_ADDRESS, Hash, unhex
from watcher.chain.abi import Call
from watcher.chain.errors import RefusedError, RevertedError
from watcher.chain.fees import DataFee, Fees, market_fees, raised_fees, with_headroom
from watcher.chain.results import Header
from watcher.chain.rpc import Rpc
from watcher.chain.signer import Signer, Transaction, transaction_hash
from watcher.journal.entries import Fate, Signed, Stalled
from watcher.journal.journal import Journal
from watcher.journal.rows import TransactionRow
from watcher.node.backoff import Backoff
from watcher.node.confirmations import Confirmations
from watcher.node.intents import Intent
from watcher.node.stalls import report
from watcher.text import short

log = structlog.get_logger()

URGENT_SECONDS = 600
# Chain seconds that a transaction waits before its fees are raised, and by how many percent.
RAISE = {False: (20, 15), True: (4, 50)}
REBROADCAST_BLOCKS = 3
# After this long, a step goes back to reading the chain, and sends the rest next time.
STEP_SECONDS = 2.0
TRANSFER_GAS = 21_000
_HAS_IT = re.compile(r"already (known|imported|exists)|known transaction|nonce (is )?too low", re.I)


class Sender:
    def __init__(self, rpc: Rpc, journal: Journal, signer: Signer, ceiling: int, pause: float):
        """`ceiling` caps the fee per gas, and `pause` is the first wait after a failure."""
        self.address = signer.address
        self._rpc = rpc
        self._journal = journal
        self._signer = signer
        self._ceiling = ceiling
        self._confirmations = Confirmations(rpc, journal, signer.address)
        self._data_fee = DataFee(rpc)
        self._refusals = Backoff(pause, 60)
        # A transaction that passes its simulation and reverts when mined costs gas each time.
        self._reverts = Backoff(pause, 3600)
        self._announced: dict[Hash, int] = {}

    def in_flight(self) -> list[TransactionRow]:
        """Every attempt that may yet be mined."""
        return [sent for attempts in self._confirmations.in_flight() for sent in attempts]

    async def confirm(self, head: Header) -> bool:
        """Records what has been mined, and says whether anything was."""
        keys = {sent.hash: sent.key for sent in self.in_flight()}
        resolved = await self._confirmations.update(head)
        for outcome in resolved:
            self._announced.pop(outcome.hash, None)
            log.info(outcome.fate.value, what=keys[outcome.hash][:26], tx=short(outcome.hash))
            if outcome.fate is Fate.REVERTED:
                self._reverts.fail(keys[outcome.hash])
        return bool(resolved)

    async def send(self, intents: Sequence[Intent], head: Header) -> bool:
        """Pushes what is in flight, then starts the rest by deadline. True if some must wait."""
        wanted = {intent.key: intent for intent in intents}
        self._refusals.keep_only(wanted)
        self._reverts.keep_only(wanted)
        await self._push(wanted, head)

        busy = {sent.key for sent in self.in_flight()}
        due = [it for it in wanted.values() if it.key not in busy and self._is_due(it)]
        if not due:
            return False
        fees, nonce, ether = (
            await self._market(head),
            await self._next_nonce(),
            await self._spare(head),
        )
        stop_at = time.monotonic() + STEP_SECONDS
        for intent in sorted(due, key=lambda it: inf if it.deadline is None else it.deadline):
            if time.monotonic() > stop_at:
                return True
            try:
                gas = with_headroom(await self._rpc.estimate_gas(intent.call, self.address))
                needed = (
                    intent.call.value + gas * fees.max_fee + await self._data_fee.of(intent.call)
                )
                if needed > ether:
                    raise RefusedError("The key has too little ether. Send it more.")
                await self._issue(intent, nonce, gas, fees, head)
            except (RefusedError, RevertedError) as error:
                self._refusals.fail(intent.key)
                self._report(intent, str(error), head)
            else:
                nonce, ether = nonce + 1, ether - needed
        return False

    def _is_due(self, intent: Intent) -> bool:
        """What has a deadline never rests for long."""
        refused, reverted = (inf, inf) if intent.deadline is None else (3, 60)
        key = intent.key
        return self._refusals.is_due(key, refused) and self._reverts.is_due(key, reverted)

    async def _push(self, wanted: dict[str, Intent], head: Header) -> None:
        mined = self._confirmations.mined_nonces
        best = [tries[-1] for tries in self._confirmations.in_flight() if tries[0].nonce >= mined]
        # Nonces go in order, so one urgent intent makes everything ahead of it urgent.
        deadlines = [it.deadline for it in wanted.values() if it.deadline is not None]
        patience, percent = RAISE[min(deadlines, default=inf) - head.time < URGENT_SECONDS]
        stale = [sent for sent in best if head.time - sent.time >= patience]
        raised = set()
        if stale:
            market, ether = await self._market(head), await self._rpc.balance(self.address)
            await self._fill_gaps(best, market, head)
            for sent in stale:
                fees = raised_fees(Fees(sent.max_fee, sent.tip), market, percent, self._ceiling)
                # What is no longer wanted gives its nonce to a transfer of nothing.
                intent, gas = self._nothing(sent.nonce), TRANSFER_GAS
                if sent.key in wanted:
                    intent, gas = _as_intent(sent, wanted[sent.key]), sent.gas
                if fees and intent.call.value + gas * fees.max_fee <= ether:
                    await self._issue(intent, sent.nonce, gas, fees, head)
                    raised.add(sent.nonce)
        for sent in best:
            quiet = head.number - self._announced.get(sent.hash, -inf)
            if sent.nonce not in raised and quiet >= REBROADCAST_BLOCKS:
                await self._broadcast(sent, head)

    async def _fill_gaps(self, best: list[TransactionRow], fees: Fees, head: Header) -> None:
        """Another user of the key may have held a nonce with a transaction that has vanished."""
        own = {sent.nonce for sent in best}
        first = max(await self._rpc.nonce(self.address), self._confirmations.mined_nonces)
        for nonce in range(first, max(own)):
            if nonce not in own:
                await self._issue(self._nothing(nonce), nonce, TRANSFER_GAS, fees, head)

    async def _issue(self, intent: Intent, nonce: int, gas: int, fees: Fees, head: Header) -> None:
        call = intent.call
        raw = await self._signer.sign(Transaction(self._rpc.chain_id, nonce, call, gas, fees))
        sent = Signed(
            hash=transaction_hash(raw),
            time=head.time,
            sender=self.address,
            nonce=nonce,
            action=intent.action,
            key=intent.key,
            claim_id=intent.claim_id,
            to=call.to or ZERO_ADDRESS,
            data="0x" + call.data.hex(),
            value=call.value,
            gas=gas,
            max_fee=fees.max_fee,
            tip=fees.tip,
            raw=raw,
        )
        self._journal.record(sent)
        log.info("sending", what=sent.key[:26], nonce=nonce, tx=short(sent.hash))
        await self._broadcast(sent, head)

    async def _broadcast(self, sent: Signed, head: Header) -> None:
        try:
            await self._rpc.broadcast(sent.raw)
        except (RefusedError, RevertedError) as error:
            if not _HAS_IT.search(str(error)):
                self._report(sent, str(error), head)
                return
        self._announced[sent.hash] = head.number

    def _report(self, what: Intent | Signed, reason: str, head: Header) -> None:
        report(self._journal, Stalled(what.key, head.time, what.action, what.claim_id, reason))

    async def _market(self, head: Header) -> Fees:
        return market_fees(head.base_fee, await self._rpc.tip(), self._ceiling)

    async def _next_nonce(self) -> int:
        """The endpoint may lag behind our own sends, and we behind someone else's."""
        latest = self._journal.transactions.where(
            "sender = ? ORDER BY nonce DESC LIMIT 1", self.address
        )
        return max([await self._rpc.nonce(self.address), *(sent.nonce + 1 for sent in latest)])

    async def _spare(self, head: Header) -> int:
        best = (attempts[-1] for attempts in self._confirmations.in_flight())
        promised = sum(sent.value + sent.gas * sent.max_fee for sent in best)
        return await self._rpc.balance(self.address, head.hash) - promised

    def _nothing(self, nonce: int) -> Intent:
        return Intent("skip-nonce", Call(self.address), subject=str(nonce))


def _as_intent(sent: Signed, wanted: Intent) -> Intent:
    """The same call as before: its gas limit was estimated for that one."""
    return replace(wanted, call=Call(sent.to, unhex(sent.data), sent.value))
