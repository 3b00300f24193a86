"""The protocol's documents: their shapes, encodings, hashes and signatures."""

from evidence.documents.bundle import Bundle
from evidence.documents.canonical_json import canonical, json_sha256, sha256
from evidence.documents.claim import Claim, Instruction
from evidence.documents.fields import (
    Action,
    Document,
    EffectClass,
    Forum,
    JsonObject,
    Outcome,
    Provenance,
    RouteHint,
)
from evidence.documents.hashing import (
    Signable,
    abi_values,
    contract_id,
    digest,
    intent_hash,
    typed_data,
)
from evidence.documents.issuing import (
    assemble,
    attest,
    claim_for,
    countersign,
    issue_effect,
    issue_recovery,
    job_id,
    sign,
)
from evidence.documents.kappa import (
    ActionTemplate,
    Bond,
    CoveredLossClass,
    Deadlines,
    DisputeRoute,
    EvidenceSchema,
    Kappa,
    PayoutRule,
    RecoveryOperator,
    ResourceScope,
)
from evidence.documents.keys import Key, Signature, normalise_signature, recover
from evidence.documents.loading import load, parse
from evidence.documents.receipts import (
    EffectReceipt,
    Intent,
    Measurement,
    RecoveryAttestation,
    RecoveryReceipt,
)
from evidence.documents.terms import Domain, Terms
from evidence.documents.wire import decode_bundle, encode, to_json

__all__ = [
    "Action",
    "ActionTemplate",
    "Bond",
    "Bundle",
    "Claim",
    "CoveredLossClass",
    "Deadlines",
    "DisputeRoute",
    "Document",
    "Domain",
    "EffectClass",
    "EffectReceipt",
    "EvidenceSchema",
    "Forum",
    "Instruction",
    "Intent",
    "JsonObject",
    "Kappa",
    "Key",
    "Measurement",
    "Outcome",
    "PayoutRule",
    "Provenance",
    "RecoveryAttestation",
    "RecoveryOperator",
    "RecoveryReceipt",
    "ResourceScope",
    "RouteHint",
    "Signable",
    "Signature",
    "Terms",
    "abi_values",
    "assemble",
    "attest",
    "canonical",
    "claim_for",
    "contract_id",
    "countersign",
    "decode_bundle",
    "digest",
    "encode",
    "intent_hash",
    "issue_effect",
    "issue_recovery",
    "job_id",
    "json_sha256",
    "load",
    "normalise_signature",
    "parse",
    "recover",
    "sha256",
    "sign",
    "to_json",
    "typed_data",
]
