// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

struct ActionTemplate {
    string tool;
    string action;
}

struct ResourceScope {
    string scopeType;
    bytes32 descriptorHash;
}

struct RecoveryOperator {
    bytes32 compensatorId;
    uint64 freshnessSeconds;
    uint64 retentionSeconds;
    bytes32 authPolicyHash;
}

struct CoveredLossClass {
    bytes32 codesHash;
    bytes32 excludeListHash;
}

struct PayoutRule {
    bytes32 ruleType;
    bytes32 paramsHash;
    uint256 maxPayout;
}

struct Bond {
    address asset;
    uint256 minAmount;
    uint256 maxAggregateExposure;
}

struct EvidenceSchema {
    bytes32 schemaId;
    uint8 requiredProvenance;
    bytes32 accessPolicyHash;
}

struct Deadlines {
    uint64 recoverySeconds;
    uint64 submissionSeconds;
    uint64 livenessSeconds;
}

struct DisputeRoute {
    address arbitrator;
    uint256 evidenceGroupId;
}

/// κ, which schema v1 calls RecourseContract.
struct Kappa {
    uint8 schemaVersion;
    address operator;
    ActionTemplate actionTemplate;
    ResourceScope resourceScope;
    uint8 effectClass;
    RecoveryOperator recoveryOperator;
    CoveredLossClass coveredLossClass;
    PayoutRule payoutRule;
    Bond bond;
    EvidenceSchema evidenceSchema;
    Deadlines deadlines;
    DisputeRoute disputeRoute;
}

/// κ's EIP-712 struct hash, which is its contract id.
library KappaHash {
    string private constant ACTION = "ActionTemplate(string tool,string action)";
    string private constant BOND =
        "Bond(address asset,uint256 minAmount,uint256 maxAggregateExposure)";
    string private constant LOSS = "CoveredLossClass(bytes32 codesHash,bytes32 excludeListHash)";
    string private constant DEADLINES =
        "Deadlines(uint64 recoverySeconds,uint64 submissionSeconds,uint64 livenessSeconds)";
    string private constant DISPUTE = "DisputeRoute(address arbitrator,uint256 evidenceGroupId)";
    string private constant EVIDENCE =
        "EvidenceSchema(bytes32 schemaId,uint8 requiredProvenance,bytes32 accessPolicyHash)";
    string private constant PAYOUT =
        "PayoutRule(bytes32 ruleType,bytes32 paramsHash,uint256 maxPayout)";
    string private constant RECOVERY = "RecoveryOperator(bytes32 compensatorId,"
        "uint64 freshnessSeconds,uint64 retentionSeconds,bytes32 authPolicyHash)";
    string private constant SCOPE = "ResourceScope(string scopeType,bytes32 descriptorHash)";
    string private constant KAPPA = "RecourseContract(uint8 schemaVersion,address operator,"
        "ActionTemplate actionTemplate,ResourceScope resourceScope,uint8 effectClass,"
        "RecoveryOperator recoveryOperator,CoveredLossClass coveredLossClass,PayoutRule payoutRule,"
        "Bond bond,EvidenceSchema evidenceSchema,Deadlines deadlines,DisputeRoute disputeRoute)";

    function id(Kappa calldata k) internal pure returns (bytes32) {
        bytes32[13] memory words;
        words[0] = _typeHash();
        words[1] = bytes32(uint256(k.schemaVersion));
        words[2] = bytes32(uint256(uint160(k.operator)));
        words[3] = _struct(
            ACTION, abi.encode(_text(k.actionTemplate.tool), _text(k.actionTemplate.action))
        );
        words[4] = _struct(
            SCOPE, abi.encode(_text(k.resourceScope.scopeType), k.resourceScope.descriptorHash)
        );
        words[5] = bytes32(uint256(k.effectClass));
        words[6] = _struct(RECOVERY, abi.encode(k.recoveryOperator));
        words[7] = _struct(LOSS, abi.encode(k.coveredLossClass));
        words[8] = _struct(PAYOUT, abi.encode(k.payoutRule));
        words[9] = _struct(BOND, abi.encode(k.bond));
        words[10] = _struct(EVIDENCE, abi.encode(k.evidenceSchema));
        words[11] = _struct(DEADLINES, abi.encode(k.deadlines));
        words[12] = _struct(DISPUTE, abi.encode(k.disputeRoute));
        return keccak256(abi.encode(words));
    }

    // EIP-712 appends the referenced types in alphabetical order.
    function _typeHash() private pure returns (bytes32) {
        string memory head = string.concat(KAPPA, ACTION, BOND, LOSS, DEADLINES);
        return _text(string.concat(head, DISPUTE, EVIDENCE, PAYOUT, RECOVERY, SCOPE));
    }

    function _struct(string memory typeText, bytes memory fields) private pure returns (bytes32) {
        return keccak256(bytes.concat(_text(typeText), fields));
    }

    function _text(string memory text) private pure returns (bytes32) {
        return keccak256(bytes(text));
    }
}
