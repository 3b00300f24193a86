"""Who may use the relayer, and how often."""

import hashlib
import ipaddress
import time
from collections import OrderedDict
from pathlib import Path

from evidence.errors import InputError
from evidence.files import read_text

SHORTEST_TOKEN = 16
MOST_CALLERS = 10_000


class Tokens:
    """Kept and looked up by hash, so that timing tells a caller nothing about them."""

    def __init__(self, path: Path | None) -> None:
        self._names: dict[bytes, str] = {}
        for number, line in enumerate(read_text(path).splitlines() if path else [], 1):
            if not (words := line.split()) or words[0].startswith("#"):
                continue
            if len(words) != 2 or len(words[1]) < SHORTEST_TOKEN:
                raise InputError(
                    f"{path}, line {number}: write a client's name, a space, and its token of "
                    f"{SHORTEST_TOKEN} characters or more."
                )
            self._names[_hashed(words[1])] = words[0]
        if path and not self._names:
            raise InputError(f"{path} holds no token. Add a line with a name and a token.")

    def __bool__(self) -> bool:
        return bool(self._names)

    def client(self, authorization: str) -> str | None:
        scheme, _, token = authorization.partition(" ")
        return self._names.get(_hashed(token.strip())) if scheme.lower() == "bearer" else None


class RateLimit:
    """A token bucket for each caller, which holds a minute's worth."""

    def __init__(self, per_minute: int) -> None:
        self._size = per_minute
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def wait(self, caller: str) -> int:
        """Takes a turn and returns 0, or returns the seconds until there is one."""
        now, rate = time.monotonic(), self._size / 60
        level, then = self._buckets.pop(caller, (self._size, now))
        level = min(self._size, level + (now - then) * rate)
        self._buckets[caller] = (level - 1 if level >= 1 else level, now)
        if len(self._buckets) > MOST_CALLERS:
            self._buckets.popitem(last=False)
        return 0 if level >= 1 else int((1 - level) / rate) + 1


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _hashed(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()
