"""RQ3: the paper's four adversaries on the workload, and our strategies against a live watcher."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from evidence.documents import RouteHint
from evidence.primitives import Wide
from watcher.claimant.appraisal import Ask
from watcher.records import Record
from watcher.simulation.game import Conditions, Game, Outcome, Play
from watcher.simulation.profits import BASE, Point, Profit, profits, sweeps
from watcher.simulation.sampling import Progress, share, silent, stage
from watcher.simulation.settlement import covered_failures, honest_plays, owed
from watcher.simulation.workload import Failure
from watcher.simulation.world import CAP

Twist = Callable[[Play], Play]


def _inflated(play: Play) -> Play:
    return replace(play, ask=Ask(RouteHint.OPTIMISTIC, CAP))


# Each twists the optimistic claims only.
ADVERSARIES: dict[str, tuple[Conditions, Twist]] = {
    "NONE": (Conditions(), lambda it: it),
    "DISHONEST_CLAIMANT": (Conditions(), _inflated),
    "ABSENT_CHALLENGER": (Conditions(watch=None), _inflated),
    "BOND_STRESS": (Conditions(collateral=CAP // 2), lambda it: it),
    "COLLUDING_CHALLENGERS": (Conditions(error=Fraction(1, 2)), lambda it: replace(it, rival=True)),
}


class Damage(Record, frozen=True):
    """Shares are of optimistic claims, and amounts are means for a trace."""

    false_accepted: float
    honest_rejected: float
    uncompensated: Wide
    shortfall: Wide  # owed by the payout rule, and not paid
    overpaid: Wide


class Adversaries(Record, frozen=True):
    adversaries: dict[str, Damage]
    strategies: dict[str, Profit]
    protected: dict[str, Profit]  # against a watcher that lists the κ under `watch.protect`
    sweeps: dict[str, list[Point]]


def run(seed: int, seeds: int, trials: int, progress: Progress = silent) -> Adversaries:
    failures = covered_failures(seed, seeds, stage(progress, 0, 10))
    return Adversaries(
        {name: damage(*it, failures, seed) for name, it in ADVERSARIES.items()},
        profits(BASE, seed, trials, stage(progress, 2, 20)),
        profits(replace(BASE, protected=True), seed, trials, stage(progress, 3, 20)),
        sweeps(seed, trials, lambda done: progress(0.2 + 0.8 * done)),
    )


def damage(
    conditions: Conditions, twist: Twist, failures: list[list[Failure]], seed: int
) -> Damage:
    outcomes: list[Outcome] = []
    for number, trace in enumerate(failures):
        game = Game(conditions, f"forum {seed} {number}")
        for failure in trace:
            plays = honest_plays(game, [failure.incident])
            game.round(twist(it) if it.ask.route is RouteHint.OPTIMISTIC else it for it in plays)
            game.ledger.refill(conditions.collateral)
        outcomes += game.outcomes

    optimistic = [(play, it) for play, it in outcomes if it.route is RouteHint.OPTIMISTIC]
    false = [it.payout > 0 for play, it in optimistic if it.amount > play.owed]
    honest = [it.payout == 0 for play, it in optimistic if it.amount <= play.owed]
    overpaid = sum(max(0, it.payout - play.owed) for play, it in outcomes)
    covered = sum(it.payout for _, it in outcomes) - overpaid
    every = [failure for trace in failures for failure in trace]
    return Damage(
        share(sum(false), len(false)),
        share(sum(honest), len(honest)),
        (sum(it.residual for it in every) - covered) // len(failures),
        (sum(owed(it.incident) for it in every) - covered) // len(failures),
        overpaid // len(failures),
    )
