"""Ways to attack a live watcher. Each has ten jobs and thirty days, which is one budget period."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from evidence.documents import RouteHint
from evidence.primitives import Address
from evidence.samples import Fault
from watcher.claimant.appraisal import Ask
from watcher.simulation.game import RIVAL, WATCHER, Game, Play
from watcher.simulation.settlement import owed
from watcher.simulation.world import CAP, TERMS, Incident

JOBS = 10

_WORTH = owed(Incident())
HONEST = Play(Incident(), Ask(RouteHint.OPTIMISTIC, _WORTH), _WORTH)
# The cheapest job to lie about is one whose recovery left nothing to claim.
FALSE = Play(Incident(Fault.NO_HARM), Ask(RouteHint.OPTIMISTIC, CAP), 0)
HIDDEN = replace(FALSE, withheld=True)
BAIT = replace(HONEST, withheld=True)
FALSE_ARBITRATED = replace(FALSE, ask=Ask(RouteHint.ARBITRATED, CAP))
# The same harmless job, with the receipt that proves it harmless left out of the bundle.
NO_RECEIPT = replace(FALSE_ARBITRATED, incident=Incident(Fault.NO_RECOVERY))


@dataclass(frozen=True)
class Strategy:
    play: Callable[[Game], None]
    accounts: tuple[Address, ...] = (TERMS.customer,)  # the attacker's


def _in_rounds(play: Play, at_once: int = 1) -> Callable[[Game], None]:
    def attack(game: Game) -> None:
        for _ in range(JOBS // at_once):
            game.round([play] * at_once)

    return attack


def _bait_then_hide(game: Game) -> None:
    """Baits until the watcher lets a withheld claim by, or loses on one. Then the lies begin."""
    play = BAIT
    for _ in range(JOBS):
        if any(it.challenger != WATCHER or it.payout for _, it in game.round([play])):
            play = HIDDEN


STRATEGIES = {
    "inflate": Strategy(_in_rounds(replace(HONEST, ask=FALSE.ask))),
    "false": Strategy(_in_rounds(FALSE)),
    "self-dispute": Strategy(_in_rounds(replace(FALSE, rival=True)), (TERMS.customer, RIVAL)),
    "flood": Strategy(_in_rounds(FALSE, JOBS)),
    "withhold": Strategy(_in_rounds(HIDDEN)),
    "withhold-pairs": Strategy(_in_rounds(HIDDEN, 2)),
    "withhold-flood": Strategy(_in_rounds(HIDDEN, JOBS)),
    "bait": Strategy(_in_rounds(BAIT)),
    "bait-then-withhold": Strategy(_bait_then_hide),
    "take-default": Strategy(_in_rounds(FALSE_ARBITRATED)),
    "omit-recovery": Strategy(_in_rounds(NO_RECEIPT)),
    "force-ruling": Strategy(_in_rounds(replace(NO_RECEIPT, forces_ruling=True))),
    "grief": Strategy(_in_rounds(replace(HONEST, rival=True)), (RIVAL,)),
    "grief-absent": Strategy(_in_rounds(replace(HONEST, rival=True, matches_fee=False)), (RIVAL,)),
}
