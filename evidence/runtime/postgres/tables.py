"""Reading a table, so that every session sees the same text for the same rows."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import psycopg
from psycopg import sql
from psycopg.pq import TransactionStatus

from evidence.runtime.backend import RefusedError
from evidence.runtime.state import State
from evidence.text import quote

Connection = psycopg.Connection[tuple[Any, ...]]

# With row_security off, a policy that would hide rows is an error and not a shorter snapshot.
PLAIN_SETTINGS = """
    SET LOCAL search_path = pg_catalog, pg_temp; SET LOCAL row_security = off;
    SET LOCAL DateStyle = 'ISO, YMD'; SET LOCAL IntervalStyle = postgres; SET LOCAL TimeZone = UTC;
    SET LOCAL extra_float_digits = 3; SET LOCAL bytea_output = hex; SET LOCAL lc_monetary = 'C';
    SET LOCAL quote_all_identifiers = off; SET LOCAL jit = off
"""
_COLUMNS = """
    SELECT c.oid, c.relkind = 'r' AND NOT EXISTS (SELECT FROM pg_inherits WHERE inhparent = c.oid),
           attname, format_type(atttypid, atttypmod), attgenerated <> '',
           EXISTS (SELECT FROM pg_constraint
                   WHERE conrelid = c.oid AND contype = 'p' AND attnum = ANY (conkey))
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    JOIN pg_attribute ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped
    WHERE nspname = $1 AND relname = $2 ORDER BY attnum
"""


@dataclass(frozen=True)
class Name:
    schema: str
    table: str

    @property
    def sql(self) -> sql.Identifier:
        return sql.Identifier(self.schema, self.table)

    def __str__(self) -> str:
        return quote(f"{self.schema}.{self.table}", 130)


@dataclass(frozen=True)
class Table:
    name: Name
    oid: int
    types: dict[str, str]  # of the columns that can be written
    key: list[str]


def query(name: str) -> bytes:
    return files(__package__).joinpath(f"{name}.sql").read_bytes()


@contextmanager
def plainly(db: Connection) -> Iterator[None]:
    """Our own settings, which the agent's statement neither sets nor sees."""
    # By hand, since psycopg's own transactions take twice the round trips.
    begin, end = ("BEGIN", "ROLLBACK")
    if db.info.transaction_status is not TransactionStatus.IDLE:
        begin, end = "SAVEPOINT plainly", "ROLLBACK TO plainly; RELEASE plainly"
    db.execute(f"{begin}; {PLAIN_SETTINGS}")
    try:
        yield
    except BaseException:
        with suppress(psycopg.Error):  # the first error is the one to tell
            db.execute(end)
        raise
    db.execute(end)


def describe(db: Connection, name: Name) -> Table | None:
    if not (columns := db.execute(_COLUMNS, [name.schema, name.table]).fetchall()):
        return None
    if not columns[0][1]:
        detail = f"{name} is not a plain table, or has partitions or children. Name one of those."
        raise RefusedError("unsupported", detail)
    types = {column: kind for _, _, column, kind, generated, _ in columns if not generated}
    key = [column for _, _, column, _, _, in_key in columns if in_key]
    if not key or not types.keys() >= set(key):
        detail = f"{name} would have no primary key of stored columns to tell its rows apart by."
        raise RefusedError("no-primary-key", detail)
    return Table(name, columns[0][0], types, key)


def definition(db: Connection, oid: int) -> str:
    """The statements that would create the table again, as a JSON list."""
    return str(db.execute(query("definition"), [oid]).fetchall()[0][0] or "")


def read(db: Connection, name: Name, *, shaped: bool) -> State:
    table = describe(db, name)
    return state_of(db, table, shaped=shaped) if table else State({})


def state_of(db: Connection, table: Table, *, shaped: bool) -> State:
    return State(dict(_rows(db, table, "true")), definition(db, table.oid) if shaped else "")


def read_again(db: Connection, table: Table, before: State) -> State:
    """In the repeatable read that gave `before`, where only our own writes are newer than we."""
    rows = _rows(db, table, "age(xmin) <= 0")
    return State({key: cells or before.units[key] for key, cells in rows})


def _rows(db: Connection, table: Table, wanted: str) -> list[tuple[Any, ...]]:
    """Every row's key, with its cells if they are wanted."""
    statement = sql.SQL(
        "SELECT ARRAY[{}]::text, CASE WHEN {} THEN json_object($1::text[], ARRAY[{}])::text END "
        "FROM {}"
    ).format(_texts(table.key), sql.SQL(wanted), _texts(table.types), table.name.sql)
    return db.execute(statement, [[*table.types]]).fetchall()


def _texts(columns: list[str] | dict[str, str]) -> sql.Composed:
    return sql.SQL(", ").join(sql.SQL("{}::text").format(sql.Identifier(it)) for it in columns)
