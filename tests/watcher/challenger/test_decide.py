from fractions import Fraction

import pytest

from evidence.documents import RouteHint
from evidence.rules import Verdict
from tests.situations import DEADLINE, SUBMITTED, situation
from tests.support import USDC
from watcher.challenger.decide import decide, stagger
from watcher.challenger.situation import Prices, Situation
from watcher.records import from_json, to_json

WITHHELD = {"verdict": Verdict.UNKNOWN, "reason": "withheld"}
LATE = DEADLINE - 500
ARBITRATED = {"route": RouteHint.ARBITRATED, "reason": "out-of-scope"}

CASES = {
    "proof": ({}, "dispute", "invalid"),
    "valid": ({"verdict": Verdict.VALID, "reason": "ok"}, "pass", "valid"),
    "p equal to p*": ({"p_invalid": Fraction(53, 78)}, "alert", "below-threshold"),
    "p just above": ({"p_invalid": Fraction(53, 78) + Fraction(1, 10**30)}, "dispute", "invalid"),
    "costly inspection": ({"inspection_cost": 250 * USDC}, "alert", "below-threshold"),
    "the operator's own forum": ({"trusted": False}, "alert", "untrusted-forum"),
    "no price": ({"prices": None}, "alert", "no-prices"),
    "budget just enough": ({"at_risk": 1470 * USDC}, "dispute", "invalid"),
    "budget a unit short": ({"at_risk": 1470 * USDC + 1}, "alert", "over-budget"),
    "USDC a unit short": ({"usdc": 500 * USDC - 1}, "alert", "too-little-usdc"),
    "ether a wei short": ({"ether": 10**16 - 1}, "alert", "too-little-ether"),
    "no key": ({"usdc": None, "ether": None}, "dispute", "invalid"),
    "still searching": ({"verdict": Verdict.UNKNOWN, "reason": "not-found"}, "wait", "searching"),
    "withheld early": (WITHHELD, "wait", "awaiting-evidence"),
    "withheld late": ({**WITHHELD, "now": LATE}, "dispute", "withheld"),
    "withheld, old search": (
        {**WITHHELD, "now": LATE, "judged": LATE - 121},
        "wait",
        "awaiting-evidence",
    ),
    "withheld, own budget": (
        {**WITHHELD, "now": LATE, "withheld_at_risk": 71 * USDC},
        "alert",
        "over-budget",
    ),
    "proof ignores that budget": ({"withheld_at_risk": 600 * USDC}, "dispute", "invalid"),
    "others' arbitrated claim": (ARBITRATED, "pass", "not-protected"),
    "own, with proof": ({**ARBITRATED, "protected": True}, "defend", "invalid"),
    "own, withheld": (
        {**ARBITRATED, **WITHHELD, "protected": True, "now": LATE},
        "alert",
        "unproven",
    ),
}


@pytest.mark.parametrize(("changes", "move", "reason"), CASES.values(), ids=CASES)
def test_each_situation_gets_its_move_also_after_being_stored(changes, move, reason):
    decision = decide(it := situation(**changes))
    assert (decision.move, decision.reason) == (move, reason)
    assert decide(from_json(to_json(it), Situation)) == decision


@pytest.mark.parametrize("reason", ["sources-down", "internal-error", "garbled-log", "no-replayer"])
def test_any_other_unknown_is_never_disputed(reason):
    it = situation(Verdict.UNKNOWN, reason, now=LATE, p_withheld=Fraction(1), protected=True)
    assert decide(it).move == "alert"


def test_own_collateral_adds_the_overpayment_as_stake():
    found = decide(situation(protected=True, prices=Prices(Fraction(1, 2), 0, 0))).odds
    assert (found.stake, found.p_star) == (700 * USDC, Fraction(500, 1450))


def test_a_node_waits_for_its_own_turn_but_never_past_a_quarter_of_the_window():
    address = "0x" + "11" * 20
    turn = SUBMITTED + stagger(situation().claim.claim_id, address, 1800)
    assert SUBMITTED < turn <= SUBMITTED + 1800
    before, at = (
        situation(now=now, address=address, stagger_seconds=10**6) for now in (turn - 1, turn)
    )
    assert (decide(before).reason, decide(at).move) == ("stagger", "dispute")
