"""Signs a transaction, journals it, and only then lets anyone see it."""

import re
from collections import Counter
from math import inf

import structlog

from evidence.primitives import ZERO_ADDRESS
from watcher.chain.errors import RefusedError, RevertedError
from watcher.chain.fees import Fees
from watcher.chain.results import Header
from watcher.chain.rpc import Rpc
from watcher.chain.signer import Signer, Transaction, transaction_hash
from watcher.journal.entries import Signed, Stalled
from watcher.journal.journal import Journal
from watcher.node.intents import Intent
from watcher.node.stalls import report
from watcher.text import named, short

log = structlog.get_logger()

REBROADCAST_BLOCKS = 3
# Either ours was mined or another was, and the receipts will tell.
_NONCE_USED = re.compile(r"nonce (is )?too low", re.I)
_TOO_CHEAP = re.compile(
    r"underpriced|too low to|fee ?too ?low|less than block base fee|below minimum", re.I
)


class Outbox:
    def __init__(self, rpc: Rpc, journal: Journal, signer: Signer) -> None:
        # By nonce: refusals in a row that a higher fee would not mend.
        self.rejections: Counter[int] = Counter()
        self._rpc = rpc
        self._journal = journal
        self._signer = signer
        self._announced: dict[int, tuple[str, int]] = {}  # by nonce: a hash, and the block
        self._answered: dict[int, str] = {}  # by nonce: the last hash taken or refused

    async def issue(self, intent: Intent, nonce: int, gas: int, fees: Fees, head: Header) -> None:
        call = intent.call
        raw = await self._signer.sign(Transaction(self._rpc.chain_id, nonce, call, gas, fees))
        sent = Signed(
            hash=transaction_hash(raw),
            time=head.time,
            sender=self._signer.address,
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
        log.info(
            "sending", what=named(sent.action, sent.claim_id), nonce=nonce, tx=short(sent.hash)
        )
        await self._release(sent, head)

    async def repeat(self, sent: Signed, head: Header) -> None:
        """Broadcasts the same bytes, unless an endpoint took them a moment ago."""
        last_hash, block = self._announced.get(sent.nonce, ("", -inf))
        if last_hash != sent.hash or head.number - block >= REBROADCAST_BLOCKS:
            await self._broadcast(sent, head)

    def was_answered(self, sent: Signed) -> bool:
        """Whether any endpoint took it or refused it."""
        return self._answered.get(sent.nonce) == sent.hash

    def forget(self, nonce: int) -> None:
        self._answered.pop(nonce, None)
        self._announced.pop(nonce, None)
        del self.rejections[nonce]

    async def _release(self, sent: Signed, head: Header) -> None:
        self._journal.record(sent)
        await self._broadcast(sent, head)

    async def _broadcast(self, sent: Signed, head: Header) -> None:
        try:
            await self._rpc.broadcast(sent.raw)
        except (RefusedError, RevertedError) as error:
            if not _NONCE_USED.search(reason := str(error)):
                self._answered[sent.nonce] = sent.hash
                self.rejections[sent.nonce] += not _TOO_CHEAP.search(reason)
                stall = Stalled(sent.key, head.time, sent.action, sent.claim_id, reason)
                report(self._journal, stall)
                return
        del self.rejections[sent.nonce]
        self._answered[sent.nonce] = sent.hash
        self._announced[sent.nonce] = (sent.hash, head.number)
