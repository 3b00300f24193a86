"""Reports what could not be done."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

import structlog

from evidence.primitives import Hash
from watcher.chain.errors import RpcError
from watcher.journal.entries import Stalled
from watcher.journal.file import JournalError
from watcher.journal.journal import Journal
from watcher.text import named, printable

log = structlog.get_logger()


def report(journal: Journal, stall: Stalled) -> None:
    """Once for each kind of reason. The numbers in one change from block to block."""
    known = journal.stalls.get(stall.key)
    if not known or re.sub(r"\d", "", known.reason) != re.sub(r"\d", "", stall.reason):
        journal.record(stall)
        log.warning(
            "cannot send yet", what=named(stall.action, stall.claim_id), reason=stall.reason
        )


@contextmanager
def contained(journal: Journal, action: str, claim_id: Hash | None, now: int) -> Iterator[None]:
    """A fault of ours over one claim is reported, and holds up no other."""
    try:
        yield
    except (RpcError, JournalError, sqlite3.Error):
        raise
    except Exception as error:
        reason = f"The node failed on it, which is a bug: {printable(repr(error), 200)}"
        report(journal, Stalled(f"{action}:{claim_id}", now, action, claim_id, reason))
