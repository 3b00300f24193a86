"""Putting a stranger's text into a sentence."""

import json
from collections.abc import Sequence


def quote(value: object, limit: int = 60) -> str:
    """One short quoted line of ASCII, so that the value cannot pose as our own words."""
    text = value if isinstance(value, str) else json.dumps(value, default=str)
    if len(text) > limit:
        text = text[:limit] + "..."
    return json.dumps(text)


def quote_all(values: Sequence[object], limit: int = 4) -> str:
    shown = ", ".join(quote(value) for value in values[:limit])
    return shown if len(values) <= limit else f"{shown} and {len(values) - limit} more"
