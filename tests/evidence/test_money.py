from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evidence.errors import InputError
from evidence.money import format_ether, format_usdc, parse_decimal, parse_ether, parse_usdc
from tests.evidence.strategies import seeded


@pytest.mark.parametrize(
    ("text", "units"),
    [
        ("1,000.50", 1_000_500_000),
        ("$5", 5_000_000),
        (" $ 5 \n", 5_000_000),
        ("5 USDC", 5_000_000),
        ("1,000,000", 10**12),
        ("1 000", 10**9),
        ("0.000001", 1),
        (".5", 500_000),
        ("0", 0),
    ],
)
def test_amounts_as_people_type_them_are_exact(text, units):
    assert parse_usdc(text) == units


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,000", "ambiguous: write 1000 or 1.000"),
        ("-5", "negative"),
        ("0.0000001", "finer"),
        ("1,5", "not a number"),
        ("1.000,50", "not a number"),
        ("1e6", "not a number"),
        ("NaN", "not a number"),
        ("", "not a number"),
        ("1/2", "not a number"),
        ("9" * 5000, "too long"),
    ],
    ids=lambda value: value[:12],
)
def test_a_doubtful_amount_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_usdc(text)


def test_decimals_and_ether_are_exact():
    assert parse_decimal("0.1") == Fraction(1, 10)
    assert parse_ether("0.01 ETH") == 10**16


def test_formatting_shows_every_unit_and_the_sign():
    assert [format_usdc(n) for n in (1_172_500_000, -1, 0)] == ["1,172.50", "-0.000001", "0.00"]
    assert [format_ether(n) for n in (10**16, -(10**19), 0)] == ["0.01", "-10", "0"]


@seeded(100)
@given(st.integers(0, 2**96))
def test_what_is_printed_can_be_typed_back(units):
    assert parse_usdc(format_usdc(units)) == units
    assert parse_ether(format_ether(units)) == units
