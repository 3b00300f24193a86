"""Running totals as stepped lines, in the units of an SVG's view box."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, count, groupby

from evidence.money import format_usdc
from watcher.replay.report.model import Series
from watcher.text import moment

LEFT, RIGHT, TOP, BOTTOM = 76, 590, 12, 220
MOST_TICKS = 5
_ONE_USDC = 10**6


@dataclass(frozen=True)
class Chart:
    lines: list[tuple[Series, str]]  # each with its SVG path
    ticks: list[tuple[int, str]]  # height and label
    first: str
    last: str


def draw(series: Sequence[Series]) -> Chart | None:
    """None if nothing happened."""
    totals = [(it, _running(it)) for it in series]
    if not (points := [point for _, line in totals for point in line]):
        return None
    first, last = min(time for time, _ in points), max(time for time, _ in points)
    ticks = _ticks(min(0, *(it for _, it in points)), max(0, *(it for _, it in points)))

    def x(point: tuple[int, int]) -> int:
        return LEFT + 8 + (point[0] - first) * (RIGHT - LEFT - 16) // max(1, last - first)

    def y(value: int) -> int:
        return BOTTOM - (value - ticks[0]) * (BOTTOM - TOP) // (ticks[-1] - ticks[0])

    lines = []
    for it, line in totals:
        path = f"M{LEFT} {y(0)}"
        # Many changes can share a column. Its extremes are kept, so that a peak always shows.
        for column, changes in groupby(line, key=x):
            heights = [y(value) for _, value in changes]
            stops = [*sorted({min(heights), max(heights)}, key=heights.index), heights[-1]]
            path += f"H{column}" + "".join(f"V{stop}" for stop in stops)
        lines.append((it, f"{path}H{RIGHT}"))
    labels = [(y(tick), format_usdc(tick).removesuffix(".00")) for tick in ticks]
    return Chart(lines, labels, moment(first), moment(last))


def _running(series: Series) -> list[tuple[int, int]]:
    changes = sorted(series.changes())
    sums = accumulate(change for _, change in changes)
    return [(time, total) for (time, _), total in zip(changes, sums, strict=True)]


def _ticks(low: int, high: int) -> range:
    steps = (_ONE_USDC * size * 10**power for power in count() for size in (1, 2, 5))
    step = next(it for it in steps if it * MOST_TICKS >= high - low)
    return range(low // step * step, max(high, 1) + step, step)
