"""Means with intervals, and a way for long runs to report."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from math import sqrt
from statistics import NormalDist, fmean, stdev
from typing import TypeVar

from watcher.records import Record

T = TypeVar("T")
Progress = Callable[[float], None]  # given the share that is done


class Interval(Record, frozen=True):
    mean: float
    margin: float  # half of the 95% interval


def interval(values: Sequence[float]) -> Interval:
    """Student's t, for five values or more."""
    count = len(values)
    return Interval(fmean(values), _t_quantile(count - 1) * stdev(values) / sqrt(count))


def mean(amounts: Iterable[int]) -> int:
    values = list(amounts)
    return sum(values) // len(values)


def share(part: int, whole: int) -> float:
    return part / whole if whole else 0.0


def silent(done: float) -> None:
    pass


def stage(progress: Progress, index: int, stages: int) -> Progress:
    return lambda done: progress((index + done) / stages)


def tracked(items: Sequence[T], progress: Progress) -> Iterator[T]:
    for done, item in enumerate(items, 1):
        yield item
        progress(done / len(items))


def _t_quantile(freedom: int) -> float:
    """The Cornish-Fisher series for the 97.5% point: within 0.001 from four degrees up."""
    z = NormalDist().inv_cdf(0.975)
    terms = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return float(sum(term / freedom**power for power, term in enumerate(terms)))
