"""The time that admission, the snapshot and the receipts add to an agent's call."""

import asyncio
import itertools
import time
from contextlib import AsyncExitStack, closing, contextmanager
from statistics import median

import psycopg

from evidence.documents import Provenance
from evidence.runtime.git import Push
from evidence.runtime.ssm import Put, Ssm
from tests.benchmarks.measuring import Outcome, Row, in_turns, markdown, spread
from tests.evidence.runtime.places import Forge, open_shop
from watcher.devnet.backends import AWS_ACCOUNT, AWS_REGION, run_moto, using
from watcher.devnet.covered import cover, provider_process
from watcher.devnet.network import open_devnet
from watcher.operator.runtime import open_runtime

BUDGET_MS = 25  # the paper's, for Postgres
ROWS = (1_000, 10_000)
CALLS_A_ROUND = 10
UPDATE = "UPDATE billing.invoices SET total = total + 1 WHERE id <= 10"
LEVELS = {Provenance.L2: "with no provider", Provenance.L1: "with a provider"}


def measure(bench):
    samples = asyncio.run(_measure(bench.scratch / "runtime", bench.rounds * CALLS_A_ROUND))
    figures, rows, others = {}, [], []
    for work, taken in samples.items():
        bare = taken.pop("bare")
        figures[work] = {"bare_ms": round(median(bare), 2)}
        for level, ours in taken.items():
            added = [this - that for this, that in zip(ours, bare, strict=True)]
            figures[work][f"added_ms_{level}"] = round(median(added), 2)
            name, whole, more = f"{work}, {LEVELS[level]}", _ms(ours), f"adds {_ms(added)}"
            if work == _postgres_work(ROWS[0]):
                met = median(added) <= BUDGET_MS
                rows.append(Row(name, whole, f"bare: {_ms(bare)}", more, f"≤ {BUDGET_MS} ms", met))
            else:
                others.append((name, whole, _ms(bare), more + _growth(figures, work, level)))
    return Outcome(figures, rows, markdown(("Call", "Covered", "Bare", "Result"), others))


def _growth(figures, work, level):
    if work != _postgres_work(ROWS[1]):
        return ""
    few, many = (figures[_postgres_work(rows)][f"added_ms_{level}"] for rows in ROWS)
    return f", {many / few:.1f}× as much as with a tenth of the rows"


def _ms(values):
    return spread(values, " ms", 1)


def _postgres_work(rows):
    return f"Postgres, 10 rows of {rows:,}"


async def _measure(folder, calls):
    async with open_devnet(folder / "devnet") as net:
        samples = {}
        for place in (_postgres, _git, _ssm):
            (own := folder / place.__name__).mkdir()
            with place(own) as (template, scope, operator, provider, works):
                async with AsyncExitStack() as stack:
                    runtimes = {}
                    for level in LEVELS:
                        home, url = own / level, None
                        await cover(net, home, template, scope, level)
                        if level is Provenance.L1:
                            process = provider_process(net, home, provider)
                            url = await stack.enter_async_context(process)
                        stack.enter_context(using(operator))
                        opening = open_runtime(home, config=net.config("operator"), provider=url)
                        runtimes[level] = stack.enter_context(opening)
                    for work, bare, action in works:
                        samples[work] = _in_turns(calls, runtimes, bare, action)
        return samples


def _in_turns(calls, runtimes, bare, action):
    def plain():
        given, started = action(), time.perf_counter()
        bare(given)
        return 1000 * (time.perf_counter() - started)

    def covered(level):
        given, started = action(), time.perf_counter()
        job = runtimes[level].run(given)
        taken = 1000 * (time.perf_counter() - started)
        assert job.changed
        assert bool(job.effect.provider_sig) == (level is Provenance.L1), job.warning
        runtimes[level].clear(job.name)
        return taken

    entrants = {"bare": plain, **{it: lambda it=it: covered(it) for it in runtimes}}
    in_turns(1, **entrants)  # opens the connections
    return in_turns(calls, **entrants)


@contextmanager
def _postgres(_):
    def works():
        for rows in ROWS:
            shop.reset(rows)
            shop.sql("VACUUM ANALYZE")
            yield _postgres_work(rows), db.execute, lambda: UPDATE

    with open_shop() as shop, psycopg.connect(shop.access("agent"), autocommit=True) as db:
        scope = {"database": "postgres", "schema": "billing"}
        yield "postgres-update", scope, shop.variables("agent"), shop.variables("provider"), works()


@contextmanager
def _git(folder):
    forge, numbers = Forge(folder), itertools.count()

    def amended():
        return Push("work", forge.commit(f"f{next(numbers)}", on=forge.commits[0]), forge.clone)

    work = ("Git, a force-push", lambda it: forge.push(f"{it.commit}:refs/heads/work"), amended)
    yield "git-force-push", {"repoUrl": str(forge.remote)}, {}, {}, [work]


@contextmanager
def _ssm(folder):
    def put(it):
        ssm.client.put_parameter(Name=it.path, Value=it.value, Type="String", Overwrite=True)

    def overwrite():
        put(Put(path := f"/app/key-{next(numbers)}", "old"))
        return Put(path, "new")

    with run_moto(folder / "moto.log") as access, using(access), closing(Ssm()) as ssm:
        numbers, scope = itertools.count(), {"accountId": AWS_ACCOUNT, "region": AWS_REGION}
        yield "ssm-parameter", scope, access, access, [("SSM (moto), an overwrite", put, overwrite)]
