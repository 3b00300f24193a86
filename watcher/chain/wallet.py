"""Sends one transaction and waits for it: for commands that a person runs. Nodes use the Sender."""

import asyncio
from contextlib import suppress

from evidence.errors import RecourseError
from evidence.money import format_ether, format_usdc
from evidence.primitives import Address, Hash, checksum
from watcher.chain.abi import Call, Contract
from watcher.chain.errors import (
    RefusedError,
    RevertedError,
    RpcError,
    UnreachableError,
    is_already_known,
)
from watcher.chain.fees import DataFee, market_fees, with_headroom
from watcher.chain.results import Receipt
from watcher.chain.rpc import Rpc
from watcher.chain.signer import Signer, Transaction, transaction_hash

WAIT_SECONDS = 180
GWEI = 10**9


class Wallet:
    def __init__(self, rpc: Rpc, signer: Signer, ceiling: int = 100 * GWEI) -> None:
        self.rpc = rpc
        self.address = signer.address
        self._signer = signer
        self._ceiling = ceiling
        self._data_fee = DataFee(rpc)

    async def send(self, call: Call) -> Receipt:
        return await self.submit(await self.sign(call))

    async def sign(self, call: Call, nonce: int | None = None) -> str:
        """Simulates first, so a call that would revert costs nothing."""
        return await self._signer.sign(await self._prepare(call, nonce))

    async def submit(self, raw: str) -> Receipt:
        sent = transaction_hash(raw)
        try:
            await self.rpc.broadcast(raw)
        except UnreachableError:
            pass  # It may have gone through, and only the receipt can tell.
        except RefusedError as error:
            if not is_already_known(error) and await self.rpc.receipt(sent) is None:
                raise
        receipt = await self._wait(sent)
        if not receipt.succeeded:
            raise RecourseError(f"Transaction {sent} reverted. Only its gas was spent; try again.")
        return receipt

    async def allow(self, token: Contract, spender: Address, amount: int) -> None:
        """Makes sure that the spender can take the amount."""
        await require_usdc(self.rpc, token, self.address, amount)
        allowance = token.call("allowance", self.address, spender)
        if await self.rpc.read(allowance) >= amount:
            return
        await self.send(token.call("approve", spender, amount))
        # Behind a load balancer the receipt can arrive before the allowance shows.
        for _ in range(20):
            if await self.rpc.read(allowance) >= amount:
                return
            await asyncio.sleep(0.5)

    async def _prepare(self, call: Call, nonce: int | None) -> Transaction:
        rpc = self.rpc
        balance = await rpc.balance(self.address)
        self._require_ether(balance, call.value + 1)
        try:
            gas = with_headroom(await rpc.estimate_gas(call, self.address))
        except RevertedError as error:
            raise RevertedError(f"The contract would refuse: {error}. Nothing was sent.") from None
        base_fee = (await rpc.header()).base_fee
        if base_fee > self._ceiling:
            raise RecourseError("Gas costs more than fees.max_gwei allows. Raise it, or wait.")
        fees = market_fees(base_fee, await rpc.tip(), self._ceiling)
        self._require_ether(
            balance, call.value + gas * fees.max_fee + await self._data_fee.of(call)
        )
        nonce = await rpc.nonce(self.address) if nonce is None else nonce
        return Transaction(rpc.chain_id, nonce, call, gas, fees)

    def _require_ether(self, balance: int, needed: int) -> None:
        if balance < needed:
            raise RecourseError(
                f"{checksum(self.address)} has {format_ether(balance)} ether, too little for this "
                "transaction. Send it more ether, then try again. Nothing was sent."
            )

    async def _wait(self, sent: Hash) -> Receipt:
        pause = 0.005
        with suppress(TimeoutError):
            async with asyncio.timeout(WAIT_SECONDS):
                while True:
                    with suppress(RpcError):
                        if receipt := await self.rpc.receipt(sent):
                            return receipt
                    await asyncio.sleep(pause := min(2 * pause, 1))
        raise RecourseError(
            f"Transaction {sent} was not mined in {WAIT_SECONDS} seconds, but still may be. "
            "Look it up before you try again."
        )


async def require_usdc(rpc: Rpc, token: Contract, account: Address, amount: int) -> None:
    balance = await rpc.read(token.call("balanceOf", account))
    if balance < amount:
        raise RecourseError(
            f"{checksum(account)} has {format_usdc(balance)} USDC and needs "
            f"{format_usdc(amount)}. Send it the rest, then try again. Nothing was sent."
        )
