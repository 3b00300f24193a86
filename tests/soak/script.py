"""All that a seed decides, before anything runs."""

from dataclasses import dataclass
from enum import StrEnum
from random import Random

from evidence.documents import Forum
from evidence.samples import Fault
from watcher.devnet.stage import OWED, USDC

# The blocks of each storm: while claims arrive, late in their window, and after it.
STORMS = (26, 8, 8)
DEEPEST_REORG = 6


class Kind(StrEnum):
    HONEST = "honest"
    RELAYED = "relayed"  # honest, and carried by the relayer
    FALSE = "false"
    WITHHELD = "withheld"


_CHEATS = (
    (Fault.NONE, 900 * USDC),
    (Fault.NONE, OWED + 1),
    (Fault.FORGED_PROVIDER, OWED),
    (Fault.OUT_OF_SCOPE, OWED),
    (Fault.REC_STALE_SNAPSHOT, OWED),
)


@dataclass(frozen=True)
class Story:
    kind: Kind
    forum: Forum
    block: int  # of the first storm, from which its customer tries to submit it
    fault: Fault = Fault.NONE
    amount: int = OWED
    contests: bool = False  # a cheat that is disputed matches the fee
    stranger_after: int | None = None  # blocks until a stranger disputes it, rightly or not


@dataclass(frozen=True)
class Blow:
    """One fault. It strikes at a block of a storm, and ends with that storm at the latest."""

    storm: int
    block: int
    what: str  # reorg, kill, kill-sending, rpc or gateway
    node: str
    size: int  # blocks: the depth of a reorg, or how long the fault lasts
    roll: int  # settles the rest


@dataclass(frozen=True)
class Script:
    seed: int
    stories: list[Story]
    blows: list[Blow]
    budgets: dict[str, int]  # by watcher
    # The watchers' gateways are down from the start until late in the window.
    blackout: bool


def write_script(seed):
    dice = Random(seed)
    watchers = ["watcher", "rival"][: dice.choice((1, 2))]
    budgets = {name: dice.choice((1100, 1700, 10_000, 10_000)) * USDC for name in watchers}
    kinds = [Kind.HONEST, Kind.RELAYED, Kind.RELAYED, Kind.WITHHELD, *[Kind.FALSE] * 3]
    stories = [_story(dice, kind) for kind in kinds + dice.choices(list(Kind), k=2)]
    blows = [
        _blow(dice, storm, [*watchers, "relayer"])
        for storm, blocks in enumerate(STORMS)
        for _ in range(blocks * 3 // 4)
    ]
    return Script(seed, stories, blows, budgets, blackout=dice.random() < 0.15)


def _story(dice, kind):
    forum, block = dice.choice(list(Forum)), dice.randrange(STORMS[0] - 6)
    fault, amount = dice.choice(_CHEATS) if kind is Kind.FALSE else (Fault.NONE, OWED)
    meddles = dice.random() < {Kind.RELAYED: 0.5, Kind.FALSE: 0.2}.get(kind, 0)
    after = dice.randrange(4) if meddles else None
    return Story(kind, forum, block, fault, amount, dice.random() < 0.5, after)


def _blow(dice, storm, nodes):
    (what,) = dice.choices(("reorg", "kill", "kill-sending", "rpc", "gateway"), (3, 2, 2, 10, 3))
    block = dice.randrange(1, STORMS[storm])
    size = dice.randint(1, min(block, DEEPEST_REORG) if what == "reorg" else 8)
    return Blow(storm, block, what, dice.choice(nodes), size, dice.getrandbits(32))
