"""The two long-running services, put together from settings."""

import asyncio
from collections.abc import AsyncIterator, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from typing import Any

import structlog
from aiohttp import web

from evidence.errors import InputError
from watcher.chain.signer import Signer
from watcher.challenger.challenger import Challenger
from watcher.claimant.inbox import Inbox
from watcher.claimant.intake import Intake
from watcher.claimant.relayer import Relayer
from watcher.config import Settings
from watcher.config.values import Listen
from watcher.node.node import Node, Role, open_node
from watcher.web.access import Tokens, is_loopback
from watcher.web.relay_api import RelayApi
from watcher.web.server import node_routes, serve

log = structlog.get_logger()


@dataclass
class Service:
    node: Node
    role: Role
    url: str | None
    inbox: Inbox | None = None

    async def run(self) -> None:
        """Until cancelled, or until a part fails."""
        parts: list[Coroutine[Any, Any, None]] = [self.node.run(self.role)]
        parts += [self.inbox.run()] if self.inbox else []
        tasks = [asyncio.create_task(part) for part in parts]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)


@asynccontextmanager
async def open_watcher(settings: Settings, signer: Signer | None) -> AsyncIterator[Service]:
    async with AsyncExitStack() as stack:
        node = await stack.enter_async_context(open_node(settings, signer))
        role = Challenger(node)
        stack.push_async_callback(role.close)
        yield Service(node, role, await _listen(stack, settings.watch.listen, node_routes(node)))


@asynccontextmanager
async def open_relayer(settings: Settings, signer: Signer) -> AsyncIterator[Service]:
    relay, tokens = settings.relay, Tokens(settings.relay.tokens_file)
    _check_relayer(settings, tokens)
    async with AsyncExitStack() as stack:
        node = await stack.enter_async_context(open_node(settings, signer))
        intake = Intake(node, signer.address)
        inbox = Inbox(relay.inbox, intake, node.pause) if relay.inbox else None
        api = RelayApi(node.journal, intake, tokens, relay.requests_per_minute)
        url = await _listen(stack, relay.listen, [*api.routes(), *node_routes(node)])
        yield Service(node, Relayer(node, signer.address), url, inbox)


def _check_relayer(settings: Settings, tokens: Tokens) -> None:
    address = settings.relay.listen.address
    if address and not (is_loopback(address[0]) or tokens or settings.relay.open_to_all):
        raise InputError(
            f"Anyone who can reach {address[0]} could spend the relayer's ether. "
            "Set relay.tokens_file, or pass --open-to-all if you mean it."
        )
    if settings.dry_run:
        raise InputError("A relayer that sends nothing would strand claims. Set dry_run = false.")
    if not (settings.evidence.gateways or settings.evidence.ipfs_api):
        raise InputError(
            "A relayer must read each bundle back before it submits. "
            "Set evidence.ipfs_api or evidence.gateways."
        )


async def _listen(stack: AsyncExitStack, listen: Listen, routes: list[web.RouteDef]) -> str | None:
    if listen.address is None:
        return None
    url = await stack.enter_async_context(serve(routes, *listen.address))
    log.info("listening", url=url)
    return url
