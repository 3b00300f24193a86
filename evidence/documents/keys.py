"""secp256k1 keys and signatures."""

from functools import lru_cache
from typing import NewType, Self

import coincurve

from evidence.errors import InputError
from evidence.primitives import Address, Hash, keccak, parse_hex, unhex

Signature = NewType("Signature", str)

CURVE_ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141


class Key:
    __slots__ = ("_key", "address")

    def __init__(self, secret: bytes) -> None:
        if len(secret) != 32 or not 0 < int.from_bytes(secret) < CURVE_ORDER:
            raise InputError("this is not a secp256k1 private key; export or generate it again")
        self._key = coincurve.PrivateKey(secret)
        self.address = _address(self._key.public_key)

    @classmethod
    def from_hex(cls, text: str) -> Self:
        return cls(unhex(parse_hex(text, "a private key", 32)))

    @classmethod
    def generate(cls) -> Self:
        return cls(coincurve.PrivateKey().secret)

    @property
    def secret(self) -> bytes:
        return self._key.secret

    def sign(self, digest: Hash) -> Signature:
        signed = self._key.sign_recoverable(unhex(digest), hasher=None)
        return Signature(f"0x{signed[:64].hex()}{27 + signed[64]:02x}")

    def __repr__(self) -> str:
        return f"Key({self.address})"


def recover(digest: Hash, signature: str | bytes | None) -> Address | None:
    """Who signed, or None if nobody can have."""
    if signature is None:
        return None
    try:
        signer = coincurve.PublicKey.from_signature_and_message(
            _recoverable(signature), unhex(digest), hasher=None
        )
    except ValueError:
        return None
    return _address(signer)


def normalise_signature(signature: str | bytes | None) -> bytes:
    """The one form that the contracts take: 65 bytes, low s, v of 27 or 28."""
    try:
        raw = _recoverable(signature or b"")
    except ValueError:
        raise InputError(
            "a signature is missing or malformed: it takes 65 bytes ending in 0, 1, 27 or 28, "
            "or 64 in compact form; sign the document again"
        ) from None
    s, parity = int.from_bytes(raw[32:64]), raw[64]
    if not (0 < int.from_bytes(raw[:32]) < CURVE_ORDER and 0 < s < CURVE_ORDER):
        raise InputError("a signature is a placeholder or out of range; sign the document again")
    if s > CURVE_ORDER // 2:
        s, parity = CURVE_ORDER - s, parity ^ 1
    return raw[:32] + s.to_bytes(32) + bytes([27 + parity])


def _recoverable(signature: str | bytes) -> bytes:
    """r, s and a parity of 0 or 1."""
    raw = unhex(signature) if isinstance(signature, str) else signature
    if len(raw) == 65 and raw[64] in (0, 1, 27, 28):
        return raw[:64] + bytes([raw[64] % 27])
    if len(raw) == 64:  # ERC-2098 keeps the parity in the top bit of s
        return raw[:32] + bytes([raw[32] & 0x7F]) + raw[33:] + bytes([raw[32] >> 7])
    raise ValueError("unknown signature encoding")


def _address(key: coincurve.PublicKey) -> Address:
    return _address_of_point(key.format(compressed=False))


@lru_cache(maxsize=1024)
def _address_of_point(point: bytes) -> Address:
    return Address("0x" + keccak(point[1:])[12:].hex())
