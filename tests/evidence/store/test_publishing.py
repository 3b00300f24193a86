import pytest
from aiohttp import web

from evidence.cid import MAX_BLOCK_BYTES, cid_of
from evidence.errors import InputError, RecourseError
from evidence.store import ContentStore, Folder, Gateway, IpfsNode

DATA = b"a bundle"
CID = cid_of(DATA)


def node(pinned):
    """The two calls of the IPFS API that we use."""

    async def put(request):
        data = bytes(await (await (await request.multipart()).next()).read())
        options = [request.query.get(name) for name in ("format", "mhtype", "pin")]
        assert options == ["raw", "sha2-256", "true"]
        pinned[cid_of(data)] = data
        return web.json_response({"Key": cid_of(data), "Size": len(data)})

    async def get(request):
        return web.Response(body=pinned[request.query["arg"]])

    return [web.post("/api/v0/block/put", put), web.post("/api/v0/block/get", get)]


async def publish(*sources, data=DATA):
    async with ContentStore(sources) as store:
        return await store.publish(data)


@pytest.mark.parametrize("address", ["http://127.0.0.1:{}/api/v0", "/ip4/127.0.0.1/tcp/{}"])
async def test_content_goes_to_every_writable_source_and_comes_back(serve, tmp_path, address):
    pinned = {}
    ipfs = IpfsNode(address.format((await serve(node(pinned))).rpartition(":")[2]))
    assert await publish(ipfs, Folder(tmp_path / "new")) == CID
    assert pinned == {CID: DATA}
    for source in (ipfs, Folder(tmp_path / "new")):
        async with ContentStore([source]) as store:
            assert (await store.fetch(CID)).data == DATA


@pytest.mark.parametrize(
    ("status", "body", "cause"),
    [
        (200, '{"Key":"QmWrapped"}', "another CID"),
        (502, "<html>", "refused"),
        (200, "{}", "refused"),
    ],
)
async def test_a_node_that_misbehaves_fails_unless_another_source_succeeds(
    serve, tmp_path, status, body, cause
):
    async def handler(request):
        await request.read()
        return web.Response(status=status, text=body)

    ipfs = IpfsNode(await serve(handler))
    with pytest.raises(RecourseError, match=f"ipfs-node: .*{cause}"):
        await publish(ipfs)
    assert await publish(ipfs, Folder(tmp_path)) == CID


async def test_publishing_with_only_gateways_names_the_way_out(serve):
    with pytest.raises(InputError, match="configure a folder or an IPFS node"):
        await publish(Gateway(await serve([])))


async def test_more_than_a_block_is_not_published(tmp_path):
    with pytest.raises(InputError, match="a block holds"):
        await publish(Folder(tmp_path), data=bytes(MAX_BLOCK_BYTES + 1))


async def test_a_folder_is_trusted_no_more_than_a_gateway(tmp_path):
    (tmp_path / CID).write_bytes(b"rot")
    async with ContentStore([Folder(tmp_path)]) as store:
        assert (await store.fetch(CID)).misses == {"folder": "wrong bytes"}
        assert (await store.fetch(cid_of(b"absent"))).misses == {"folder": "not found"}
        assert (await store.fetch("../other")).misses == {"folder": "not a raw block's CID"}


def test_an_unusable_multiaddr_shows_a_good_one():
    with pytest.raises(InputError, match="write it like /ip4/"):
        IpfsNode("/ip4/127.0.0.1/udp/5001")
