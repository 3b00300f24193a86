"""Child processes that cannot outlive us, even if we are killed."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

STOP_SECONDS = 10


@contextmanager
def tethered(
    command: Sequence[str | Path], output: IO[bytes] | int, env: dict[str, str] | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """A shell waits on a pipe that only we hold open, and stops the child when it closes."""
    # In sessions of their own, so that Ctrl-C reaches only us and we stop things in order.
    child = subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=subprocess.STDOUT,
        env=env,
        start_new_session=True,
    )
    watch = ["/bin/sh", "-c", 'read _; kill "$0"', str(child.pid)]
    guard = subprocess.Popen(
        watch, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True
    )
    with guard:
        try:
            yield child
        finally:
            child.terminate()
            try:
                child.wait(STOP_SECONDS)
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()
            guard.kill()


@contextmanager
def recourse(log: Path, *args: str | Path) -> Iterator[subprocess.Popen[bytes]]:
    """Runs our own command. The user's variables are left out: they may hold a real key."""
    env = {name: value for name, value in os.environ.items() if not name.startswith("RECOURSE_")}
    command = [sys.executable, "-m", "watcher", *args]
    with log.open("ab") as output, tethered(command, output, env) as child:
        yield child
