"""`python -m tests.soak`: real nodes under injected faults, one run for each seed."""

import gc
import multiprocessing
import shutil
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import click

from tests.soak.run import run_seed
from tests.soak.sabotage import SABOTAGES


@click.command()
@click.option("--seeds", type=click.IntRange(1), default=20, show_default=True, help="How many.")
@click.option("--first", type=int, default=1, show_default=True, help="The first seed.")
@click.option("--seed", type=int, help="Run only this seed.")
@click.option("--jobs", type=click.IntRange(1), default=1, show_default=True, help="Runs at once.")
@click.option(
    "--sabotage",
    type=click.Choice([*SABOTAGES, "all"]),
    help="Take a safeguard out of the nodes, and succeed only if some seed catches it.",
)
def main(seeds, first, seed, jobs, sabotage):
    gc.freeze()
    chosen = range(first, first + seeds) if seed is None else [seed]
    if sabotage:
        names = SABOTAGES if sabotage == "all" else [sabotage]
        passed = all([_is_caught(name, chosen) for name in names])  # noqa: C419
    else:
        passed = _are_clean(chosen, jobs)
    raise SystemExit(0 if passed else 1)


def _are_clean(seeds, jobs):
    started, failed, total = time.monotonic(), [], Counter()
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("fork")) as pool:
        for seed, (problems, counts, folder) in zip(seeds, pool.map(run_seed, seeds), strict=True):
            total += counts
            if problems:
                failed.append(seed)
                _tell(f"seed {seed}: FAILED. Its journals and logs are in {folder}", problems)
            else:
                click.echo(f"seed {seed}: clean")
    click.echo(", ".join(f"{count:,} {what}" for what, count in sorted(total.items())))
    seconds = time.monotonic() - started
    click.echo(f"{len(seeds) - len(failed)} of {len(seeds)} seeds clean in {seconds:.0f} s")
    for seed in failed:
        click.echo(f'To run one again: make soak ARGS="--seed {seed}"')
    return not failed


def _is_caught(sabotage, seeds):
    """Only a broken invariant counts, and those are the problems that have a number."""
    for seed in seeds:
        problems, _, folder = run_seed(seed, sabotage)
        shutil.rmtree(folder, ignore_errors=True)
        if broken := [problem for problem in problems if problem[0].isdigit()]:
            _tell(f"{sabotage}: caught by seed {seed}", broken)
            return True
    click.echo(f"{sabotage}: NOT caught in {len(seeds)} seeds")
    return False


def _tell(heading, problems):
    click.echo("\n  ".join([heading, *problems]))


if __name__ == "__main__":
    main()
