import subprocess
import sys


def test_judging_needs_none_of_the_slow_libraries():
    script = "import sys, evidence.rules, evidence.jurors, evidence.samples; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "coincurve" in loaded
    assert not loaded & {"web3", "eth_account", "eth_utils", "aiohttp"}
