"""Each RPC endpoint by itself, since a pool hides a bad one behind the good."""

import asyncio
import time

from watcher.chain.deployment import Deployment
from watcher.chain.errors import RefusedError, RpcError
from watcher.chain.results import Header
from watcher.chain.rpc import Rpc
from watcher.config.settings import RpcSettings
from watcher.doctor.findings import Finding, fail, ok, warn
from watcher.monitoring.health import ANVIL_CHAIN_ID, STALE_HEAD_SECONDS

# With fewer blocks a request, a month of history takes over ten thousand requests on Base.
NARROW_RANGE = 100


async def check_endpoints(settings: RpcSettings, suite: Deployment) -> list[Finding]:
    if not settings.endpoints:
        return [fail("endpoints", "None is set. Add rpc.endpoints.")]
    each = await asyncio.gather(*(_check(alias, settings, suite) for alias in settings.endpoints))
    findings = [finding for found in each for finding in found]
    if len(each) == 1 and suite.chain_id != ANVIL_CHAIN_ID:
        detail = "With one, its outage blinds the node. Add another provider to rpc.endpoints."
        findings.append(warn("endpoints", detail))
    return findings


async def _check(alias: str, settings: RpcSettings, suite: Deployment) -> list[Finding]:
    name, only = f"endpoint {alias}", {alias: settings.endpoints[alias]}
    async with Rpc(only, suite.chain_id, settings.timeout_seconds) as rpc:
        try:
            head = await rpc.header()
        except RpcError as error:
            return [fail(name, error)]
        reading = await _reading(name, rpc, suite, head)
        return [reading, await _logs(f"logs {alias}", rpc, suite, head, settings.max_range)]


async def _reading(name: str, rpc: Rpc, suite: Deployment, head: Header) -> Finding:
    age = int(time.time()) - head.time
    if age > STALE_HEAD_SECONDS and suite.chain_id != ANVIL_CHAIN_ID:
        cause = f"Its newest block is {age:,} seconds old"
        return fail(name, f"{cause}. Let it sync or replace it, and check this machine's clock.")
    try:
        await rpc.balance(suite.addresses.claims, head.hash)
    except RpcError as error:
        return fail(name, f"It cannot read state by block hash (EIP-1898): {error}. Replace it.")
    return ok(name, f"Chain {suite.chain_id}, at block {head.number:,}.")


async def _logs(name: str, rpc: Rpc, suite: Deployment, head: Header, most: int) -> Finding:
    """From the deployment's first block, where a pruned node has nothing."""
    addresses = [contract.address for contract in suite.contracts]
    span = tried = max(1, min(most, head.number - suite.block + 1))
    while True:
        try:
            await rpc.logs(addresses, suite.block, suite.block + span - 1)
            break
        except RpcError as error:
            if span == 1 or not isinstance(error, RefusedError):
                cause = f"It serves no logs from block {suite.block:,}: {error}"
                return fail(name, f"{cause}. Use an endpoint that keeps old logs.")
            span //= 2
    if span == tried:
        return ok(name, f"It served all {span:,} blocks that were asked for at once.")
    detail = f"It refuses {2 * span:,} blocks at once and serves {span:,}."
    if span < NARROW_RANGE:
        return warn(name, f"{detail} Catching up will be slow. Prefer another provider.")
    return ok(name, f"{detail} The node adapts to that.")
