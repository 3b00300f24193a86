"""A signed claim with all that is needed to carry it, and the calls that do."""

from msgspec import to_builtins

from evidence.documents import (
    Action,
    Bundle,
    Claim,
    Document,
    JsonObject,
    abi_values,
    normalise_signature,
    to_json,
)
from evidence.documents.fields import HexField, Seconds, Uint256
from evidence.primitives import ZERO_ADDRESS, ZERO_HASH, unhex
from watcher.chain.abi import Call
from watcher.chain.deployment import Deployment

_NO_PERMIT = (0, 0, 0, ZERO_HASH, ZERO_HASH)
_NO_RECOVERY = (0, ZERO_HASH, ZERO_HASH, ZERO_ADDRESS, ZERO_HASH, 0, ZERO_HASH, 0, 0)


class Permit(Document, frozen=True):
    """An EIP-2612 permit that lets the ClaimRegistry take the assertion bond."""

    value: Uint256
    deadline: Seconds
    signature: HexField


class Order(Document, frozen=True):
    """The customer's signed Instruction for an arbitrated claim that nobody defends."""

    action: Action
    signature: HexField


class Submission(Document, frozen=True):
    claim: Claim
    bundle: Bundle
    permit: Permit | None = None
    instruction: Order | None = None

    def to_json(self) -> JsonObject:
        tree = {**to_builtins(self), "claim": to_json(self.claim), "bundle": to_json(self.bundle)}
        if self.permit:
            tree["permit"]["value"] = str(self.permit.value)
        return tree


def submit_call(suite: Deployment, submission: Submission, fee: int) -> Call:
    """Commits the receipts and submits in one transaction, so all of it can be simulated."""
    claim, effect, recovery = submission.claim, submission.bundle.effect, submission.bundle.recovery
    receipts = (
        abi_values(effect),
        normalise_signature(effect.signature),
        abi_values(recovery) if recovery else _NO_RECOVERY,
        normalise_signature(recovery.signature) if recovery else b"",
    )
    return suite.claims.call(
        "submitWithReceipts",
        receipts,
        abi_values(claim),
        claim.evidence_cid,
        unhex(claim.signature or ""),  # as it came: a wallet contract may have its own format
        permit_values(submission.permit),
        value=fee,
    )


def permit_values(permit: Permit | None) -> tuple[object, ...]:
    if permit is None:
        return _NO_PERMIT
    signature = normalise_signature(permit.signature)
    return permit.value, permit.deadline, signature[64], signature[:32], signature[32:64]
