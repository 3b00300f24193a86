import subprocess
import sys
from pathlib import Path

from tests.soak.script import write_script


def soak(*options):
    command = [sys.executable, "-m", "tests.soak", *options]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_a_seed_always_gives_the_same_script():
    assert write_script(7) == write_script(7)
    assert write_script(7).blows != write_script(8).blows


def test_two_seeds_run_clean():
    assert "2 of 2 seeds clean" in soak("--seeds", "2")
