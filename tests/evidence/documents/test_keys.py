import pytest
from eth_account import Account

from evidence import documents as d
from evidence.documents.keys import CURVE_ORDER
from evidence.errors import InputError
from evidence.primitives import unhex
from tests.evidence.world import ADAPTER

DIGESTS = [d.sha256(bytes([n])) for n in range(8)]  # enough to meet both parities


def encodings(signature):
    r, s, parity = signature[:32], int.from_bytes(signature[32:64]), signature[64] - 27
    yield signature
    yield signature[:64] + bytes([parity])
    yield r + (CURVE_ORDER - s).to_bytes(32) + bytes([28 - parity])
    yield r + (s | parity << 255).to_bytes(32)


@pytest.mark.parametrize("digest", DIGESTS, ids=range(len(DIGESTS)))
def test_every_encoding_recovers_and_normalises_to_eth_accounts_signature(digest):
    account = Account.from_key(ADAPTER.secret)
    expected = bytes(account.unsafe_sign_hash(unhex(digest)).signature)
    assert unhex(ADAPTER.sign(digest)) == expected
    for encoding in encodings(expected):
        assert d.recover(digest, "0x" + encoding.hex()) == account.address.lower()
        assert d.normalise_signature(encoding) == expected


@pytest.mark.parametrize(
    "signature", [None, "0x", "0xabc", "0x" + "00" * 65, "0x" + "ff" * 64 + "1b", "0x" + "11" * 65]
)
def test_a_malformed_signature_is_nobodys(signature):
    assert d.recover(DIGESTS[0], signature) is None
    with pytest.raises(InputError, match="sign the document again"):
        d.normalise_signature(signature)


def test_a_key_is_read_with_stray_spaces_and_never_shown():
    key = d.Key.from_hex(f" {ADAPTER.secret.hex().upper()}\r\n")
    assert key.address == ADAPTER.address != d.Key.generate().address
    assert key.secret.hex() not in repr(key)


@pytest.mark.parametrize("text", ["00" * 32, "ff" * 32, "ab" * 31])
def test_a_bad_key_is_refused_without_being_repeated(text):
    with pytest.raises(InputError, match="private key") as caught:
        d.Key.from_hex(text)
    assert text not in str(caught.value)
