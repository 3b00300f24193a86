"""What a customer signs for one claim, as typed data that a key or any wallet can sign."""

from collections.abc import Mapping
from dataclasses import dataclass

from eth_account.messages import encode_typed_data
from msgspec.structs import replace

from evidence.documents import (
    Action,
    Bundle,
    Claim,
    Instruction,
    JsonObject,
    Key,
    RouteHint,
    contract_id,
    digest,
    typed_data,
)
from evidence.errors import InputError, RecourseError
from evidence.money import format_usdc
from evidence.primitives import Address, Hash, as_hash, checksum, keccak
from watcher.chain.abi import Call, foreign_view
from watcher.chain.deployment import Deployment
from watcher.chain.errors import RevertedError
from watcher.chain.rpc import Rpc
from watcher.claimant.appraisal import Standing, last_second
from watcher.claimant.submission import Order, Permit, Submission, permit_values, submit_call
from watcher.journal.rows import KappaRow
from watcher.node.lookup import read_fee, read_kappa

_DELEGATED = b"\xef\x01\x00"  # an EIP-7702 account, which has code and still has a key
_PERMIT_TYPES = {
    "EIP712Domain": "string name,string version,uint256 chainId,address verifyingContract",
    "Permit": "address owner,address spender,uint256 value,uint256 nonce,uint256 deadline",
}


@dataclass(frozen=True)
class Papers:
    claim: Claim
    bundle: Bundle
    choice: Action | None
    # Under the names "claim", and where they are needed "permit" and "instruction".
    typed: dict[str, JsonObject]

    def signed_by(self, key: Key) -> Submission:
        return self.signed({name: key.sign(_digest(data)) for name, data in self.typed.items()})

    def signed(self, signatures: Mapping[str, str]) -> Submission:
        if signatures.keys() != self.typed.keys():
            raise InputError(
                f"This claim takes one signature for each of: {', '.join(self.typed)}."
            )
        permit = None
        if "permit" in self.typed:
            message = self.typed["permit"]["message"]
            permit = Permit(int(message["value"]), int(message["deadline"]), signatures["permit"])
        order = Order(self.choice, signatures["instruction"]) if self.choice else None
        claim = replace(self.claim, signature=signatures["claim"])
        return Submission(claim, self.bundle, permit, order)


async def read_standing(rpc: Rpc, suite: Deployment, bundle: Bundle) -> Standing:
    kappa = await read_kappa(rpc, suite, contract_id(bundle.kappa))
    least = foreign_view(suite.oracle, "getMinimumBond(address)", "uint256", suite.addresses.token)
    return Standing(kappa, suite.domain, (await rpc.header()).time, await rpc.read(least))


async def prepare_call(rpc: Rpc, suite: Deployment, submission: Submission) -> Call:
    """The transaction that submits it, with the fee if its route takes one."""
    claim, fee = submission.claim, 0
    if submission.permit:
        await _check_permit(rpc, suite, claim.claimant, submission.permit)
    if claim.route_hint is RouteHint.ARBITRATED:
        fee = await read_fee(rpc, suite, claim.contract_id)
    return submit_call(suite, submission, fee)


def choice_for(claim: Claim, kappa: KappaRow, *, force_ruling: bool) -> Action | None:
    """What the customer must authorise for the case that nobody defends, if it matters."""
    # By the amount, since collateral that is short now may be there when the claim goes in.
    if claim.route_hint is RouteHint.OPTIMISTIC or kappa.default_for(claim.amount) == claim.amount:
        return None
    return Action.FORCE_RULING if force_ruling else Action.TAKE_DEFAULT


async def draw_up(
    rpc: Rpc, suite: Deployment, claim: Claim, bundle: Bundle, bond: int, choice: Action | None
) -> Papers:
    """The same chain state gives the same papers, so they can be signed elsewhere and come back."""
    typed = {"claim": typed_data(claim, suite.domain)}
    allowance = suite.token.call("allowance", claim.claimant, suite.addresses.claims)
    if await rpc.read(allowance) < bond:
        typed["permit"] = await _permit(rpc, suite, claim.claimant, bond, last_second(bundle))
    if choice:
        instruction = Instruction(digest(claim, suite.domain), choice)
        typed["instruction"] = typed_data(instruction, suite.domain)
    return Papers(claim, bundle, choice, typed)


async def _check_permit(rpc: Rpc, suite: Deployment, owner: Address, permit: Permit) -> None:
    """USDC asks an account that has code, EIP-7702's included, and never looks at its key."""
    token, spender = suite.token, suite.addresses.claims
    if not await rpc.code(owner):
        return
    try:
        await rpc.execute(token.call("permit", owner, spender, *permit_values(permit)))
    except RevertedError as error:
        if await rpc.read(token.call("allowance", owner, spender)) < permit.value:
            raise RevertedError(
                f"USDC does not take this account's permit ({error}). From the account, approve "
                f"{format_usdc(permit.value)} USDC for the ClaimRegistry, {checksum(spender)}, "
                "then try again"
            ) from None


async def _permit(
    rpc: Rpc, suite: Deployment, owner: Address, value: int, deadline: int
) -> JsonObject:
    token, code = suite.token, await rpc.code(owner)
    if code and not code.startswith(_DELEGATED):
        raise RecourseError(
            f"A contract wallet cannot sign a permit. From it, approve {format_usdc(value)} USDC "
            f"for the ClaimRegistry, {checksum(suite.addresses.claims)}, then try again."
        )
    return {
        "types": {
            name: [dict(zip(("type", "name"), it.split(), strict=True)) for it in fields.split(",")]
            for name, fields in _PERMIT_TYPES.items()
        },
        "primaryType": "Permit",
        # USDC's name differs from chain to chain.
        "domain": {
            "name": await rpc.read(token.call("name")),
            "version": await rpc.read(token.call("version")),
            "chainId": suite.chain_id,
            "verifyingContract": token.address,
        },
        "message": {
            "owner": owner,
            "spender": suite.addresses.claims,
            "value": str(value),
            "nonce": str(await rpc.read(token.call("nonces", owner))),
            "deadline": str(deadline),
        },
    }


def _digest(typed: JsonObject) -> Hash:
    message = encode_typed_data(full_message=typed)
    return as_hash(keccak(b"\x19" + message.version + message.header + message.body))
