"""From settings to a checked connection."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import msgspec

from evidence.errors import InputError, RecourseError
from evidence.primitives import checksum
from watcher.chain.deployment import Deployment
from watcher.chain.errors import RevertedError, RpcError, WrongChainError
from watcher.chain.rpc import Rpc
from watcher.config.settings import RpcSettings

# One failure at start-up may be bad luck. A few in a row are a wrong setting.
ATTEMPTS = 4


def open_rpc(settings: RpcSettings, chain_id: int) -> Rpc:
    if not settings.endpoints:
        raise InputError("No RPC endpoint is set. Add rpc.endpoints, or pass --config FILE.")
    return Rpc(settings.endpoints, chain_id, settings.timeout_seconds)


@asynccontextmanager
async def connect(settings: RpcSettings, deployment: Deployment) -> AsyncIterator[Rpc]:
    async with open_rpc(settings, deployment.chain_id) as rpc:
        for attempt in range(1, ATTEMPTS + 1):
            try:
                await require_suite(rpc, deployment)
                break
            except RpcError as error:
                if attempt == ATTEMPTS or isinstance(error, WrongChainError):
                    raise
                await asyncio.sleep(0.1 * attempt)
        yield rpc


async def require_suite(rpc: Rpc, deployment: Deployment) -> None:
    claims = deployment.claims
    way_out = "Check `deployment` in the config; a restarted devnet writes a new file."
    if not await rpc.code(claims.address):
        raise RecourseError(
            f"There is no contract at {checksum(claims.address)} on chain "
            f"{deployment.chain_id}. {way_out}"
        )
    try:
        wired = await rpc.read(claims.call("suite"))
    except RevertedError:
        wired = None
    if wired != msgspec.structs.asdict(deployment.addresses):
        raise RecourseError(
            f"The contract at {checksum(claims.address)} is not the ClaimRegistry of this "
            f"deployment. {way_out}"
        )
