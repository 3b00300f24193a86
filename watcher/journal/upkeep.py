"""Backing up and checking a journal. Both are safe while a node runs."""

import os
import sqlite3
import tempfile
from contextlib import closing
from itertools import zip_longest
from pathlib import Path

from evidence.cid import cid_of
from evidence.errors import InputError
from watcher.journal.file import JournalError
from watcher.journal.journal import Journal


def backup(journal: Journal, target: Path) -> None:
    """The copy appears whole or not at all."""
    if target.exists():
        raise InputError(f"{target} exists, and a backup replaces nothing. Choose another name.")
    try:
        with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
            draft = Path(scratch, "draft.db")
            with closing(sqlite3.connect(draft)) as copy:
                copy.execute("PRAGMA fullfsync = ON")
                journal.db.conn.backup(copy)
                # In WAL mode, even a reader must be able to create files beside it.
                copy.execute("PRAGMA journal_mode = DELETE")
            draft.replace(target)
        # The rename is durable only once the folder is.
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    except (OSError, sqlite3.Error) as error:
        raise JournalError(f"Cannot write {target}: {error}. Choose another place.") from None


def problems(journal: Journal) -> list[str]:
    """What is wrong with the file, the log, the kept content or the projections."""
    try:
        damage = [row[0] for row in journal.db.execute("PRAGMA integrity_check(5)")]
        if damage != ["ok"]:
            return [f"SQLite reports damage: {line}. Restore a backup." for line in damage]
        return [*_log_problems(journal), *_block_problems(journal), *_stale_tables(journal)]
    except sqlite3.DatabaseError as error:
        return [f"SQLite reports damage: {error}. Restore a backup."]
    except JournalError as error:
        return [str(error)]


def _log_problems(journal: Journal) -> list[str]:
    count = 0
    for count, (_, event) in enumerate(journal.log.events(), 1):
        if event.stamp.number != count:
            raise JournalError(f"Event {count} is missing from the log. Restore a backup.")
    expected = cursor.event_count if (cursor := journal.cursor) else 0
    return [] if count == expected else [f"The log has {count} events, not {expected}."]


def _block_problems(journal: Journal) -> list[str]:
    blocks = journal.db.execute("SELECT cid, CAST(data AS BLOB) FROM blocks")
    return [f"The kept content {cid} is damaged." for cid, data in blocks if cid_of(data) != cid]


def _stale_tables(journal: Journal) -> list[str]:
    with tempfile.TemporaryDirectory() as scratch:
        backup(journal, copy := Path(scratch, "copy.db"))
        with Journal.write(copy) as rebuilt:
            rebuilt.rebuild()
            return [
                f"The table {table.name} differs from the log. Run `recourse journal rebuild`."
                for table in journal.of_chain + journal.of_node
                if not _same(
                    journal, rebuilt, f"SELECT * FROM {table.name} ORDER BY {', '.join(table.key)}"
                )
            ]


def _same(one: Journal, other: Journal, query: str) -> bool:
    return all(a == b for a, b in zip_longest(one.db.execute(query), other.db.execute(query)))
