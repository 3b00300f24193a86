"""Reports what could not be sent."""

import re

import structlog

from watcher.journal.entries import Stalled
from watcher.journal.journal import Journal

log = structlog.get_logger()


def report(journal: Journal, stall: Stalled) -> None:
    """Once for each kind of reason. The numbers in one change from block to block."""
    known = journal.stalls.get(stall.key)
    if not known or re.sub(r"\d", "", known.reason) != re.sub(r"\d", "", stall.reason):
        journal.record(stall)
        log.warning("cannot send yet", what=stall.key[:26], reason=stall.reason)
