"""Signing transactions."""

from dataclasses import dataclass
from typing import Any, Protocol

from eth_account import Account

from evidence.documents import Key
from evidence.primitives import Address, Hash, as_hash, checksum, keccak, unhex
from watcher.chain.abi import Call
from watcher.chain.fees import Fees


@dataclass(frozen=True)
class Transaction:
    chain_id: int
    nonce: int
    call: Call
    gas: int
    fees: Fees

    def fields(self) -> dict[str, Any]:
        """The EIP-1559 transaction, under JSON-RPC's names."""
        fields = {
            "type": 2,
            "chainId": self.chain_id,
            "nonce": self.nonce,
            "data": self.call.data,
            "value": self.call.value,
            "gas": self.gas,
            "maxFeePerGas": self.fees.max_fee,
            "maxPriorityFeePerGas": self.fees.tip,
        }
        return {**fields, "to": checksum(self.call.to)} if self.call.to else fields


class Signer(Protocol):
    @property
    def address(self) -> Address: ...

    async def sign(self, transaction: Transaction) -> str:
        """The signed transaction as hex, ready to broadcast."""


class LocalSigner:
    def __init__(self, key: Key) -> None:
        self.key = key
        self.address = key.address
        self._account = Account.from_key(key.secret)

    async def sign(self, transaction: Transaction) -> str:
        return str(self._account.sign_transaction(transaction.fields()).raw_transaction.to_0x_hex())


def transaction_hash(raw: str) -> Hash:
    return as_hash(keccak(unhex(raw)))
