"""Strangers' text, made safe to show."""

from datetime import UTC, datetime
from fractions import Fraction


def printable(text: str, limit: int = 400) -> str:
    """Escapes control characters, which could rewrite a terminal or forge a log line."""
    shown = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text[:limit])
    return shown + "…" if len(text) > limit else shown


def short(hex_id: str) -> str:
    return hex_id[:10]


def named(action: str, claim_id: str | None) -> str:
    return f"{action}:{short(claim_id)}" if claim_id else action


def moment(timestamp: int) -> str:
    return datetime.fromtimestamp(timestamp, UTC).strftime("%Y-%m-%d %H:%M:%S UTC")


def decimal(value: Fraction, places: int = 4) -> str:
    whole, part = divmod(round(value * 10**places), 10**places)
    return f"{whole}.{part:0{places}}".rstrip("0").rstrip(".")
