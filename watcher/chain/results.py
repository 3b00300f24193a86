"""What JSON-RPC calls return, as typed values. Each parser raises on a malformed answer."""

from typing import Any

from evidence.primitives import Address, Hash
from watcher.records import Record


class Header(Record, frozen=True):
    number: int
    hash: Hash
    parent: Hash
    time: int
    base_fee: int


class Log(Record, frozen=True, gc=False):
    address: Address
    topics: list[Hash]
    data: str
    block_number: int
    block_hash: Hash
    transaction_hash: Hash


class Receipt(Record, frozen=True):
    transaction_hash: Hash
    succeeded: bool
    block_number: int
    block_hash: Hash
    gas_used: int
    cost: int  # in wei, an OP-stack chain's L1 data fee and operator fee included
    created: Address | None


def quantity(result: Any) -> int:
    return int(result, 16)


def header(result: Any) -> Header:
    return Header(
        number=quantity(result["number"]),
        hash=result["hash"].lower(),
        parent=result["parentHash"].lower(),
        time=quantity(result["timestamp"]),
        base_fee=quantity(result.get("baseFeePerGas") or "0x0"),
    )


def logs(result: Any) -> list[Log]:
    """Leaves out what is removed or malformed. If it mattered, its number will be missed."""
    found = []
    for entry in result:
        try:
            if not entry.get("removed"):
                found.append(
                    Log(
                        entry["address"].lower(),
                        [topic.lower() for topic in entry["topics"]],
                        entry["data"].lower(),
                        int(entry["blockNumber"], 16),
                        entry["blockHash"].lower(),
                        entry["transactionHash"].lower(),
                    )
                )
        except (AttributeError, KeyError, TypeError, ValueError):
            continue
    return found


def receipt(result: Any) -> Receipt | None:
    # A preconfirmation looks like a receipt but names no block.
    if result is None or not quantity(result.get("blockHash") or "0x0"):
        return None
    gas_used = quantity(result["gasUsed"])
    return Receipt(
        transaction_hash=result["transactionHash"].lower(),
        succeeded=quantity(result["status"]) == 1,
        block_number=quantity(result["blockNumber"]),
        block_hash=result["blockHash"].lower(),
        gas_used=gas_used,
        cost=gas_used * quantity(result["effectiveGasPrice"]) + _rollup_fees(result, gas_used),
        created=Address(created.lower()) if (created := result.get("contractAddress")) else None,
    )


def _rollup_fees(result: Any, gas_used: int) -> int:
    names = ("l1Fee", "operatorFeeScalar", "operatorFeeConstant")
    l1_fee, scalar, constant = (quantity(result.get(name) or "0x0") for name in names)
    # Jovian changed the scalar's unit, and only its receipts have this field.
    if result.get("daFootprintGasScalar") is not None:
        return l1_fee + gas_used * scalar * 100 + constant
    return l1_fee + gas_used * scalar // 10**6 + constant
