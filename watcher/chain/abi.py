"""Our compiled contracts, and calls to them as plain data."""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

from eth_abi import abi as eth_abi
from eth_abi.exceptions import DecodingError
from eth_utils.abi import collapse_if_tuple

from evidence.primitives import Address, keccak, unhex
from watcher.text import printable

AbiEntry = dict[str, Any]

CONTRACTS = ("RecourseRegistry", "BondVault", "ClaimRegistry", "OptimisticPath", "ArbitrablePath")


@dataclass(frozen=True)
class Call:
    """A message to the chain. With no `to`, it creates a contract."""

    to: Address | None
    data: bytes = b""
    value: int = 0
    returns: tuple[AbiEntry, ...] = ()

    def decode(self, result: bytes) -> Any:
        """The function's one result. Structs become dicts and bytes become hex."""
        (output,) = self.returns
        return _plain(output, eth_abi.decode(_types([output]), result)[0])


@dataclass(frozen=True)
class Contract:
    name: str
    address: Address

    def call(self, function: str, *args: Any, value: int = 0) -> Call:
        entry = _functions(self.name)[function]
        data = signature_hash(entry)[:4] + _encode(entry["inputs"], args)
        return Call(self.address, data, value, tuple(entry["outputs"]))


def creation(name: str, *args: Any) -> Call:
    (constructor,) = entries(name, "constructor")
    code = unhex(artifact(name)["bytecode"])
    return Call(None, code + _encode(constructor["inputs"], args))


def foreign_view(address: Address, signature: str, returns: str, *args: Any) -> Call:
    """A call to a contract that is not ours, such as `foreign_view(a, "owner()", "address")`."""
    inputs = [{"type": kind} for kind in signature[:-1].partition("(")[2].split(",") if kind]
    data = keccak(signature.encode())[:4] + _encode(inputs, args)
    return Call(address, data, returns=({"type": returns},))


@cache
def artifact(name: str) -> dict[str, Any]:
    return dict(json.loads(files(__package__).joinpath(f"artifacts/{name}.json").read_bytes()))


def entries(name: str, kind: str) -> list[AbiEntry]:
    return [entry for entry in artifact(name)["abi"] if entry["type"] == kind]


def signature_hash(entry: AbiEntry) -> bytes:
    return keccak(f"{entry['name']}({','.join(_types(entry['inputs']))})".encode())


def explain_revert(data: bytes) -> str | None:
    """A revert as it reads in Solidity, such as `WindowClosed(1700000000)`, if we know it."""
    if (entry := _errors().get(data[:4])) is None:
        return None
    try:
        values = eth_abi.decode(_types(entry["inputs"]), data[4:])
    except (DecodingError, OverflowError, ValueError):
        return None
    return printable(f"{entry['name']}({', '.join(map(str, values))})")


@cache
def _functions(name: str) -> dict[str, AbiEntry]:
    return {entry["name"]: entry for entry in entries(name, "function")}


@cache
def _errors() -> dict[bytes, AbiEntry]:
    ours = [entry for name in (*CONTRACTS, "DevUsdc") for entry in entries(name, "error")]
    built_in = [
        {"name": "Error", "inputs": [{"type": "string"}]},
        {"name": "Panic", "inputs": [{"type": "uint256"}]},
    ]
    return {signature_hash(entry)[:4]: entry for entry in ours + built_in}


def _types(parameters: list[AbiEntry]) -> list[str]:
    return [collapse_if_tuple(parameter) for parameter in parameters]


def _encode(inputs: list[AbiEntry], args: tuple[Any, ...]) -> bytes:
    return eth_abi.encode(_types(inputs), _native({"components": inputs}, args))


def _native(parameter: AbiEntry, value: Any) -> Any:
    if "components" in parameter:
        return [_native(*pair) for pair in zip(parameter["components"], value, strict=True)]
    if parameter["type"].startswith("bytes") and isinstance(value, str):
        return unhex(value)
    return value


def _plain(parameter: AbiEntry, value: Any) -> Any:
    if "components" in parameter:
        pairs = zip(parameter["components"], value, strict=True)
        return {part["name"]: _plain(part, item) for part, item in pairs}
    if isinstance(value, bytes):
        return "0x" + value.hex()
    return value.lower() if parameter["type"] == "address" else value
