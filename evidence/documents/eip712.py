"""EIP-712 over one table of types, which serves both hashing and wallets."""

from functools import cache, lru_cache
from typing import Any

from evidence.documents.fields import JsonObject
from evidence.documents.terms import Domain
from evidence.errors import InputError
from evidence.primitives import keccak, unhex

Values = tuple[Any, ...]

_DECLARATIONS = {
    "EIP712Domain": "string name,string version,uint256 chainId,address verifyingContract",
    "EffectReceipt": (
        "uint8 schemaVersion,bytes32 contractId,bytes32 jobId,bytes32 intentHash,"
        "bytes32 paramsHash,bytes32 resourceId,bytes32 preStateDigest,bytes32 postStateDigest,"
        "bytes32 providerReceiptHash,uint64 timestamp,address adapterAddress"
    ),
    "RecoveryReceipt": (
        "uint8 schemaVersion,bytes32 contractId,bytes32 effectReceiptHash,"
        "address compensatorAddress,bytes32 restoreArtifactHash,uint8 outcome,"
        "bytes32 residualMeasurementsHash,uint64 recoveryStartTs,uint64 recoveryEndTs"
    ),
    "RecoveryAttestation": (
        "bytes32 recoveryReceiptHash,uint64 snapshotTs,bytes32 excludedHarmsHash"
    ),
    "Claim": (
        "uint8 schemaVersion,bytes32 contractId,bytes32 jobId,address claimant,uint256 amount,"
        "bytes32 evidenceCidHash,bytes32 effectReceiptHash,bytes32 recoveryReceiptHash,"
        "uint8 routeHint"
    ),
    "Instruction": "bytes32 claimId,uint8 action",
    "RecourseContract": (
        "uint8 schemaVersion,address operator,ActionTemplate actionTemplate,"
        "ResourceScope resourceScope,uint8 effectClass,RecoveryOperator recoveryOperator,"
        "CoveredLossClass coveredLossClass,PayoutRule payoutRule,Bond bond,"
        "EvidenceSchema evidenceSchema,Deadlines deadlines,DisputeRoute disputeRoute"
    ),
    "ActionTemplate": "string tool,string action",
    "ResourceScope": "string scopeType,bytes32 descriptorHash",
    "RecoveryOperator": (
        "bytes32 compensatorId,uint64 freshnessSeconds,uint64 retentionSeconds,"
        "bytes32 authPolicyHash"
    ),
    "CoveredLossClass": "bytes32 codesHash,bytes32 excludeListHash",
    "PayoutRule": "bytes32 ruleType,bytes32 paramsHash,uint256 maxPayout",
    "Bond": "address asset,uint256 minAmount,uint256 maxAggregateExposure",
    "EvidenceSchema": "bytes32 schemaId,uint8 requiredProvenance,bytes32 accessPolicyHash",
    "Deadlines": "uint64 recoverySeconds,uint64 submissionSeconds,uint64 livenessSeconds",
    "DisputeRoute": "address arbitrator,uint256 evidenceGroupId",
}
_FIELDS = {
    struct: [tuple(field.split()) for field in fields.split(",")]
    for struct, fields in _DECLARATIONS.items()
}


def struct_hash(struct: str, values: Values) -> bytes:
    words = [_type_hash(struct)]
    for (kind, _), value in zip(_FIELDS[struct], values, strict=True):
        if kind == "bytes32":
            words.append(value)
        elif kind == "address":
            words.append(unhex(value).rjust(32, b"\0"))
        elif kind == "string":
            words.append(keccak(value.encode()))
        elif kind in _FIELDS:
            words.append(struct_hash(kind, value))
        else:
            words.append(value.to_bytes(32))
    return keccak(b"".join(words))


def signing_hash(struct: str, values: Values, domain: Domain) -> bytes:
    return keccak(b"\x19\x01" + _separator(domain) + struct_hash(struct, values))


def wallet_request(struct: str, values: Values, domain: Domain) -> JsonObject:
    """The argument of eth_signTypedData_v4."""
    return {
        "types": {
            used: [{"name": name, "type": kind} for kind, name in _FIELDS[used]]
            for used in ("EIP712Domain", *_with_members(struct))
        },
        "primaryType": struct,
        "domain": _message("EIP712Domain", _domain_values(domain)),
        "message": _message(struct, values),
    }


def _with_members(struct: str) -> list[str]:
    # One level is enough: no member has a struct of its own.
    return [struct, *sorted(kind for kind, _ in _FIELDS[struct] if kind in _FIELDS)]


@cache
def _type_hash(struct: str) -> bytes:
    return keccak("".join(f"{s}({_DECLARATIONS[s]})" for s in _with_members(struct)).encode())


def _domain_values(domain: Domain) -> Values:
    if not 0 <= domain.chain_id < 2**256:
        raise InputError("the chain id does not fit a uint256; Base is 8453")
    return "Recourse", "1", domain.chain_id, domain.registry


@lru_cache(maxsize=16)
def _separator(domain: Domain) -> bytes:
    return struct_hash("EIP712Domain", _domain_values(domain))


def _message(struct: str, values: Values) -> JsonObject:
    message: JsonObject = {}
    for (kind, name), value in zip(_FIELDS[struct], values, strict=True):
        if kind in _FIELDS:
            value = _message(kind, value)
        elif kind == "bytes32":
            value = "0x" + value.hex()
        elif kind == "uint256" and name != "chainId":
            value = str(value)  # a wallet written in JavaScript would round a number
        message[name] = value
    return message
