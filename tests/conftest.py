import os
import sys

import pytest
import structlog

from evidence.documents import Forum
from tests.support import relaying, watching
from watcher.devnet.juror import open_juror
from watcher.devnet.network import open_devnet
from watcher.devnet.stage import Stage

# Away from stdout, which the tests of commands read.
structlog.configure(logger_factory=structlog.PrintLoggerFactory(sys.__stderr__))


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """More than the cores, since tests spend much of their time waiting for other processes."""
    return min(8, (os.cpu_count() or 1) + 2)


@pytest.fixture(autouse=True)
def _no_settings_from_outside(monkeypatch):
    for name in list(os.environ):
        if name.startswith("RECOURSE_") and name != "RECOURSE_VECTORS":
            monkeypatch.delenv(name)


@pytest.fixture
async def net(tmp_path):
    async with open_devnet(tmp_path / "devnet", poll=0.02) as net:
        yield net


@pytest.fixture
def forum():
    return Forum.ARBITRATOR


@pytest.fixture
async def stage(net, forum):
    return await Stage.unregistered(net, forum).register()


@pytest.fixture
async def juror(net):
    async with open_juror(net) as juror:
        yield juror


@pytest.fixture
async def watcher(net):
    async with watching(net) as service:
        yield service


@pytest.fixture
async def relayer(net):
    async with relaying(net) as service:
        yield service
