"""Making documents: each receipt tied to the one before, signed, and bundled."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from msgspec.structs import replace

from evidence.cid import parse_cid
from evidence.documents.bundle import Bundle
from evidence.documents.canonical_json import json_sha256
from evidence.documents.claim import Claim
from evidence.documents.fields import JsonObject, Outcome, RouteHint
from evidence.documents.hashing import contract_id, digest, intent_hash
from evidence.documents.kappa import Kappa
from evidence.documents.keys import Key
from evidence.documents.receipts import (
    EffectReceipt,
    Intent,
    Measurement,
    RecoveryAttestation,
    RecoveryReceipt,
)
from evidence.documents.terms import Domain
from evidence.documents.wire import decode_bundle, encode
from evidence.primitives import ZERO_HASH, Address, Hash, as_hash, keccak

Signed = TypeVar("Signed", EffectReceipt, RecoveryReceipt, RecoveryAttestation, Claim)


def sign(document: Signed, key: Key, domain: Domain) -> Signed:
    return replace(document, signature=key.sign(digest(document, domain)))


def countersign(effect: EffectReceipt, provider: Key, domain: Domain) -> EffectReceipt:
    return replace(effect, provider_sig=provider.sign(digest(effect, domain)))


def job_id(name: str) -> Hash:
    return as_hash(keccak(name.encode()))


def issue_effect(
    kappa: Kappa,
    key: Key,
    domain: Domain,
    *,
    job: Hash,
    intent: Intent,
    parameters: Any,
    resource: JsonObject,
    pre_state: Hash,
    post_state: Hash,
    timestamp: int,
    provider_receipt: Hash = ZERO_HASH,
) -> EffectReceipt:
    effect = EffectReceipt(
        contract_id=contract_id(kappa),
        job_id=job,
        intent_hash=intent_hash(intent),
        params_hash=json_sha256(parameters),
        resource_id=json_sha256(resource),
        pre_state_digest=pre_state,
        post_state_digest=post_state,
        provider_receipt_hash=provider_receipt,
        timestamp=timestamp,
        adapter_address=key.address,
    )
    return sign(effect, key, domain)


def issue_recovery(
    effect: EffectReceipt,
    key: Key,
    domain: Domain,
    *,
    restore_artifact: Hash,
    outcome: Outcome,
    measurements: Mapping[str, Measurement],
    start: int,
    end: int,
) -> RecoveryReceipt:
    recovery = RecoveryReceipt(
        contract_id=effect.contract_id,
        effect_receipt_hash=digest(effect, domain),
        compensator_address=key.address,
        restore_artifact_hash=restore_artifact,
        outcome=outcome,
        residual_measurements=dict(measurements),
        recovery_start_ts=start,
        recovery_end_ts=end,
    )
    return sign(recovery, key, domain)


def attest(
    recovery: RecoveryReceipt,
    provider: Key,
    domain: Domain,
    *,
    snapshot_ts: int,
    excluded_harms: Iterable[str] = (),
) -> RecoveryAttestation:
    attestation = RecoveryAttestation(
        recovery_receipt_hash=digest(recovery, domain),
        snapshot_ts=snapshot_ts,
        excluded_harms=tuple(excluded_harms),
    )
    return sign(attestation, provider, domain)


def assemble(
    kappa: Kappa,
    effect: EffectReceipt,
    *,
    intent: Intent,
    resource: JsonObject,
    recovery: RecoveryReceipt | None = None,
    attestation: RecoveryAttestation | None = None,
    artifacts: Iterable[str] = (),
    narrative: str | None = None,
) -> Bundle:
    bundle = Bundle(
        kappa=replace(kappa, stated_id=None),
        effect=effect,
        intent=intent,
        resource=resource,
        recovery=recovery,
        attestation=attestation,
        artifacts=tuple(parse_cid(artifact) for artifact in artifacts),
        narrative=narrative,
    )
    # A bundle that watchers cannot read costs its claimant a bond, so read it as they will.
    return decode_bundle(encode(bundle))


def claim_for(
    bundle: Bundle, cid: str, claimant: Address, amount: int, route_hint: RouteHint, domain: Domain
) -> Claim:
    """The unsigned claim that rests on this bundle."""
    return Claim(
        contract_id=contract_id(bundle.kappa),
        job_id=bundle.effect.job_id,
        claimant=claimant,
        amount=amount,
        evidence_cid=cid,
        effect_receipt_hash=digest(bundle.effect, domain),
        recovery_receipt_hash=digest(bundle.recovery, domain) if bundle.recovery else ZERO_HASH,
        route_hint=route_hint,
    )
