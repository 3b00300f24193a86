"""Spaces out the retries of things that keep failing."""

import time
from collections.abc import Collection


class Backoff:
    def __init__(self, first: float, longest: float) -> None:
        self._first = first
        self._longest = longest
        self._failed: dict[str, tuple[int, float]] = {}

    def failures(self, key: str) -> int:
        return self._failed.get(key, (0, 0))[0]

    def failed_at(self, key: str) -> float:
        return self._failed.get(key, (0, 0))[1]

    def is_due(self, key: str, at_most: float = float("inf")) -> bool:
        if not (failures := self.failures(key)):
            return True
        wait = min(self._first * 2 ** min(failures - 1, 30), self._longest, at_most)
        return time.monotonic() >= self.failed_at(key) + wait

    def fail(self, key: str) -> None:
        self._failed[key] = (self.failures(key) + 1, time.monotonic())

    def keep_only(self, keys: Collection[str]) -> None:
        self._failed = {key: state for key, state in self._failed.items() if key in keys}
