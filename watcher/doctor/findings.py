"""What one check finds."""

from enum import StrEnum

from watcher.records import Record


class Result(StrEnum):
    OK = "ok"
    WARN = "warn"
    FAIL = "fail"


class Finding(Record, frozen=True):
    check: str
    result: Result
    detail: str  # unless it is ok, this ends with the way to mend it


def ok(check: str, detail: str) -> Finding:
    return Finding(check, Result.OK, detail)


def warn(check: str, detail: str) -> Finding:
    return Finding(check, Result.WARN, detail)


def fail(check: str, detail: object) -> Finding:
    return Finding(check, Result.FAIL, str(detail))


def lack(check: str, detail: str, *, matters: bool) -> Finding:
    """What only a node that sends would miss is no failure in a dry run."""
    return fail(check, detail) if matters else warn(check, detail)
