"""The chain, as the calls that we make to it."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

from eth_abi.exceptions import DecodingError

from evidence.primitives import Address, Hash, unhex
from watcher.chain import results
from watcher.chain.abi import Call
from watcher.chain.endpoint import Endpoint
from watcher.chain.errors import RefusedError
from watcher.chain.pool import Pool
from watcher.chain.results import Header, Log, Receipt


class Rpc:
    """Where a method takes `at`, a block hash, it reads that very block or fails."""

    def __init__(self, urls: Mapping[str, str], chain_id: int, timeout: float = 10) -> None:
        self.chain_id = chain_id
        self.pool = Pool([Endpoint(alias, url, timeout) for alias, url in urls.items()], chain_id)

    async def __aenter__(self) -> Self:
        for endpoint in self.pool.endpoints:
            await endpoint.open()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.pool.close()

    async def header(self, number: int | None = None) -> Header:
        """The block with this number, or the head."""

        def parse(result: Any) -> Header:
            if (found := results.header(result)).number != number and number is not None:
                raise ValueError("another block")
            return found

        params = ["latest" if number is None else hex(number), False]
        return await self.pool.request("eth_getBlockByNumber", params, parse, known=True)

    async def logs(
        self, addresses: Sequence[Address], first: int, last: int, topics: Sequence[Hash] = ()
    ) -> list[Log]:
        query = {"address": list(addresses), "fromBlock": hex(first), "toBlock": hex(last)}
        narrowed = {**query, "topics": list(topics)} if topics else query
        return await self.pool.request("eth_getLogs", [narrowed], results.logs)

    async def execute(self, call: Call, at: Hash | None = None) -> bytes:
        params = [_message(call), _block(at)]
        return await self.pool.request("eth_call", params, unhex, known=bool(at))

    async def read(self, call: Call, at: Hash | None = None) -> Any:
        try:
            return call.decode(await self.execute(call, at))
        except (DecodingError, OverflowError, ValueError):
            raise RefusedError(f"{call.to} did not answer as the expected contract") from None

    async def estimate_gas(self, call: Call, sender: Address, block: int | None = None) -> int:
        params = [{**_message(call), "from": sender}, "latest" if block is None else hex(block)]
        return await self.pool.request("eth_estimateGas", params, results.quantity)

    async def code(self, address: Address) -> bytes:
        return await self.pool.request("eth_getCode", [address, "latest"], unhex)

    async def balance(self, address: Address, at: Hash | None = None) -> int:
        params = [address, _block(at)]
        return await self.pool.request("eth_getBalance", params, results.quantity, known=bool(at))

    async def nonce(self, address: Address, at: Hash | None = None) -> int:
        """How many transactions it had mined at a block, or else its next nonce."""
        method, params = "eth_getTransactionCount", [address, _block(at) if at else "pending"]
        return await self.pool.request(method, params, results.quantity, known=bool(at))

    async def tip(self) -> int:
        return await self.pool.request("eth_maxPriorityFeePerGas", [], results.quantity)

    async def receipt(self, transaction: Hash) -> Receipt | None:
        return await self.pool.request("eth_getTransactionReceipt", [transaction], results.receipt)

    async def transaction_input(self, transaction: Hash) -> bytes:
        method = "eth_getTransactionByHash"
        return await self.pool.request(method, [transaction], lambda found: unhex(found["input"]))

    async def broadcast(self, raw: str) -> None:
        await self.pool.request_all("eth_sendRawTransaction", [raw])


def _message(call: Call) -> dict[str, Any]:
    message = {"data": "0x" + call.data.hex(), "value": hex(call.value)}
    return {**message, "to": call.to} if call.to else message


def _block(at: Hash | None) -> Any:
    return {"blockHash": at} if at else "latest"
