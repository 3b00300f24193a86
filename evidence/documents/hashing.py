"""Each document as the Solidity struct that is hashed, signed and sent."""

from collections.abc import Callable
from typing import Any

import msgspec

from evidence.documents.canonical_json import json_keccak, json_sha256
from evidence.documents.claim import Claim, Instruction
from evidence.documents.eip712 import Values, signing_hash, struct_hash, wallet_request
from evidence.documents.fields import JsonObject
from evidence.documents.kappa import Kappa, per_kappa
from evidence.documents.receipts import EffectReceipt, Intent, RecoveryAttestation, RecoveryReceipt
from evidence.documents.terms import Domain
from evidence.primitives import Hash, as_hash, keccak, unhex

Signable = EffectReceipt | RecoveryReceipt | RecoveryAttestation | Claim | Instruction


def abi_values(document: Signable | Kappa) -> Values:
    """The struct's fields in order, as eth-abi takes them."""
    return _STRUCTS[type(document)][1](document)


def digest(document: Signable, domain: Domain) -> Hash:
    return as_hash(signing_hash(_STRUCTS[type(document)][0], abi_values(document), domain))


def typed_data(document: Signable | Kappa, domain: Domain) -> JsonObject:
    return wallet_request(_STRUCTS[type(document)][0], abi_values(document), domain)


@per_kappa
def contract_id(kappa: Kappa) -> Hash:
    return as_hash(struct_hash("RecourseContract", _kappa(kappa)))


def intent_hash(intent: Intent) -> Hash:
    return json_sha256({"action": intent.action, "tool": intent.tool})


def _kappa(kappa: Kappa) -> Values:
    scope, recovery, loss = kappa.resource_scope, kappa.recovery_operator, kappa.covered_loss_class
    rule, schema = kappa.payout_rule, kappa.evidence_schema
    return (
        kappa.schema_version,
        kappa.operator,
        msgspec.structs.astuple(kappa.action_template),
        (scope.type, json_keccak(scope.descriptor)),
        kappa.effect_class.code,
        (
            keccak(recovery.compensator_id.encode()),
            recovery.freshness_seconds,
            recovery.retention_seconds,
            unhex(recovery.auth_policy_hash),
        ),
        (json_keccak(loss.codes), json_keccak(loss.exclude_list)),
        (keccak(rule.type.encode()), json_keccak(rule.params), rule.max_payout),
        msgspec.structs.astuple(kappa.bond),
        (
            unhex(schema.schema_id),
            schema.required_provenance.code,
            unhex(schema.access_policy_hash),
        ),
        msgspec.structs.astuple(kappa.deadlines),
        msgspec.structs.astuple(kappa.dispute_route),
    )


def _effect(effect: EffectReceipt) -> Values:
    return (
        effect.schema_version,
        unhex(effect.contract_id),
        unhex(effect.job_id),
        unhex(effect.intent_hash),
        unhex(effect.params_hash),
        unhex(effect.resource_id),
        unhex(effect.pre_state_digest),
        unhex(effect.post_state_digest),
        unhex(effect.provider_receipt_hash),
        effect.timestamp,
        effect.adapter_address,
    )


def _recovery(recovery: RecoveryReceipt) -> Values:
    return (
        recovery.schema_version,
        unhex(recovery.contract_id),
        unhex(recovery.effect_receipt_hash),
        recovery.compensator_address,
        unhex(recovery.restore_artifact_hash),
        recovery.outcome.code,
        json_keccak(msgspec.to_builtins(recovery.residual_measurements)),
        recovery.recovery_start_ts,
        recovery.recovery_end_ts,
    )


def _attestation(attestation: RecoveryAttestation) -> Values:
    return (
        unhex(attestation.recovery_receipt_hash),
        attestation.snapshot_ts,
        json_keccak(attestation.excluded_harms),
    )


def _claim(claim: Claim) -> Values:
    return (
        claim.schema_version,
        unhex(claim.contract_id),
        unhex(claim.job_id),
        claim.claimant,
        claim.amount,
        json_keccak(claim.evidence_cid),
        unhex(claim.effect_receipt_hash),
        unhex(claim.recovery_receipt_hash),
        claim.route_hint.code,
    )


def _instruction(instruction: Instruction) -> Values:
    return unhex(instruction.claim_id), instruction.action.code


_STRUCTS: dict[type, tuple[str, Callable[[Any], Values]]] = {
    Kappa: ("RecourseContract", _kappa),
    EffectReceipt: ("EffectReceipt", _effect),
    RecoveryReceipt: ("RecoveryReceipt", _recovery),
    RecoveryAttestation: ("RecoveryAttestation", _attestation),
    Claim: ("Claim", _claim),
    Instruction: ("Instruction", _instruction),
}
