"""Taking collateral out: give notice, wait, collect."""

from contextlib import suppress

from evidence.errors import RecourseError
from evidence.money import format_usdc
from evidence.primitives import Hash, Wide
from watcher.chain.decode import decode
from watcher.chain.deployment import Deployment
from watcher.chain.errors import RpcError
from watcher.chain.events import BondWithdrawn
from watcher.chain.results import Receipt
from watcher.chain.rpc import Rpc
from watcher.chain.wallet import Wallet
from watcher.journal.rows import KappaRow
from watcher.node.lookup import read_kappa
from watcher.operator.collateral import shares_for, worth
from watcher.records import Record

# What is paid and what is kept are each rounded down, which can lose one base unit.
ROUNDING = 1


class Withdrawal(Record, frozen=True):
    step: str  # requested, waiting, withdrawn or cancelled
    amount: Wide
    ready_at: int | None = None
    transaction: Hash | None = None


def outcome(kappa: KappaRow, shares: int, leaving: int) -> tuple[int, int]:
    """What `withdrawBond` would pay a holder of `shares`, and the worth of those that it keeps."""
    taken = leaving * kappa.unreserved // kappa.shares
    rest = kappa.collateral - taken
    if shares == kappa.shares:
        return taken, rest
    return taken, (shares - leaving) * rest // (kappa.shares - leaving)


async def advance(
    wallet: Wallet, suite: Deployment, contract_id: Hash, amount: int | None, forfeit: bool
) -> Withdrawal:
    """The next step. Repeating a command never restarts the wait."""
    rpc, vault = wallet.rpc, suite.vault
    kappa, own = (
        await read_kappa(rpc, suite, contract_id),
        vault.call("depositOf", contract_id, wallet.address),
    )
    deposit, now = await rpc.read(own), (await rpc.header()).time
    if not deposit["shares"]:
        raise RecourseError("This key has no collateral behind that κ. Check the key and the κ.")

    held = worth(kappa, deposit["shares"])
    leaving, ready_at = deposit["leaving"], deposit["readyAt"]
    if leaving and now < ready_at + await rpc.read(vault.call("WITHDRAWAL_WINDOW")):
        noticed = worth(kappa, leaving)
        if amount not in (None, noticed):
            raise RecourseError(
                f"There is a notice for {format_usdc(noticed)} USDC. Leave out AMOUNT to go on "
                "with it, or pass --cancel first."
            )
        if now < ready_at:
            return Withdrawal("waiting", noticed, ready_at)
        taken, kept = outcome(kappa, deposit["shares"], leaving)
        lost = held - taken - kept
        if lost > ROUNDING and not forfeit:
            raise RecourseError(
                f"Open claims hold {format_usdc(lost)} USDC of yours, which you would "
                "give up even if they fail. Wait until they end, or pass --forfeit."
            )
        receipt = await wallet.send(vault.call("withdrawBond", contract_id, taken + kept))
        paid = await _paid(rpc, suite, receipt) or taken
        return Withdrawal("withdrawn", paid, transaction=receipt.transaction_hash)

    if amount is not None and not 0 < amount <= held:
        raise RecourseError(
            f"Your collateral is worth {format_usdc(held)} USDC. Ask for up to that."
        )
    shares = deposit["shares"] if amount is None else shares_for(kappa, amount)
    receipt = await wallet.send(vault.call("requestWithdrawal", contract_id, shares))
    ready_at = (await rpc.read(own, receipt.block_hash))["readyAt"]
    return Withdrawal("requested", worth(kappa, shares), ready_at, receipt.transaction_hash)


async def cancel(wallet: Wallet, suite: Deployment, contract_id: Hash) -> Withdrawal:
    receipt = await wallet.send(suite.vault.call("cancelWithdrawal", contract_id, wallet.address))
    return Withdrawal("cancelled", 0, transaction=receipt.transaction_hash)


async def _paid(rpc: Rpc, suite: Deployment, receipt: Receipt) -> int | None:
    """A claim that lands first keeps more in the pool. None if the endpoint lacks the event."""
    block = receipt.block_number
    with suppress(RpcError):
        for log in await rpc.logs([suite.addresses.vault], block, block):
            event = decode(log)
            if log.transaction_hash == receipt.transaction_hash and type(event) is BondWithdrawn:
                return event.amount
    return None
