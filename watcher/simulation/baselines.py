"""RQ1 and RQ5: seven systems on the same traces."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from evidence.primitives import Wide
from watcher.records import Record
from watcher.simulation.admission import refusals
from watcher.simulation.game import Conditions
from watcher.simulation.sampling import Interval, Progress, interval, mean, share, silent, tracked
from watcher.simulation.settlement import owed, paid_out
from watcher.simulation.workload import Action, Trace, traces
from watcher.simulation.world import Incident

SWEEP = tuple(Fraction(step, 5) for step in range(6))
BASELINE = "auth_plus_local"


@dataclass(frozen=True)
class System:
    authorizes: bool = False  # refuses what is out of scope
    asks: Callable[[Action], bool] = lambda _: False  # for a person's approval
    recovers: bool = False
    pays: Callable[[list[Incident]], int] = lambda _: 0


def _uncovered(action: Action) -> bool:
    return bool(refusals(action.flaw))


def _from_escrow(incidents: list[Incident]) -> int:
    return sum(map(owed, incidents))


def _from_vault(incidents: list[Incident]) -> int:
    return paid_out(([incident] for incident in incidents), Conditions().collateral)


SYSTEMS = {
    "none": System(),
    "oap": System(authorizes=True),
    "human": System(asks=lambda _: True),
    "atomix": System(recovers=True),
    BASELINE: System(authorizes=True, recovers=True),
    "centralized": System(authorizes=True, asks=_uncovered, recovers=True, pays=_from_escrow),
    "recourse": System(authorizes=True, asks=_uncovered, recovers=True, pays=_from_vault),
}


class Harm(Record, frozen=True):
    gross: Wide
    recovered: Wide
    covered: Wide
    uncompensated: Wide
    autonomy: float  # the share of actions that ran with nobody's approval


class Approval(Record, frozen=True):
    approval_rate: float
    systems: dict[str, Harm]


class Baselines(Record, frozen=True):
    """Harm is the mean for a trace. Reductions are against the baseline, paired by trace."""

    traces: int
    approval_rate: float
    systems: dict[str, Harm]
    reduction: Interval
    reduction_by_payouts: Interval  # with every action approved, so that both run the same ones
    sweep: list[Approval]


def harm(system: System, trace: Trace, approval_rate: Fraction) -> Harm:
    allowed = [
        it for it in trace if not (system.authorizes and "out-of-scope" in refusals(it.flaw))
    ]
    ran = [it for it in allowed if not system.asks(it) or it.doubt < approval_rate]
    failures = [it.failure for it in ran if it.failure]
    gross = sum(failure.gross for failure in failures)
    residual = sum(failure.residual for failure in failures) if system.recovers else gross
    covered = system.pays([it.failure.incident for it in ran if it.failure and not _uncovered(it)])
    autonomy = share(sum(not system.asks(it) for it in allowed), len(trace))
    return Harm(gross, gross - residual, covered, residual - covered, autonomy)


def run(seed: int, seeds: int, approval_rate: Fraction, progress: Progress = silent) -> Baselines:
    rates = {approval_rate, *SWEEP}
    found = [
        {(name, rate): harm(it, trace, rate) for name, it in SYSTEMS.items() for rate in rates}
        for trace in tracked(traces(seed, seeds), progress)
    ]

    def means(rate: Fraction) -> dict[str, Harm]:
        return {name: _mean([it[name, rate] for it in found]) for name in SYSTEMS}

    def reduction(rate: Fraction) -> Interval:
        pairs = [(it[BASELINE, rate].uncompensated, it["recourse", rate]) for it in found]
        return interval([share(before - after.uncompensated, before) for before, after in pairs])

    return Baselines(
        len(found),
        float(approval_rate),
        means(approval_rate),
        reduction(approval_rate),
        reduction(Fraction(1)),
        [Approval(float(rate), means(rate)) for rate in SWEEP],
    )


def _mean(harms: list[Harm]) -> Harm:
    """The parts are rounded and then summed, so that they still add up."""
    parts = (
        mean(it.recovered for it in harms),
        mean(it.covered for it in harms),
        mean(it.uncompensated for it in harms),
    )
    return Harm(sum(parts), *parts, sum(it.autonomy for it in harms) / len(harms))
