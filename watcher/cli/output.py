"""Results go to stdout, and logs and progress to stderr. No value is ever read as markup."""

import json
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import click

from evidence.errors import InputError
from evidence.money import format_usdc
from evidence.rules import Judgement
from watcher.records import to_output
from watcher.text import printable

_MARKS = {True: ("holds", "green"), False: ("FAILS", "red"), None: ("undecided", "yellow")}


def emit(as_json: bool, result: Any, lines: Iterable[str]) -> None:
    click.echo(json.dumps(to_output(result), indent=2) if as_json else "\n".join(lines))


def note(text: str) -> None:
    click.echo(text, err=True)


def confirm(question: str, yes: bool) -> None:
    if yes:
        return
    if not sys.stdin.isatty():
        raise InputError("Nothing was signed. Pass --yes to go on without being asked.")
    click.confirm(question, abort=True, err=True)


def usdc(units: int) -> str:
    return f"{format_usdc(units)} USDC"


def table(rows: Sequence[Sequence[object]], indent: str = "") -> list[str]:
    """Columns that line up. Nothing is wrapped or cut, so ids can be copied."""
    cells = [[printable(str(cell), 2000) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def judgement_lines(judgement: Judgement) -> list[str]:
    lines = [f"Verdict: {judgement.verdict} ({judgement.reason}). {printable(judgement.detail)}"]
    for check in judgement.checks:
        word, colour = _MARKS[check.holds]
        mark = click.style(word.ljust(9), fg=colour)
        lines.append(f"  {check.predicate:<12}  {mark}  {printable(check.detail)}")
    return lines
