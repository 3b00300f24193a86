"""Taking collateral out: give notice, wait, collect."""

from evidence.errors import RecourseError
from evidence.money import format_usdc
from evidence.primitives import Hash, Wide
from watcher.chain.deployment import Deployment
from watcher.chain.wallet import Wallet
from watcher.node.lookup import read_kappa
from watcher.operator.collateral import shares_for, worth
from watcher.records import Record


class Withdrawal(Record, frozen=True):
    step: str  # requested, waiting, withdrawn or cancelled
    amount: Wide
    ready_at: int | None = None
    transaction: Hash | None = None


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
        taken = leaving * kappa.unreserved // kappa.shares
        if taken < noticed and deposit["shares"] != kappa.shares and not forfeit:
            raise RecourseError(
                f"Open claims hold {format_usdc(noticed - taken)} USDC of yours, which you would "
                "give up even if they fail. Wait until they end, or pass --forfeit."
            )
        receipt = await wallet.send(vault.call("withdrawBond", contract_id, taken))
        return Withdrawal("withdrawn", taken, transaction=receipt.transaction_hash)

    held = worth(kappa, deposit["shares"])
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
