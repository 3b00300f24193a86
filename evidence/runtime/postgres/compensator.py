"""Puts rows and tables back, inside the caller's transaction."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psycopg
from psycopg import sql

from evidence.runtime.backend import RefusedError
from evidence.runtime.postgres.scope import ROW_VERBS, confined
from evidence.runtime.postgres.tables import (
    PLAIN_SETTINGS,
    Connection,
    Name,
    Table,
    describe,
    query,
    read,
)
from evidence.runtime.state import Cells, Change, State, repairs

Repair = tuple[str, Cells | None, Cells | None]

# The server says no to this row or table, and would say so again.
_REJECTED = (
    psycopg.IntegrityError,
    psycopg.DataError,
    psycopg.ProgrammingError,
    psycopg.InternalError,
    psycopg.NotSupportedError,
    RefusedError,
)
_SEQUENCES = """
    SELECT objid::regclass::text, pg_sequence_last_value(objid)
    FROM pg_depend JOIN pg_sequence ON seqrelid = objid AND classid = 'pg_class'::regclass
    WHERE refobjid = $1::oid AND seqincrement > 0
"""
_WIND_FORWARD = """
    SELECT setval(to_regclass($1), $2::bigint)
    WHERE $2::bigint >= coalesce(pg_sequence_last_value(to_regclass($1)), $2::bigint)
"""
_TRIGGERS = """
    SELECT tgname FROM pg_trigger JOIN pg_class c ON c.oid = tgrelid
    WHERE c.oid = $1::oid AND NOT tgisinternal AND tgenabled = 'O'
      AND pg_has_role(relowner, 'USAGE')
"""


def sequences(db: Connection, table: Table) -> dict[str, str]:
    found = db.execute(_SEQUENCES, [table.oid])
    return {name: str(value) for name, value in found if value is not None}


def obstacles(db: Connection, table: Table) -> list[str]:
    return [what for (what,) in db.execute(query("obstacles"), [table.oid])]


def restore(db: Connection, name: Name, change: Change) -> None:
    """Whatever the server rejects stays lost, and the measurement will count it."""
    with suppress(*_REJECTED), db.transaction():
        db.execute(PLAIN_SETTINGS)
        if describe(db, name):  # nobody may write between our reading and our writing
            db.execute(sql.SQL("LOCK TABLE {} IN EXCLUSIVE MODE").format(name.sql))
        reshaped = change.before.shape != change.after.shape
        table, now = describe(db, name), read(db, name, shaped=reshaped)
        if reshaped and now.shape == change.after.shape:
            _rebuild(db, name, table, change, now)
        elif table and (not reshaped or now.shape == change.before.shape):
            with _triggers_off(db, table):
                if not change.moves_units:
                    _repair(db, table, list(repairs(change, now)))
                elif all(now.units.get(key) == change.after.units.get(key) for key in change.keys):
                    # All or nothing, or a row could leave its new key and be denied its old one.
                    _write(db, table, list(repairs(change, now)))
        _wind_forward(db, change.notes.get("sequences", {}))


def _rebuild(db: Connection, name: Name, table: Table | None, change: Change, now: State) -> None:
    """All or nothing: a table is replaced only by one that keeps all that was written since."""
    rows = {key: now.cells(key) for key in now.units}
    rows |= {key: wanted for key, _, wanted in repairs(change, now)}
    wanted = [cells for cells in rows.values() if cells is not None]
    reached = sequences(db, table) if table else {}
    if table:
        if obstacles(db, table):
            raise RefusedError("written-since", "Something has come to depend on the table.")
        db.execute(sql.SQL("DROP TABLE {}").format(name.sql))
    for statement in json.loads(change.before.shape):
        db.execute(statement.encode())
    _wind_forward(db, reached)
    rebuilt = describe(db, name)
    assert rebuilt
    _insert(db, rebuilt, wanted)

    found = read(db, name, shaped=False)
    stored = {_key(rebuilt, cells): cells for cells in map(found.cells, found.units) if cells}
    for cells in wanted:
        kept = stored.get(_key(rebuilt, cells), {})
        if any(kept.get(column) != value for column, value in cells.items()):
            raise RefusedError("written-since", "The old table cannot hold what was written since.")


def _repair(db: Connection, table: Table, batch: list[Repair]) -> None:
    """All at once if the server allows, or else by halves, down to the rows that it rejects."""
    try:
        _write(db, table, batch)
    except psycopg.errors.InsufficientPrivilege:
        return  # no smaller batch would fare better
    except _REJECTED:
        if half := len(batch) // 2:
            _repair(db, table, batch[:half])
            _repair(db, table, batch[half:])


def _write(db: Connection, table: Table, batch: list[Repair]) -> None:
    with db.transaction(), confined(db, table.oid, ROW_VERBS, ddl=False):
        _delete(db, table, [now for _, now, wanted in batch if now and not wanted])
        _update(db, table, [(now, wanted) for _, now, wanted in batch if now and wanted])
        _insert(db, table, [wanted for _, now, wanted in batch if wanted and not now])


def _delete(db: Connection, table: Table, rows: list[Cells]) -> None:
    statement = sql.SQL("DELETE FROM {} t USING json_array_elements($1::json) r (cells) WHERE {}")
    _run(db, statement.format(table.name.sql, _pairs(table, table.key, "t.", " AND ")), rows)


def _update(db: Connection, table: Table, rows: list[tuple[Cells, Cells]]) -> None:
    columns = [it for it in table.types if any(now.get(it) != new.get(it) for now, new in rows)]
    statement = sql.SQL("UPDATE {} t SET {} FROM json_array_elements($1::json) r (cells) WHERE {}")
    settings, match = _pairs(table, columns, "", ", "), _pairs(table, table.key, "t.", " AND ")
    _run(db, statement.format(table.name.sql, settings, match), [new for _, new in rows if columns])


def _insert(db: Connection, table: Table, rows: list[Cells]) -> None:
    """A column that a row has never had takes its default."""
    groups: dict[tuple[str, ...], list[Cells]] = {}
    for cells in rows:
        groups.setdefault(tuple(it for it in table.types if it in cells), []).append(cells)
    for columns, group in groups.items():
        statement = sql.SQL(
            "INSERT INTO {} ({}) OVERRIDING SYSTEM VALUE "
            "SELECT {} FROM json_array_elements($1::json) r (cells)"
        ).format(
            table.name.sql,
            sql.SQL(", ").join(map(sql.Identifier, columns)),
            sql.SQL(", ").join(_value(table, column) for column in columns),
        )
        _run(db, statement, group)


def _run(db: Connection, statement: sql.Composed, rows: list[Cells]) -> None:
    if rows:
        db.execute(statement, [json.dumps(rows, ensure_ascii=False)])


def _pairs(table: Table, columns: list[str], prefix: str, joint: str) -> sql.Composed:
    pair = sql.SQL(prefix + "{} = {}")
    return sql.SQL(joint).join(pair.format(sql.Identifier(it), _value(table, it)) for it in columns)


def _value(table: Table, column: str) -> sql.Composed:
    # The type's name is the server's own spelling, already quoted.
    return sql.SQL("(r.cells ->> {})::{}").format(column, sql.SQL(table.types[column]))


def _key(table: Table, cells: Cells) -> tuple[str | None, ...]:
    return tuple(cells.get(column) for column in table.key)


def _wind_forward(db: Connection, values: dict[str, str]) -> None:
    """So that new rows do not collide with restored ones."""
    for name, value in values.items():
        db.execute(_WIND_FORWARD, [name, value])


@contextmanager
def _triggers_off(db: Connection, table: Table) -> Iterator[None]:
    """A trigger that stamps each write would keep rows from coming back as they were."""
    names = [sql.Identifier(name) for (name,) in db.execute(_TRIGGERS, [table.oid])]
    for name in names:
        db.execute(sql.SQL("ALTER TABLE {} DISABLE TRIGGER {}").format(table.name.sql, name))
    yield
    for name in names:
        db.execute(sql.SQL("ALTER TABLE {} ENABLE TRIGGER {}").format(table.name.sql, name))
