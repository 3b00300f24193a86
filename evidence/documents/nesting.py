"""Measuring how deep JSON goes before a parser sees it.

Catching RecursionError is not enough. Importing eth-account raises Python's recursion limit to
100,000, after which a deep document overflows the C stack and kills the process.
"""

from itertools import accumulate

_STEPS = {ord("["): 1, ord("{"): 1, ord("]"): -1, ord("}"): -1}
_OTHER_BYTES = bytes(byte for byte in range(256) if byte not in _STEPS)


def nests_deeper(data: bytes, limit: int) -> bool:
    """Exact for JSON. For other bytes it follows a parser as far as the first error."""
    if data.count(b"[") + data.count(b"{") <= limit:
        return False
    unescaped = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    outside_strings = b"".join(unescaped.split(b'"')[::2])
    brackets = outside_strings.translate(None, _OTHER_BYTES)
    return max(accumulate(map(_STEPS.__getitem__, brackets), initial=0)) > limit
