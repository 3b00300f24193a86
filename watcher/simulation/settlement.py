"""What an honest customer claims, and what it gets."""

from collections.abc import Iterable, Iterator, Sequence

from evidence.documents import RouteHint
from evidence.rules import Route
from watcher.simulation.game import Conditions, Game, Play
from watcher.simulation.sampling import Progress, silent, tracked
from watcher.simulation.workload import Failure, traces
from watcher.simulation.world import CAP, TERMS, Incident, assessment_of, honest_ask


def owed(incident: Incident) -> int:
    """The payout rule alone, as an escrow would apply it: the default where evidence is weak."""
    found, default = assessment_of(incident), TERMS.default_payout
    if found.harmless:
        return 0
    if found.payout is None:
        return default
    return found.payout if found.route is Route.OPTIMISTIC else min(found.payout, default)


def covered_failures(seed: int, seeds: int, progress: Progress = silent) -> list[list[Failure]]:
    """Of each trace. Their bundles are signed and judged here, as that is the slow part."""
    found = []
    for trace in tracked(traces(seed, seeds), progress):
        found.append([it.failure for it in trace if it.failure and it.flaw is None])
        for failure in found[-1]:
            honest_ask(failure.incident, CAP)
    return found


def honest_plays(game: Game, incidents: Iterable[Incident]) -> Iterator[Play]:
    """Good evidence that meets a short pool is arbitrated, and a ruling may be worth its fee."""
    for incident in incidents:
        kappa, due = game.ledger.kappa, owed(incident)
        if ask := honest_ask(incident, kappa.unreserved):
            extra = min(due, kappa.unreserved) - kappa.default_payout
            forces = ask.route is RouteHint.ARBITRATED and extra > game.conditions.fee
            yield Play(incident, ask, due, forces_ruling=forces)


def paid_out(batches: Iterable[Sequence[Incident]], collateral: int) -> int:
    """Each batch's claims are open at once, and the pool is refilled between batches."""
    game = Game(Conditions(collateral=collateral), seed="")
    for batch in batches:
        game.round(honest_plays(game, batch))
        game.ledger.refill(collateral)
    return sum(claim.payout for _, claim in game.outcomes)
