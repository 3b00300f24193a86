"""Learns what became of the transactions in flight.

Everything is read at the journal's own block. So a transaction stops being pending in the same
step in which its events are folded, and is never wanted again merely because they lag.
"""

from collections import Counter
from itertools import groupby

from evidence.primitives import Address
from watcher.chain.results import Header, Receipt
from watcher.chain.rpc import Rpc
from watcher.journal.entries import Fate, Resolved
from watcher.journal.journal import Journal
from watcher.journal.rows import TransactionRow

# A receipt may lag its block. After this many looks, another user of the key took the nonce.
LOOKS = 5


class Confirmations:
    def __init__(self, rpc: Rpc, journal: Journal, address: Address) -> None:
        self.mined_nonces = 0
        self._rpc = rpc
        self._journal = journal
        self._address = address
        self._looks: Counter[int] = Counter()

    def in_flight(self) -> list[list[TransactionRow]]:
        """Each pending nonce's attempts, the best offer last."""
        own = (sent for sent in self._journal.pending() if sent.sender == self._address)
        return [list(attempts) for _, attempts in groupby(own, key=lambda sent: sent.nonce)]

    async def update(self, head: Header) -> list[Resolved]:
        if not (in_flight := self.in_flight()):
            return []
        self.mined_nonces = await self._rpc.nonce(self._address, head.hash)
        resolved: list[Resolved] = []
        try:
            for attempts in in_flight:
                if attempts[0].nonce < self.mined_nonces:
                    resolved += await self._resolve(attempts, head)
        finally:
            if resolved:
                self._journal.record(*resolved)
        return resolved

    async def _resolve(self, attempts: list[TransactionRow], head: Header) -> list[Resolved]:
        nonce, receipt = attempts[0].nonce, await self._receipt(attempts, head)
        self._looks[nonce] += 1
        if receipt is None and self._looks[nonce] < LOOKS:
            return []
        del self._looks[nonce]
        return [_outcome(sent, receipt, head) for sent in attempts]

    async def _receipt(self, attempts: list[TransactionRow], head: Header) -> Receipt | None:
        for sent in reversed(attempts):
            receipt = await self._rpc.receipt(sent.hash)
            if receipt and receipt.transaction_hash == sent.hash:
                number = receipt.block_number
                block = head if number >= head.number else await self._rpc.header(number)
                if block.hash == receipt.block_hash:
                    return receipt
        return None


def _outcome(sent: TransactionRow, receipt: Receipt | None, head: Header) -> Resolved:
    if receipt and receipt.transaction_hash == sent.hash:
        fate, cost = Fate.MINED if receipt.succeeded else Fate.REVERTED, receipt.cost
    else:
        fate, cost = Fate.REPLACED, 0
    block = receipt.block_number if receipt else head.number
    return Resolved(sent.hash, head.time, sent.claim_id, fate, block, cost)
