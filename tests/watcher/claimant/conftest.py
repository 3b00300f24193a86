import pytest

from watcher.devnet.stage import Stage


@pytest.fixture
async def stage(net, forum):
    """Its customer has USDC and no ether."""
    await net.add_account("customer", ether=0)
    return await Stage.unregistered(net, forum).register()
