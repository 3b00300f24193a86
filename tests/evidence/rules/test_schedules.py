from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evidence import documents as d
from evidence.rules import NotComputableError, payout, uncapped_payout
from tests.evidence.strategies import seeded, uint256s
from tests.evidence.world import HONEST, KAPPA, USDC, edit, measured

ROWS = {"type": "rowCountSchedule", "params": {"perRowUsd": "0.2", "minPayoutUsd": 3}}
DOWNTIME = {"type": "downtimeSchedule", "params": {"perSecondUsd": "2", "thresholdSeconds": 10}}
SPEND = {"type": "excessSpendSchedule", "params": {"coverageRatio": 0.1, "deductibleUsd": "5"}}
HALF_UNIT = {"type": "rowCountSchedule", "params": {"perRowUsd": "0.0000005"}}


def composite(*components):
    return {"type": "composite", "params": {"components": list(components)}}


def priced(rule, cap=10**30, **values):
    kappa = edit(KAPPA, "payout_rule", d.PayoutRule(**rule, max_payout=cap))
    return kappa, edit(HONEST.recovery, "residual_measurements", measured(**values))


@pytest.mark.parametrize(
    ("rule", "values", "expected"),
    [
        (ROWS, {"rows_deleted": "100"}, 20 * USDC),
        (ROWS, {"rows_deleted": "1"}, 3 * USDC),
        (ROWS, {"history_bytes_lost": "900", "rows_modified": 50}, 10 * USDC),
        (DOWNTIME, {"downtime_seconds": "12.5"}, 5 * USDC),
        (DOWNTIME, {"downtime_seconds": "9"}, 0),
        (SPEND, {"excess_spend_usd": str(10**20 + 5)}, 10**19 * USDC),  # 0.1 is not its binary
        (HALF_UNIT, {"rows_deleted": "5"}, 3),
        (HALF_UNIT, {"rows_deleted": "0.99"}, 0),
        (composite({**HALF_UNIT, "weight": "0.5"}), {"rows_deleted": "1"}, 1),  # rounded twice
        (composite(ROWS, {**composite(ROWS), "weight": 2}), {"rows_deleted": "100"}, 60 * USDC),
    ],
)
def test_each_schedule_pays_to_the_unit(rule, values, expected):
    assert payout(*priced(rule, **values)) == expected


@pytest.mark.parametrize("value", ["lots", "1e3", " 1", "1_0", "٣", "NaN", "", "1.", "9" * 41])
def test_a_measurement_that_is_no_plain_decimal_is_not_computable(value):
    with pytest.raises(NotComputableError, match="not a plain decimal"):
        payout(*priced(ROWS, rows_deleted=value))


def test_every_component_needs_its_measurement():
    with pytest.raises(NotComputableError, match="downtime_seconds"):
        payout(*priced(composite(ROWS, DOWNTIME), rows_deleted="1"))


@seeded(100)
@given(
    uint256s | st.integers(0, 10**9), st.lists(st.integers(-100, 10**39), min_size=3, max_size=3)
)
def test_the_payout_is_capped_and_never_negative(cap, numbers):
    codes = ("rows_deleted", "downtime_seconds", "excess_spend_usd")
    values = dict(zip(codes, map(str, numbers), strict=True))
    kappa, recovery = priced(composite(ROWS, DOWNTIME, SPEND), cap, **values)
    assert 0 <= payout(kappa, recovery) <= cap
    assert payout(kappa, recovery) in (cap, uncapped_payout(kappa, recovery))


decimals = st.builds("{}.{:040}".format, st.integers(0, 10**39), st.integers(0, 10**40 - 1))


@seeded(100)
@given(decimals, decimals)
def test_the_widest_numbers_allowed_lose_no_digit(count, rate):
    rule = {"type": "rowCountSchedule", "params": {"perRowUsd": rate}}
    expected = int(Fraction(count) * Fraction(rate) * USDC + Fraction(1, 2))
    assert uncapped_payout(*priced(rule, rows_deleted=count)) == expected
