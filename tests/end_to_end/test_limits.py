"""Files far past the limits are refused, within a gigabyte of memory and a bound on CPU time."""

import json
import resource
import subprocess
import sys

import pytest

from evidence.documents import to_json
from evidence.samples import sample_kappa

KAPPA = json.dumps(to_json(sample_kappa(*["0x" + "11" * 20] * 3)))
CHECK, CONFIG = ("kappa", "check"), ("claims", "list", "--config")

CASES = {
    "endless": (CHECK, None, 2, "larger than the limit"),
    "deep": (CHECK, "[" * 1_000_000, 2, "nested more than 24"),
    "digits": (CHECK, KAPPA.replace("7200", "9" * 900_000), 2, "livenessSeconds"),
    "exponent": (CHECK, KAPPA.replace("7200", "1e999999999"), 2, "livenessSeconds"),
    "wide amount": (CHECK, KAPPA.replace('"1000000000"', f'"{"9" * 900_000}"', 1), 2, "maxPayout"),
    "duplicate key": (CHECK, KAPPA.replace("{", '{"operator": 1, ', 1), 2, "operator"),
    "slow pattern": (CHECK, KAPPA.replace('"*"', f'"{"*a" * 100_000}"'), 1, "512"),
    "deep config": (CONFIG, "a = " + "{b = " * 20_000, 2, "not valid TOML"),
    "long config key": (CONFIG, "a." * 60_000 + "b = 1", 2, "line 1"),
    "config exponent": (CONFIG, "[watch]\nbudget = 1e999999999", 2, "watch.budget"),
}


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
    resource.setrlimit(resource.RLIMIT_CPU, (20, 20))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the memory cap")
@pytest.mark.parametrize(("command", "text", "code", "said"), CASES.values(), ids=CASES)
def test_it_is_refused_with_its_cause(command, text, code, said, tmp_path):
    path = tmp_path / "file"
    if text is None:
        path.symlink_to("/dev/zero")
    else:
        path.write_text(text)
    run = [sys.executable, "-m", "watcher", *command, path]
    done = subprocess.run(run, capture_output=True, text=True, preexec_fn=capped)
    assert done.returncode == code, done.stderr[-500:]
    assert said in done.stdout + done.stderr
    assert len(done.stdout + done.stderr) < 1000
