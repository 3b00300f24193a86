// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// The calls that OptimisticPath makes to UMA's Optimistic Oracle V3.
interface IOptimisticOracleV3 {
    struct Settings {
        bool arbitrateViaEscalationManager;
        bool discardOracle;
        bool validateDisputers;
        address assertingCaller;
        address escalationManager;
    }

    struct Assertion {
        Settings settings;
        address asserter;
        uint64 assertionTime;
        bool settled;
        address currency;
        uint64 expirationTime;
        bool settlementResolution;
        bytes32 domainId;
        bytes32 identifier;
        uint256 bond;
        address callbackRecipient;
        address disputer;
    }

    function assertTruth(
        bytes calldata claim,
        address asserter,
        address callbackRecipient,
        address escalationManager,
        uint64 liveness,
        address currency,
        uint256 bond,
        bytes32 identifier,
        bytes32 domainId
    ) external returns (bytes32 assertionId);

    function disputeAssertion(bytes32 assertionId, address disputer) external;
    function settleAssertion(bytes32 assertionId) external;
    function syncUmaParams(bytes32 identifier, address currency) external;
    function getAssertion(bytes32 assertionId) external view returns (Assertion memory);
    function burnedBondPercentage() external view returns (uint256);
}

/// The calls that the oracle makes to an assertion's escalation manager.
interface IEscalationManager {
    struct Policy {
        bool blockAssertion;
        bool arbitrateViaEscalationManager;
        bool discardOracle;
        bool validateDisputers;
    }

    function getAssertionPolicy(bytes32 assertionId) external view returns (Policy memory);
    function isDisputeAllowed(bytes32 assertionId, address caller) external view returns (bool);
    function requestPrice(bytes32 identifier, uint256 time, bytes calldata stamp) external;
    function getPrice(bytes32 identifier, uint256 time, bytes calldata stamp)
        external
        returns (int256);
    function assertionDisputedCallback(bytes32 assertionId) external;
    function assertionResolvedCallback(bytes32 assertionId, bool truthful) external;
}
