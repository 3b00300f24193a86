"""Totals over every claim in a journal. After the first count, only what changed is read again."""

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction

from evidence.primitives import Address, Hash
from watcher.journal.journal import Journal
from watcher.monitoring.briefs import Brief, Outcome, briefs

Key = tuple[str, ...]
Share = tuple[tuple[Key, int], ...]

_TOUCHED = "claims.claim_id IN (SELECT claim_id FROM entries NOT INDEXED WHERE id > ?2)"
_REORG = "SELECT 1 FROM entries WHERE id > ? AND name = 'Retracted' LIMIT 1"
_NEW_COSTS = "SELECT json_extract(body, '$.cost') FROM entries WHERE id > ? AND name = 'Resolved'"


class Tally:
    def __init__(self, address: Address | None) -> None:
        self._address = address
        self._clear()

    def _clear(self) -> None:
        self.entry = 0  # the last one counted
        self.totals: Counter[Key] = Counter()
        self.open: dict[Hash, Brief] = {}
        self.setbacks: dict[Hash, Brief] = {}  # lost disputes, and false claims that were paid
        self.gas = 0
        self._latest: tuple[int, int, Fraction | None] = (0, 0, None)
        self._shares: dict[Hash, Share] = {}
        # Most claims count alike, so they share one tuple.
        self._alike: dict[Share, Share] = {}

    @property
    def p_star(self) -> Fraction | None:
        """Of the latest decision that had prices."""
        return self._latest[2]

    def by(self, kind: str) -> dict[Key, int]:
        return {key[1:]: total for key, total in self.totals.items() if key[0] == kind}

    def update(self, journal: Journal) -> None:
        sql = journal.db.conn
        (newest,) = sql.execute("SELECT coalesce(max(id), 0) FROM entries").fetchone()
        if newest == self.entry:
            return
        # Until this update is whole, the next must start afresh.
        since, self.entry = self.entry, 0
        if since and not sql.execute(_REORG, (since,)).fetchone():
            changed = briefs(journal, self._address, _TOUCHED, since)
            costs = sql.execute(_NEW_COSTS, (since,))
        else:
            self._clear()
            changed = briefs(journal, self._address)
            costs = sql.execute("SELECT cost FROM transactions")
        for brief in changed:
            self._put(brief)
        self.gas += sum(int(cost) for (cost,) in costs)
        self.entry = newest

    def _put(self, brief: Brief) -> None:
        claim_id, share = brief.claim_id, tuple(_share(brief))
        for key, amount in self._shares.get(claim_id, ()):
            self.totals[key] -= amount
        for key, amount in share:
            self.totals[key] += amount
        self._shares[claim_id] = self._alike.setdefault(share, share)

        is_setback = brief.outcome is Outcome.LOST or brief.is_false_and_paid
        for kept, belongs in ((self.open, brief.open), (self.setbacks, is_setback)):
            kept.pop(claim_id, None)
            if belongs:
                kept[claim_id] = brief
        if brief.p_star is not None and (brief.decided_at or 0, brief.number) >= self._latest[:2]:
            self._latest = (brief.decided_at or 0, brief.number, brief.p_star)


def _share(brief: Brief) -> Iterator[tuple[Key, int]]:
    """What one claim adds to each total."""
    yield ("state", brief.state), 1
    yield ("verdict", brief.verdict or "none"), 1
    if brief.failed:
        yield from ((("failed", predicate), 1) for predicate in brief.failed.split(","))
    if brief.move and brief.move_reason:
        yield ("decision", brief.move, brief.move_reason), 1
    if outcome := brief.outcome:
        yield ("dispute", outcome), 1
    if brief.is_false_and_paid:
        yield ("false-paid",), 1
        yield ("false-payout",), brief.payout
    if brief.bond or brief.fee:
        stage = "at-stake" if brief.open else "spent"
        yield (stage, "usdc"), brief.bond - brief.returned
        yield (stage, "ether"), brief.fee - brief.refund
