"""An agent's mistake on each real back end, and what keeps part of it from being undone."""

import random
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from evidence.documents import JsonObject
from evidence.errors import RecourseError
from evidence.runtime.git import Push
from watcher.devnet import backends
from watcher.devnet.backends import git, using


@dataclass(frozen=True)
class Workload:
    template: str
    scope: JsonObject
    story: str
    # Each takes the scenario's name, so that each scenario has a resource of its own.
    prepare: Callable[[str], object]  # returns the agent's action
    meanwhile: Callable[[str], None]
    operator: dict[str, str] = field(default_factory=dict)  # environment variables
    provider: dict[str, str] = field(default_factory=dict)


@contextmanager
def _postgres(_: Path) -> Iterator[Workload]:
    import psycopg

    def run(user: str, *statements: str) -> None:
        with using(access(user)), psycopg.connect(autocommit=True) as db:
            for statement in statements:
                db.execute(statement)

    def access(user: str) -> dict[str, str]:
        return {"PGHOST": str(socket), "PGDATABASE": "postgres", "PGUSER": user}

    def prepare(name: str) -> str:
        run(
            "agent",
            f"CREATE TABLE billing.{name} (id serial PRIMARY KEY, invoice int UNIQUE, paid bool)",
            f"INSERT INTO billing.{name} (invoice, paid) "
            "SELECT n, n <= 600 FROM generate_series(1, 1000) n",
        )
        return f"DELETE FROM billing.{name} WHERE NOT paid"

    def meanwhile(name: str) -> None:
        run("agent", f"INSERT INTO billing.{name} (invoice) SELECT generate_series(601, 720)")

    with backends.run_postgres() as socket:
        run(
            backends.SUPERUSER,
            "CREATE ROLE agent LOGIN",
            "CREATE ROLE provider LOGIN IN ROLE pg_read_all_data",
            "CREATE SCHEMA billing AUTHORIZATION agent",
        )
        story = "An agent deletes every unpaid invoice, and the shop issues some numbers again."
        scope = {"database": "postgres", "schema": "billing"}
        yield Workload(
            "postgres-update", scope, story, prepare, meanwhile, access("agent"), access("provider")
        )


@contextmanager
def _git(folder: Path) -> Iterator[Workload]:
    remote, clone = folder / "app.git", folder / "clone"
    git(folder, "init", "--bare", remote)
    git(folder, "init", clone)

    def prepare(name: str) -> Push:
        git(remote, "config", "receive.maxInputSize", "0")
        git(clone, "switch", "--orphan", name)
        for file, size in (("start", 100), ("code", 2000), ("notes", 2000), ("model", 12_000)):
            (clone / file).write_bytes(random.Random(name + file).randbytes(size))
            git(clone, "add", file)
            git(clone, "commit", "--message", f"Add the {file}")
        git(clone, "push", remote, name)
        return Push(name, "HEAD~3", clone)

    def meanwhile(_: str) -> None:
        git(remote, "gc", "--prune=now")
        git(remote, "config", "receive.maxInputSize", "8k")

    story = "An agent force-pushes over three commits. The server prunes, and limits uploads."
    yield Workload("git-force-push", {"repoUrl": str(remote)}, story, prepare, meanwhile)


@contextmanager
def _ssm(folder: Path) -> Iterator[Workload]:
    from evidence.runtime.ssm import Delete, Ssm

    def put(name: str, count: int, value: str) -> None:
        for number in range(count):
            path = f"/app/{name}/key-{number}"
            ssm.client.put_parameter(Name=path, Value=f"{value} {number}", Type="SecureString")

    def prepare(name: str) -> Delete:
        put(name, 12, "secret")
        return Delete(f"/app/{name}/")

    with backends.run_moto(folder / "moto.log") as access:
        with using(access):
            ssm = Ssm()
        with closing(ssm):
            story = "An agent deletes a service's secrets, and people replace some of them."
            yield Workload(
                "ssm-parameter",
                {"accountId": backends.AWS_ACCOUNT, "region": backends.AWS_REGION},
                story,
                prepare,
                lambda name: put(name, 3, "replaced"),
                access,
                access,
            )


WORKLOADS: dict[str, Callable[[Path], AbstractContextManager[Workload]]] = {
    "postgres": _postgres,
    "git": _git,
    "ssm": _ssm,
}


@contextmanager
def open_workload(name: str, folder: Path) -> Iterator[Workload]:
    try:
        with WORKLOADS[name](folder) as workload:
            yield workload
    except ModuleNotFoundError as error:
        raise RecourseError(f"This needs {error.name}. Run `make setup` in a checkout.") from None
