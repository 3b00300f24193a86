from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st

from tests.evidence.strategies import seeded
from tests.support import USDC
from watcher.challenger.threshold import in_usdc, odds

amounts = st.integers(0, 10**13)


def test_matched_bonds_on_the_real_oracle_need_two_thirds():
    assert odds(500 * USDC, 500 * USDC, Fraction(1, 2)).p_star == Fraction(2, 3)


def test_the_devnet_fee_of_30_usdc_raises_it_to_53_in_78():
    fee = in_usdc(10**16, 3000 * USDC)
    assert odds(500 * USDC, 500 * USDC, Fraction(1, 2), fee).p_star == Fraction(53, 78)


def test_a_cost_is_rounded_up_and_the_burn_down():
    assert in_usdc(1, 3000 * USDC) == 1
    assert odds(5, 5, Fraction(1, 2)).reward == 3


@seeded(100)
@given(st.integers(1, 10**13), amounts, amounts)
def test_with_no_burn_fee_or_stake_it_is_the_papers_formula(dispute_bond, more, cost):
    assertion_bond = dispute_bond + more
    gamma = Fraction(dispute_bond, assertion_bond)
    expected = (gamma + Fraction(cost, assertion_bond)) / (1 + gamma)
    assert odds(assertion_bond, dispute_bond, Fraction(0), cost=cost).p_star == expected


@seeded(100)
@given(st.integers(1, 10**13), amounts, st.fractions(0, 1), amounts, amounts, amounts)
def test_a_challenge_at_the_threshold_breaks_even(bond, more, burn, fee, cost, stake):
    found = odds(bond + more, bond, burn, fee, cost, stake)
    p = found.p_star
    assert p * (found.reward + stake) - (1 - p) * (bond + fee) - cost == 0
