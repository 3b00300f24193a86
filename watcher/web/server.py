"""Serves routes over HTTP."""

import errno
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from aiohttp import web

from evidence.errors import RecourseError


@asynccontextmanager
async def serve(routes: Iterable[web.RouteDef], host: str, port: int) -> AsyncIterator[str]:
    """Yields the server's URL. Port 0 takes any free one."""
    app = web.Application()
    app.add_routes(routes)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=2)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            cause = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
            raise RecourseError(
                f"Cannot listen on {host}:{port}: {cause}. Choose another address."
            ) from None
        yield f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()
