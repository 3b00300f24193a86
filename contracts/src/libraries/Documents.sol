// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {MessageHashUtils} from "@openzeppelin/contracts/utils/cryptography/MessageHashUtils.sol";
import {Action} from "../Types.sol";

struct EffectReceipt {
    uint8 schemaVersion;
    bytes32 contractId;
    bytes32 jobId;
    bytes32 intentHash;
    bytes32 paramsHash;
    bytes32 resourceId;
    bytes32 preStateDigest;
    bytes32 postStateDigest;
    bytes32 providerReceiptHash;
    uint64 timestamp;
    address adapterAddress;
}

struct RecoveryReceipt {
    uint8 schemaVersion;
    bytes32 contractId;
    bytes32 effectReceiptHash;
    address compensatorAddress;
    bytes32 restoreArtifactHash;
    uint8 outcome;
    bytes32 residualMeasurementsHash;
    uint64 recoveryStartTs;
    uint64 recoveryEndTs;
}

struct Claim {
    uint8 schemaVersion;
    bytes32 contractId;
    bytes32 jobId;
    address claimant;
    uint256 amount;
    bytes32 evidenceCidHash;
    bytes32 effectReceiptHash;
    bytes32 recoveryReceiptHash;
    uint8 routeHint;
}

/// EIP-712 digests of the signed documents, in the domain of the calling contract.
library Documents {
    uint8 internal constant SCHEMA_VERSION = 1;
    uint8 internal constant COMPENSABLE = 1;
    uint8 internal constant PROVENANCE_L1 = 1;
    uint8 internal constant OUTCOME_PARTIAL = 1;
    uint8 internal constant ROUTE_OPTIMISTIC = 0;
    uint8 internal constant ROUTE_ARBITRATED = 1;

    bytes32 private constant DOMAIN = keccak256(
        "EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)"
    );
    bytes32 private constant EFFECT = keccak256(
        "EffectReceipt(uint8 schemaVersion,bytes32 contractId,bytes32 jobId,bytes32 intentHash,"
        "bytes32 paramsHash,bytes32 resourceId,bytes32 preStateDigest,bytes32 postStateDigest,"
        "bytes32 providerReceiptHash,uint64 timestamp,address adapterAddress)"
    );
    bytes32 private constant RECOVERY = keccak256(
        "RecoveryReceipt(uint8 schemaVersion,bytes32 contractId,bytes32 effectReceiptHash,"
        "address compensatorAddress,bytes32 restoreArtifactHash,uint8 outcome,"
        "bytes32 residualMeasurementsHash,uint64 recoveryStartTs,uint64 recoveryEndTs)"
    );
    bytes32 private constant CLAIM = keccak256(
        "Claim(uint8 schemaVersion,bytes32 contractId,bytes32 jobId,address claimant,"
        "uint256 amount,bytes32 evidenceCidHash,bytes32 effectReceiptHash,"
        "bytes32 recoveryReceiptHash,uint8 routeHint)"
    );
    bytes32 private constant INSTRUCTION = keccak256("Instruction(bytes32 claimId,uint8 action)");

    function digest(EffectReceipt calldata effect) internal view returns (bytes32) {
        return _inDomain(abi.encode(EFFECT, effect));
    }

    function digest(RecoveryReceipt calldata recovery) internal view returns (bytes32) {
        return _inDomain(abi.encode(RECOVERY, recovery));
    }

    function digest(Claim calldata claim) internal view returns (bytes32) {
        return _inDomain(abi.encode(CLAIM, claim));
    }

    function instructionDigest(bytes32 claimId, Action action) internal view returns (bytes32) {
        return _inDomain(abi.encode(INSTRUCTION, claimId, action));
    }

    // Not cached in an immutable, so the deployed code depends on constructor arguments alone.
    function _inDomain(bytes memory encoded) private view returns (bytes32) {
        bytes32 domain = keccak256(
            abi.encode(DOMAIN, keccak256("Recourse"), keccak256("1"), block.chainid, address(this))
        );
        return MessageHashUtils.toTypedDataHash(domain, keccak256(encoded));
    }
}
