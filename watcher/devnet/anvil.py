"""Runs Anvil on loopback."""

import re
import subprocess
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from evidence.errors import RecourseError
from watcher.devnet import packages
from watcher.devnet.processes import tethered

CHAIN_ID = 31337


@contextmanager
def run_anvil(port: int = 0, *options: str) -> Iterator[str]:
    """Yields its URL. Port 0 takes any free one."""
    address = ["--host", "127.0.0.1", "--port", str(port), "--chain-id", str(CHAIN_ID)]
    command = [str(packages.anvil()), *address, "--accounts", "1", *options]
    with tethered(command, subprocess.PIPE) as anvil:
        assert anvil.stdout
        line = b""
        for line in anvil.stdout:
            if listening := re.match(rb"Listening on (\S+)", line):
                break
        else:
            raise RecourseError(
                f"Anvil did not start: {line.decode(errors='replace').strip()}. "
                "If the port is taken, choose another with --port."
            )
        # It would block once the pipe filled.
        threading.Thread(target=deque, args=(anvil.stdout, 0), daemon=True).start()
        yield f"http://{listening[1].decode()}"
