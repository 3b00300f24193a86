"""Runs a statement in a transaction that commits only once its snapshot is safe."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import psycopg
from psycopg import sql

from evidence.documents import EffectClass, JsonObject
from evidence.errors import InputError
from evidence.runtime.backend import BackendError, Plan, RefusedError, ScopeCheck, Staged, excluded
from evidence.runtime.postgres import compensator, scope
from evidence.runtime.postgres.tables import (
    Connection,
    Name,
    Table,
    describe,
    plainly,
    read,
    read_again,
    state_of,
)
from evidence.runtime.state import (
    Change,
    Residual,
    State,
    change_between,
    residual_of,
    seems_landed,
)
from evidence.text import quote

# Waiting for a lock makes everyone behind us wait too. The rest undoes what a statement left.
_FRESH_SESSION = """
    RESET ALL; RESET ROLE; CLOSE ALL; DISCARD TEMP; SELECT pg_catalog.pg_advisory_unlock_all();
    SET client_encoding = UTF8; SET lock_timeout = '5s'
"""


class Postgres:
    """An action is one SQL statement. With no `conninfo`, libpq's PG* variables say where."""

    tool = "postgres"
    public = False

    def __init__(self, conninfo: str = "") -> None:
        self._conninfo = conninfo
        self._db: Connection | None = None

    def plan(self, action: str, require_scope: ScopeCheck) -> Plan:
        if "\0" in action or not action.strip():
            raise InputError(
                "The statement is empty, or holds a zero byte. Give one in plain text."
            )
        with self._session() as db:
            scope.require_safe_session(db)
            command = scope.command_of(db, action)
            if verb := scope.TABLE_VERBS.get(command or ""):
                _require_confined_role(db, verb, require_scope)
                name = scope.tried_table(db, action)
            elif command in (None, "SELECT", *scope.ROW_VERBS):
                name, verb = scope.planned_write(db, action)
            else:
                raise excluded(f"No snapshot of a table can undo {command}.")
            with plainly(db):
                describe(db, name)  # refuses a table that no snapshot could hold
            kind = EffectClass.REVERSIBLE if verb == "INSERT" else EffectClass.COMPENSABLE
            stage = partial(self._stage, action, name, verb)
            return Plan(kind, _resource(db, name, verb), {"statement": action}, stage)

    def observe(self, resource: JsonObject) -> State:
        with self._session() as db, plainly(db):
            shaped = resource.get("verb") in scope.TABLE_VERBS.values()
            return read(db, _name(db, resource), shaped=shaped)

    def measure(self, resource: JsonObject, change: Change) -> Residual:
        try:
            return residual_of(change, self.observe(resource))
        except RefusedError:  # what now bears the name is no table whose rows we could know again
            return residual_of(change, State({}))

    def landed(self, resource: JsonObject, change: Change) -> State:
        with self._session() as db:
            asked = "SELECT pg_catalog.pg_xact_status($1::pg_catalog.xid8)"
            status = db.execute(asked, [change.notes["transaction"]]).fetchall()[0][0]
        if status == "in progress":
            raise BackendError("PostgreSQL has not yet ended an earlier action. Try again shortly.")
        if status is None:  # too long ago for the server to remember
            return seems_landed(change, self.observe(resource))
        return change.after if status == "committed" else change.before

    def restore(self, resource: JsonObject, change: Change) -> None:
        with self._session() as db:
            compensator.restore(db, _name(db, resource), change)

    def close(self) -> None:
        if self._db:
            self._db.close()

    @contextmanager
    def _stage(self, statement: str, name: Name, verb: str) -> Iterator[Staged]:
        ddl = verb not in scope.ROW_VERBS
        with self._session() as db:
            # One view of the data throughout, so that others' writes are not taken for ours.
            db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ")
            if ddl:  # which acts on rows that the view may not show, so let none come
                db.execute(sql.SQL("LOCK TABLE {} IN ACCESS EXCLUSIVE MODE").format(name.sql))
            with plainly(db):
                if (table := describe(db, name)) is None:
                    raise RefusedError("unsupported", f"{name} is gone, or has no columns.")
                before = state_of(db, table, shaped=ddl)
                notes: JsonObject = {"sequences": compensator.sequences(db, table)} if ddl else {}
                _require_rebuildable(db, table, verb)
            with scope.confined(db, table.oid, (verb,), ddl=ddl):
                db.execute(statement.encode(), binary=True)  # binary: the one-statement protocol
            with plainly(db):
                after = read(db, name, shaped=True) if ddl else read_again(db, table, before)
                if ddl:
                    _rehearse(db, table, verb, before, after)
            asked = "SELECT pg_catalog.pg_current_xact_id()::pg_catalog.text"
            notes["transaction"] = db.execute(asked).fetchall()[0][0]
            yield Staged(before, after, partial(_commit, db), notes)

    @contextmanager
    def _session(self) -> Iterator[Connection]:
        with _explained():
            db = self._connection()
            try:
                yield db
            finally:
                if not db.closed:
                    db.rollback()

    def _connection(self) -> Connection:
        if self._db:
            try:
                self._db.execute(_FRESH_SESSION)
                return self._db
            except psycopg.OperationalError:  # the server has restarted, or dropped us
                self._db.close()
        self._db = psycopg.connect(
            self._conninfo,
            autocommit=True,
            prepare_threshold=None,
            cursor_factory=psycopg.RawCursor,
            connect_timeout=10,
        )
        self._db.execute(_FRESH_SESSION)
        return self._db


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except psycopg.Error as error:
        said = error.diag.message_primary or str(error).partition("\n")[0]
        raise BackendError(f"PostgreSQL says {quote(said, 300)}.") from None


def _commit(db: Connection) -> None:
    with _explained():
        db.execute("COMMIT")


def _resource(db: Connection, name: Name, verb: str) -> JsonObject:
    return {"database": db.info.dbname, "schema": name.schema, "table": name.table, "verb": verb}


def _name(db: Connection, resource: JsonObject) -> Name:
    if (wanted := resource.get("database")) != db.info.dbname:
        raise BackendError(f"This is not the database {quote(wanted)}. Check PGDATABASE.")
    return Name(str(resource.get("schema")), str(resource.get("table")))


def _require_confined_role(db: Connection, verb: str, require_scope: ScopeCheck) -> None:
    """DDL has to be tried to be understood, so it must be unable to reach anything else."""
    for name in scope.alterable(db):
        try:
            require_scope(_resource(db, name, verb))
        except RefusedError as error:
            detail = f"This role could {verb} {name}, so its DDL is not even tried. {error.detail}"
            raise RefusedError(error.reason, detail) from None


def _require_rebuildable(db: Connection, table: Table, verb: str) -> None:
    if verb in ("ALTER", "DROP") and (found := compensator.obstacles(db, table)):
        raise excluded(f"A snapshot of {table.name} would not bring back {quote(found[0], 120)}.")


def _rehearse(db: Connection, table: Table, verb: str, before: State, after: State) -> None:
    """Runs the compensator where it leaves no trace, to see that it would bring all back."""
    altered = describe(db, table.name)
    if verb != "DROP":
        if altered is None:
            raise excluded(f"This would move {table.name} out of sight.")
        _require_rebuildable(db, altered, verb)
    compensator.restore(db, table.name, change_between(before, after, ""))
    if read(db, table.name, shaped=True) != before:
        raise excluded(f"In a rehearsal, {table.name} did not come back as it was.")
