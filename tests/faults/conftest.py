from contextlib import AsyncExitStack

import pytest

from tests.faults.proxies import GatewayProxy, RpcProxy, before
from tests.support import watching


@pytest.fixture
async def stack():
    async with AsyncExitStack() as stack:
        yield stack


@pytest.fixture
async def endpoint(net):
    async with before(RpcProxy, net.url) as proxy:
        yield proxy


@pytest.fixture
async def gateway(net):
    async with before(GatewayProxy, net.gateway) as proxy:
        yield proxy


@pytest.fixture
def proxied(net, endpoint, gateway):
    """Opens a watcher that knows the chain and the content only through the two proxies."""

    def open_watcher(flags=None, name="watcher"):
        through = {"rpc.endpoints": {"proxy": endpoint.url}, "evidence.gateways": [gateway.url]}
        return watching(net, name, {**through, **(flags or {})})

    return open_watcher
