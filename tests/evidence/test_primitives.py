import eth_utils
import pytest
from hypothesis import given

from evidence.errors import InputError
from evidence.primitives import checksum, parse_address, parse_hash
from tests.evidence.strategies import addresses, seeded


@seeded(50)
@given(addresses)
def test_checksums_match_eth_utils_and_parse_back(address):
    assert checksum(address) == eth_utils.to_checksum_address(address)
    assert parse_address(f" {checksum(address)}\n") == parse_address(address.upper()) == address


def test_a_key_pasted_as_an_address_is_refused_without_being_repeated():
    with pytest.raises(InputError, match="has 64 digits") as caught:
        parse_address("0x" + "5e" * 32)
    assert "5e5e" not in str(caught.value)


def test_a_hash_with_a_stray_letter_is_refused():
    with pytest.raises(InputError, match="characters other than"):
        parse_hash("0x" + "g" * 64)
