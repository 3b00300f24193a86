import contextlib

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer


@pytest.fixture
async def serve():
    """Start a loopback server, for a list of routes or for one handler, and give its URL."""
    async with contextlib.AsyncExitStack() as servers:

        async def start(routes):
            app = web.Application()
            app.add_routes([web.route("*", "/{path:.*}", routes)] if callable(routes) else routes)
            server = await servers.enter_async_context(TestServer(app, host="127.0.0.1"))
            return f"http://127.0.0.1:{server.port}"

        yield start
