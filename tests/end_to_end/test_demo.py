import json
import subprocess
import sys

import pytest

from tests.promises.surface import keep, keys_of


@pytest.mark.promise
def test_the_demo_ends_every_story_as_promised():
    done = subprocess.run([sys.executable, "-m", "watcher", "demo", "--json"], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    result = json.loads(done.stdout)
    told = [(it["scenario"], it["verdict"], it["disputed"], it["state"]) for it in result["claims"]]
    assert told == [
        ("honest", "valid", False, "paid"),
        ("inflated", "invalid", True, "rejected"),
        ("forged-provider", "invalid", True, "rejected"),
        ("out-of-scope", "invalid", True, "rejected"),
        ("withheld", "unknown", True, "rejected"),
        ("relayed", "valid", False, "paid"),
        ("griefed", "valid", True, "paid"),
        ("no-recovery", "unknown", False, "default-paid"),
    ]
    assert result["watcherGain"] == str(4 * 250 * 10**6)
    assert round(result["claims"][1]["pStar"], 2) == 0.68
    keep({"json demo": keys_of(result)})


def test_the_demo_exits_1_when_the_juror_rules_wrongly():
    corrupt = "import watcher.devnet.juror as j; j.REJECT = j.PAY; import watcher.__main__"
    done = subprocess.run([sys.executable, "-c", corrupt, "demo"], capture_output=True, text=True)
    assert done.returncode == 1
    assert "paid after a ruling, NOT rejected" in done.stdout
    assert "did not end as they should: inflated, forged-provider, withheld." in done.stderr
