"""What a statement touches, by the server's own parser, planner, privileges, locks and counters."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg

from evidence.runtime.backend import RefusedError, excluded
from evidence.runtime.postgres.tables import Connection, Name, definition, plainly
from evidence.text import quote

ROW_VERBS = ("INSERT", "UPDATE", "DELETE")
TABLE_VERBS = {"ALTER TABLE": "ALTER", "DROP TABLE": "DROP", "TRUNCATE TABLE": "TRUNCATE"}

# Opening a cursor parses a statement and runs none of it. If it returns no rows, the error
# names its kind. It goes in as a value, so no text of the agent's is pasted into ours.
_OPEN = """DO $$ DECLARE c refcursor;
    BEGIN OPEN c FOR EXECUTE pg_catalog.current_setting('recourse.statement'); END $$"""
_HAND_OVER = """SELECT pg_catalog.set_config('transaction_read_only', 'on', true),
    pg_catalog.set_config('recourse.statement', $1, true)"""
_COMMAND_TAG = re.compile(r"\b[A-Z]{2,}(?: [A-Z]{2,})*\b")
_UNSAFE_SESSION = """
    SELECT 'track_counts is off' WHERE NOT current_setting('track_counts')::bool
    UNION ALL SELECT 'this role can act as ' || rolname FROM pg_roles
    WHERE pg_has_role(session_user, oid, 'MEMBER') AND (rolsuper OR rolname IN
        ('pg_execute_server_program', 'pg_write_server_files', 'pg_signal_backend'))
"""
_WRITES = """
    SELECT relnamespace::regnamespace::text, relname::text, oid, counts FROM (
        SELECT *, ARRAY[pg_stat_get_xact_tuples_inserted(oid), pg_stat_get_xact_tuples_updated(oid),
                        pg_stat_get_xact_tuples_deleted(oid)] AS counts
        FROM pg_class WHERE relkind IN ('r', 'm')) tables
    WHERE counts <> '{0,0,0}'
"""
# The counters miss foreign tables and sequences. A table's own sequences are part of it.
_UNCOUNTED = """
    SELECT c.oid::regclass::text FROM pg_locks JOIN pg_class c ON c.oid = relation
    WHERE pid = pg_backend_pid() AND relkind IN ('f', 'S') AND mode <> 'AccessShareLock'
      AND NOT EXISTS (SELECT FROM pg_depend
                      WHERE classid = 'pg_class'::regclass AND objid = c.oid AND refobjid = $1::oid)
"""
_LOCKED = """
    SELECT DISTINCT relation FROM pg_locks WHERE pid = pg_backend_pid() AND relation >= 16384
      AND mode NOT IN ('AccessShareLock', 'RowShareLock', 'RowExclusiveLock')
"""
_RELATIONS = """
    SELECT c.oid, nspname, relname, relfilenode
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE c.oid = ANY ($1::oid[]) AND relkind IN ('r', 'p', 'v', 'm', 'f')
"""
_ALTERABLE = """
    SELECT nspname, relname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND c.oid >= 16384
      AND (pg_has_role(relowner, 'USAGE') OR pg_has_role(nspowner, 'USAGE')
           OR has_table_privilege(c.oid, 'TRUNCATE'))
"""
# Where the server keeps a table's own definition.
_TABLE_CATALOGS = frozenset(
    f"pg_{name}"
    for name in (
        *("attrdef", "attribute", "class", "constraint", "depend", "description", "index"),
        *("sequence", "shdepend", "statistic", "trigger", "type"),
    )
)


def require_safe_session(db: Connection) -> None:
    with plainly(db):
        problems = db.execute(_UNSAFE_SESSION).fetchall()
    if problems:
        raise RefusedError(
            "unsafe-role",
            f"A rollback could not be relied on: {problems[0][0]}. Connect as an ordinary role.",
        )


def command_of(db: Connection, statement: str) -> str | None:
    """The server's name for the statement, or None for one that returns rows."""
    try:
        with db.transaction(force_rollback=True):
            db.execute(_HAND_OVER, [statement])
            db.execute(_OPEN)
    except psycopg.errors.InvalidCursorDefinition as error:
        if tag := _COMMAND_TAG.search(error.diag.message_primary or ""):
            return tag[0]
        raise RefusedError("unsupported", "Give exactly one statement.") from None
    return None


def planned_write(db: Connection, statement: str) -> tuple[Name, str]:
    """The planner has resolved names, views, rules and CTEs by the time that it answers."""
    try:
        with db.transaction(force_rollback=True):
            db.execute("SET TRANSACTION READ ONLY")
            explain = b"EXPLAIN (VERBOSE, FORMAT JSON) " + statement.encode()
            writes = set(_writes(db.execute(explain, binary=True).fetchall()[0][0]))
    except psycopg.errors.SyntaxError:
        raise excluded("This is not a statement whose effect can be undone.") from None
    if not writes:
        raise RefusedError("unsupported", "This names no table to write. Run reads elsewhere.")
    if len(writes) > 1:
        raise _many(f"{verb} on {name}" for name, verb in writes)
    return writes.pop()


def alterable(db: Connection) -> list[Name]:
    """Every table that this role's privileges let it alter, drop or empty."""
    with plainly(db):
        return [Name(*row) for row in db.execute(_ALTERABLE)]


def tried_table(db: Connection, statement: str) -> Name:
    """There is no plan for DDL. It is run and rolled back, and its locks show where to look."""
    with db.transaction(force_rollback=True):
        db.execute(statement.encode(), binary=True)
        locked = locked_relations(db)
        after = fingerprints(db, locked)
    before = fingerprints(db, locked)
    changed = [name for name in before if before[name] != after.get(name)]
    if len(changed) > 1:
        raise _many(map(str, changed))
    if not changed:
        raise RefusedError("unsupported", "This changes nothing that a snapshot would hold.")
    return changed[0]


def locked_relations(db: Connection) -> list[int]:
    with plainly(db):
        return [oid for (oid,) in db.execute(_LOCKED)]


def fingerprints(db: Connection, oids: list[int]) -> dict[Name, tuple[int, str]]:
    with plainly(db):
        found = db.execute(_RELATIONS, [oids]).fetchall()
        return {
            Name(schema, table): (file, definition(db, oid)) for oid, schema, table, file in found
        }


@contextmanager
def confined(db: Connection, oid: int, verbs: tuple[str, ...], *, ddl: bool) -> Iterator[None]:
    """Refuses if anything inside wrote elsewhere, be it a cascade, a trigger or a function."""
    with plainly(db):
        before = {row[2]: row[3] for row in db.execute(_WRITES)}
    yield
    db.execute("SET CONSTRAINTS ALL IMMEDIATE")  # or deferred triggers would run after we look
    with plainly(db):
        strays = [f"a write to {quote(name)}" for (name,) in db.execute(_UNCOUNTED, [oid])]
        for schema, table, written, counts in db.execute(_WRITES):
            if ddl and schema == "pg_catalog" and table in _TABLE_CATALOGS:
                continue
            for verb, then, now in zip(
                ROW_VERBS, before.get(written, (0, 0, 0)), counts, strict=True
            ):
                if now != then and not (written == oid and verb in verbs):
                    strays.append(f"{verb} on {Name(schema, table)}")
    if strays:
        raise RefusedError(
            "side-effect",
            f"A cascade, trigger or function also made {', '.join(strays[:4])}, which the snapshot "
            "does not cover. It was rolled back.",
        )


def _writes(node: Any) -> Iterator[tuple[Name, str]]:
    if isinstance(node, list):
        for item in node:
            yield from _writes(item)
    elif isinstance(node, dict):
        if node.get("Node Type") == "ModifyTable":
            yield Name(node["Schema"], node["Relation Name"]), node["Operation"].upper()
        yield from _writes([node.get("Plan"), node.get("Plans")])


def _many(writes: Iterator[str]) -> RefusedError:
    detail = f"This makes several changes ({', '.join(sorted(writes)[:4])}). Run one at a time."
    return RefusedError("many-tables", detail)
