import asyncio
import gzip
import socket

import aiohttp
import pytest
from aiohttp import web
from yarl import URL

from evidence.cid import cid_of
from evidence.errors import InputError
from evidence.store import MAX_FETCH_BYTES, ContentStore, Folder, Gateway
from evidence.store.gateway import is_own_site
from evidence.store.server import gateway_routes

DATA = b"<script>a bundle</script>"
CID = cid_of(DATA)
HONEST = gateway_routes({CID: DATA}.get)


def answering(**response):
    async def handler(request):
        return web.Response(**response)

    return handler


async def hanging(request):
    await asyncio.Event().wait()


async def cut_short(request):
    response = web.StreamResponse(headers={"Content-Length": str(len(DATA))})
    await response.prepare(request)
    await response.write(DATA[:5])
    request.transport.close()
    return response


async def endless(request):
    response = web.StreamResponse()
    await response.prepare(request)
    while True:
        await response.write(bytes(65536))


FAULTS = {
    "wrong bytes": answering(body=DATA[:-1]),
    "HTTP 504": answering(status=504, text="<html>Time-out</html>", content_type="text/html"),
    "not found": answering(status=404),
    "too many redirects": answering(status=302, headers={"Location": "/again"}),
    "cut short": cut_short,
    "too large": endless,
}


async def fetch(*sources, cid=CID, **options):
    async with ContentStore(sources, **options) as store:
        return await store.fetch(cid)


@pytest.mark.parametrize("reason", FAULTS)
async def test_a_faulty_gateway_gives_a_reason_and_no_data(serve, reason):
    fetched = await fetch(Gateway(await serve(FAULTS[reason]), "bad"))
    assert (fetched.data, fetched.source, fetched.misses) == (None, None, {"bad": reason})


async def test_a_hanging_gateway_times_out(serve):
    fetched = await fetch(Gateway(await serve(hanging)), timeout=0.05)
    assert fetched.misses == {"gateway": "timed out"}


async def test_a_compressed_answer_is_never_inflated(serve):
    bomb = answering(body=gzip.compress(bytes(10**7)), headers={"Content-Encoding": "gzip"})
    assert (await fetch(Gateway(await serve(bomb)))).misses == {"gateway": "wrong bytes"}


async def test_one_honest_gateway_among_faulty_ones_is_enough(serve):
    faulty = [Gateway(await serve(handler)) for handler in (hanging, *FAULTS.values())]
    fetched = await fetch(*faulty, Gateway(await serve(HONEST), "good"), timeout=1000)
    assert (fetched.data, fetched.source) == (DATA, "good")


@pytest.mark.parametrize("size", [0, MAX_FETCH_BYTES])
async def test_empty_and_oversized_content_is_fetched_so_that_it_can_be_judged(serve, size):
    data = bytes(size)
    assert (await fetch(Gateway(await serve(answering(body=data))), cid=cid_of(data))).data == data


async def test_a_redirect_within_the_site_is_followed(serve):
    moved = web.get("/old/ipfs/{cid}", answering(status=301, headers={"Location": f"/ipfs/{CID}"}))
    assert (await fetch(Gateway(await serve([moved, *HONEST]) + "/old/ipfs/"))).data == DATA


async def test_a_redirect_to_another_server_is_never_requested(serve):
    asked = []
    elsewhere = await serve(gateway_routes(asked.append))
    redirect = answering(status=302, headers={"Location": f"{elsewhere}/ipfs/{CID}"})
    fetched = await fetch(Gateway(await serve(redirect)))
    assert (fetched.misses, asked) == ({"gateway": "redirected off site"}, [])


@pytest.mark.parametrize(
    ("home", "target", "expected"),
    [
        ("https://a.example", f"https://{CID}.ipfs.a.example/", True),
        ("http://a.example", "https://a.example/x", True),
        ("https://a.example", "http://a.example/x", False),
        ("https://a.example", "https://a.example.b.example/", False),
        ("https://a.example", "https://admin.a.example/", False),
    ],
)
def test_a_site_is_its_server_and_its_subdomain_for_the_cid(home, target, expected):
    assert is_own_site(URL(home), URL(target), CID) is expected


async def test_many_withheld_cids_do_not_starve_one_that_is_there(serve):
    arrivals = asyncio.Queue()

    async def handler(request):
        if CID in request.path:
            return web.Response(body=DATA)
        arrivals.put_nowait(request.path)
        return await hanging(request)

    async with ContentStore([Gateway(await serve(handler))], timeout=1000) as store:
        hangers = [asyncio.create_task(store.fetch(cid_of(bytes(n)))) for n in range(120)]
        for _ in hangers:
            await arrivals.get()
        assert (await store.fetch(CID)).data == DATA
        assert all(hanger.cancel() for hanger in hangers)
        await asyncio.wait(hangers)


async def test_credentials_reach_the_gateway_and_no_report(serve):
    seen = []

    async def handler(request):
        seen.append((request.path, request.query["token"], "Authorization" in request.headers))
        return web.Response(status=302, headers={"Location": "http://[secret"})

    with socket.socket() as deaf:  # ours, and bound but not listening
        deaf.bind(("127.0.0.1", 0))
        urls = [await serve(handler), f"http://127.0.0.1:{deaf.getsockname()[1]}"]
        urls = [url.replace("//", "//me:secret@") + "/secret?token=secret" for url in urls]
        fetched = await fetch(*map(Gateway, urls))
    assert seen == [(f"/secret/ipfs/{CID}", "secret", True)]
    assert fetched.misses == {"gateway": "failed (ValueError)", "gateway-2": "unreachable"}


@pytest.mark.parametrize("url", ["secret.example", "ftp://secret", "http://secret:port"])
def test_a_bad_url_is_refused_by_the_sources_name(url):
    with pytest.raises(InputError, match="pinned: its address is not a URL") as caught:
        Gateway(url, "pinned")
    assert "secret" not in str(caught.value)


async def test_only_working_remote_sources_count_as_serving(serve, tmp_path):
    folder, url = Folder(tmp_path), await serve(HONEST)
    folder.put(DATA)
    liar = Gateway(await serve(FAULTS["wrong bytes"]))
    async with ContentStore([folder, Gateway(url, peer=True), liar, Gateway(url, "up")]) as store:
        assert await store.serving(CID) == ["up"]


async def test_served_blocks_can_never_run_as_a_page(serve):
    url = await serve(HONEST)
    async with aiohttp.ClientSession() as session:
        async with session.get(f"{url}/ipfs/{CID}", headers={"Accept": "text/html"}) as response:
            assert await response.read() == DATA
            assert response.content_type == "application/vnd.ipld.raw"
            assert response.headers["X-Content-Type-Options"] == "nosniff"
        for cid, status in ((cid_of(b"absent"), 404), ("..%2Fjournal", 400)):
            async with session.get(f"{url}/ipfs/{cid}") as response:
                assert response.status == status


async def test_served_blocks_follow_the_trustless_gateway_specification(serve):
    url = await serve(HONEST)
    async with aiohttp.ClientSession() as session:
        async with session.head(f"{url}/ipfs/{CID}?format=raw") as response:
            assert response.headers["Etag"] == f'"{CID}.raw"'
            assert response.headers["Content-Disposition"] == f'attachment; filename="{CID}.bin"'
        async with session.get(f"{url}/ipfs/bafkqaaa?format=raw") as response:
            assert (response.status, await response.read()) == (200, b"")
        async with session.get(f"{url}/ipfs/{CID}?format=car") as response:
            assert response.status == 400
        cached = {"Cache-Control": "only-if-cached"}
        async with session.get(f"{url}/ipfs/{cid_of(b'absent')}", headers=cached) as response:
            assert response.status == 412
