// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Action, ClaimRecord, Cover, Stamp, State} from "../Types.sol";

// What each contract of the suite asks of the others.

interface IRecourseRegistry {
    function coverOf(bytes32 contractId) external view returns (Cover memory);
    function extraDataOf(bytes32 contractId) external view returns (bytes memory);
    function nextStamp() external returns (Stamp memory);
}

interface IBondVault {
    function reserve(bytes32 contractId, uint96 amount) external returns (uint96 reserved);
    function release(bytes32 contractId, uint96 reserved, uint96 payout, address customer) external;
}

interface IClaimRegistry {
    function claimOf(bytes32 claimId) external view returns (ClaimRecord memory);
    function advance(bytes32 claimId, State state) external;
    function finalize(bytes32 claimId, State state) external;
    function isInstructed(
        address customer,
        address sender,
        bytes32 claimId,
        Action action,
        bytes calldata signature
    ) external view returns (bool);
}

interface IOptimisticPath {
    function assertResidualLoss(bytes32 claimId, string calldata evidenceCid) external;
    function settle(bytes32 claimId) external;
}

interface IArbitrablePath {
    function openClaim(bytes32 claimId, address payer) external payable;
    function openDispute(bytes32 claimId, address challenger) external payable;
}
