"""A backtest's result: one play for each claim that was false or that the policy had a case on."""

from collections import Counter
from dataclasses import dataclass
from enum import StrEnum
from itertools import accumulate

from evidence.primitives import Hash, Wide
from evidence.rules import Verdict
from watcher.chain.events import State
from watcher.records import Record
from watcher.replay.hindsight import Assumed
from watcher.replay.history import Source


class Outcome(StrEnum):
    WON = "won"
    LOST = "lost"
    SPLIT = "split"  # the forum gave the default
    OPEN = "open"  # challenged, and not yet decided
    BEATEN = "beaten"  # a rival challenged first
    PASSED = "passed"
    PENDING = "pending"  # not challenged, and the window is still open


OUTCOMES = {
    State.REJECTED: Outcome.WON,
    State.PAID: Outcome.LOST,
    State.DEFAULT_PAID: Outcome.SPLIT,
}


class Play(Record, frozen=True):
    """`verdict` is today's, and `state` and `payout` are what really happened."""

    claim_id: Hash
    contract_id: Hash
    block: int
    submitted_at: int
    amount: Wide
    verdict: Verdict
    state: State
    payout: Wide
    outcome: Outcome
    reason: str  # of the policy's last decision
    assumed: tuple[Assumed, ...]
    challenged_at: int | None = None
    ended_at: int | None = None
    capital: Wide = 0
    net: Wide = 0
    missed: Wide = 0  # what a false claim gets because the policy lets it be


class Totals(Record, frozen=True):
    claims: int
    challenged: int
    outcomes: dict[str, int]
    assumed_outcomes: int
    net: Wide
    assumed_net: Wide  # the part of `net` that comes from assumed outcomes
    peak_capital: Wide
    stopped: Wide  # really paid, on claims that the policy would have won
    missed: Wide


@dataclass(frozen=True)
class Backtest:
    source: Source
    claims: int
    plays: list[Play]

    def capital(self) -> list[tuple[int, int]]:
        """Each change in bonds and fees locked. Within a second, money comes back first."""
        changes = []
        for it in self.plays:
            if it.challenged_at is not None:
                changes.append((it.challenged_at, it.capital))
                if it.ended_at is not None:
                    changes.append((max(it.ended_at, it.challenged_at + 1), -it.capital))
        return sorted(changes)

    def totals(self) -> Totals:
        plays, counts = self.plays, Counter(it.outcome for it in self.plays)
        assumed = [it for it in plays if Assumed.OUTCOME in it.assumed]
        return Totals(
            claims=self.claims,
            challenged=sum(it.challenged_at is not None for it in plays),
            outcomes={outcome.value: counts[outcome] for outcome in Outcome},
            assumed_outcomes=len(assumed),
            net=sum(it.net for it in plays),
            assumed_net=sum(it.net for it in assumed),
            peak_capital=max(accumulate((change for _, change in self.capital()), initial=0)),
            stopped=sum(it.payout for it in plays if it.outcome is Outcome.WON),
            missed=sum(it.missed for it in plays),
        )
