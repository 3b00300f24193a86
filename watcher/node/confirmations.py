"""Learns what became of the transactions in flight.

Everything is read at the journal's own block. So a transaction stops being pending in the same
step in which its events are folded, and is never wanted again merely because they lag.
"""

from collections import Counter
from collections.abc import Container
from contextlib import suppress
from itertools import groupby

from evidence.primitives import Address, Hash
from watcher.chain.errors import RefusedError
from watcher.chain.results import Header, Receipt
from watcher.chain.rpc import Rpc
from watcher.journal.entries import Fate, Resolved
from watcher.journal.journal import Journal
from watcher.journal.rows import TransactionRow

# A receipt may lag its block. After this many looks, another user of the key took the nonce.
# There is haste only if what we sent is still wanted.
LOOKS = {True: 5, False: 40}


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

    async def update(
        self, head: Header, wanted: Container[str]
    ) -> list[tuple[TransactionRow, Fate]]:
        """Records and returns the fates that are new. `wanted` holds the keys of intents."""
        if not (in_flight := self.in_flight()):
            self.mined_nonces = 0
            return []
        self.mined_nonces = await self._rpc.nonce(self._address, head.hash)
        blocks = {head.number: head.hash}
        resolved: list[tuple[TransactionRow, Resolved]] = []
        try:
            for attempts in (it for it in in_flight if it[0].nonce < self.mined_nonces):
                nonce, receipt = attempts[0].nonce, await self._receipt(attempts, head, blocks)
                self._looks[nonce] += 1
                if receipt or self._looks[nonce] >= LOOKS[attempts[0].key in wanted]:
                    del self._looks[nonce]
                    resolved += [(sent, _outcome(sent, receipt, head)) for sent in attempts]
        finally:
            if resolved:
                self._journal.record(*(outcome for _, outcome in resolved))
        return [(sent, outcome.fate) for sent, outcome in resolved]

    async def _receipt(
        self, attempts: list[TransactionRow], head: Header, blocks: dict[int, Hash]
    ) -> Receipt | None:
        for sent in reversed(attempts):
            # A node that is still indexing refuses, where others answer null.
            with suppress(RefusedError):
                receipt = await self._rpc.receipt(sent.hash)
                if receipt and receipt.transaction_hash == sent.hash:
                    number = min(receipt.block_number, head.number)
                    if number not in blocks:
                        blocks[number] = (await self._rpc.header(number)).hash
                    if blocks[number] == receipt.block_hash:
                        return receipt
        return None


def _outcome(sent: TransactionRow, receipt: Receipt | None, head: Header) -> Resolved:
    if receipt and receipt.transaction_hash == sent.hash:
        fate, cost = Fate.MINED if receipt.succeeded else Fate.REVERTED, receipt.cost
    else:
        fate, cost = Fate.REPLACED, 0
    block = receipt.block_number if receipt else head.number
    return Resolved(sent.hash, head.time, sent.claim_id, fate, block, cost)
