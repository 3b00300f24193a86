"""Hashes and addresses. In memory both are lower-case 0x-hex, so `==` compares them."""

import re
from typing import Annotated, NewType

import sha3

from evidence.errors import InputError

Hash = NewType("Hash", str)
Address = NewType("Address", str)

# An integer that may outgrow 53 bits, and so is stored and printed as decimal text.
Wide = Annotated[int, "wide"]

ZERO_HASH = Hash("0x" + "00" * 32)
ZERO_ADDRESS = Address("0x" + "00" * 20)

_HEX = re.compile("[0-9a-f]*")


def keccak(data: bytes) -> bytes:
    digest: bytes = sha3.keccak_256(data).digest()
    return digest


def as_hash(digest: bytes) -> Hash:
    return Hash("0x" + digest.hex())


def unhex(text: str) -> bytes:
    return bytes.fromhex(text.removeprefix("0x"))


def parse_hex(text: str, what: str = "hex data", size: int | None = None) -> str:
    """Tidy typed hex. Errors never repeat the text: it may be a key in the wrong place."""
    digits = text.strip().lower().removeprefix("0x")
    if not _HEX.fullmatch(digits):
        problem = "has characters other than 0-9 and a-f"
    elif len(digits) % 2 if size is None else len(digits) != 2 * size:
        problem = f"has {len(digits)} digits"
    else:
        return "0x" + digits
    count = "an even number of" if size is None else 2 * size
    raise InputError(f"this is not {what}: it {problem}; write 0x and {count} hex digits")


def parse_address(text: str) -> Address:
    return Address(parse_hex(text, "an address", 20))


def parse_hash(text: str) -> Hash:
    return Hash(parse_hex(text, "a 32-byte hash", 32))


def checksum(address: str) -> str:
    """The EIP-55 spelling."""
    digits = parse_address(address)[2:]
    marks = keccak(digits.encode()).hex()
    return "0x" + "".join(d.upper() if m >= "8" else d for d, m in zip(digits, marks, strict=False))
