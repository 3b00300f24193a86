import aiohttp
import pytest
from multiformats import CID

from evidence.cid import MAX_BLOCK_BYTES, cid_of, parse_cid
from evidence.errors import InputError, RecourseError
from evidence.store import ContentStore, Gateway, IpfsNode
from tests.services.js_ipfs import Daemon
from tests.support import USDC, drive, drive_to, drive_to_decision, relaying, watching
from watcher.chain.events import State
from watcher.claimant.client import RelayerClient


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    return Daemon(tmp_path_factory.mktemp("ipfs"))


async def test_blocks_are_published_pinned_and_fetched_and_a_missing_one_is_a_miss(daemon):
    async with daemon.running(), aiohttp.ClientSession() as http:
        for data in (b'{"a":1}', bytes(range(256)) * (MAX_BLOCK_BYTES // 256)):
            async with ContentStore([IpfsNode(daemon.api)]) as store:
                assert (cid := await store.publish(data)) == cid_of(data)
            pins = await (await http.post(f"{daemon.api_url}/pin/ls")).json()
            assert CID.decode(cid).encode("base58btc") in pins["Keys"]
            await (await http.post(f"{daemon.api_url}/repo/gc")).read()
            for source in (IpfsNode(daemon.api_url), Gateway(daemon.gateway)):
                async with ContentStore([source]) as store:
                    assert (await store.fetch(cid)).data == data

        async with ContentStore([IpfsNode(daemon.api), Gateway(daemon.gateway)], 1) as store:
            missed = await store.fetch(cid_of(b"never published"))
        assert (missed.data, list(missed.misses)) == (None, ["ipfs-node", "gateway"])

        form = aiohttp.FormData()
        form.add_field("file", b"plain", filename="plain")
        added = await (await http.post(f"{daemon.api_url}/add", data=form)).json(content_type=None)
        with pytest.raises(InputError, match="raw block"):
            parse_cid(added["Hash"])


async def test_a_daemon_that_goes_down_and_comes_back_loses_nothing(daemon):
    async with daemon.running():
        store = await ContentStore([IpfsNode(daemon.api)]).__aenter__()
        cid = await store.publish(b"kept")
    try:
        assert (await store.fetch(cid)).data is None
        with pytest.raises(RecourseError, match="unreachable"):
            await store.publish(b"more")
        async with daemon.running():
            assert (await store.fetch(cid)).data == b"kept"
            assert await store.publish(b"more") == cid_of(b"more")
    finally:
        await store.__aexit__()


async def test_both_nodes_work_with_ipfs_as_their_only_source(daemon, net, stage):
    async with daemon.running():
        flags = {
            "evidence.gateways": [],
            "evidence.ipfs_api": daemon.api,
            "evidence.timeout_seconds": 1,
        }
        async with relaying(net, flags=flags) as relayer, RelayerClient(relayer.url) as client:
            honest = (await client.submit(await stage.sign(await stage.bundle()))).claim_id
            await drive_to(relayer, honest, State.ASSERTED)
        withheld = await stage.claim(amount=900 * USDC, publish=False)

        async with watching(net, flags=flags) as watcher:
            await drive_to_decision(watcher, honest, "valid")
            await net.advance(6600)
            filed = await drive(
                watcher, lambda: watcher.node.journal.filings.get(withheld, watcher.node.address)
            )
            await drive(watcher, lambda: watcher.node.publisher.is_public(parse_cid(filed.uri)))
            assert await stage.state(honest) is State.ASSERTED
