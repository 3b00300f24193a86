// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IERC20Permit} from "@openzeppelin/contracts/token/ERC20/extensions/IERC20Permit.sol";
import {IERC20, SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {SignatureChecker} from "@openzeppelin/contracts/utils/cryptography/SignatureChecker.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {Action, ClaimRecord, Cover, Permit, Stamp, State, Suite} from "./Types.sol";
import {Member} from "./base/Member.sol";
import {ReceiptBook} from "./base/ReceiptBook.sol";
import {IClaimRegistry} from "./interfaces/ISuite.sol";
import {Cid} from "./libraries/Cid.sol";
import {Claim, Documents} from "./libraries/Documents.sol";

/// Admits claims, keeps their state, and orders the payout. A claim's id is its EIP-712 digest,
/// so no reorg can make a pending dispute land on another claim.
contract ClaimRegistry is ReceiptBook, IClaimRegistry {
    using SafeERC20 for IERC20;

    mapping(bytes32 contractId => mapping(bytes32 jobId => bytes32 claimId)) public claimOfJob;
    mapping(address customer => mapping(bytes32 claimId => bool)) public isCancelled;
    mapping(bytes32 claimId => ClaimRecord) private _claims;

    event ClaimSubmitted(
        Stamp stamp, bytes32 indexed claimId, Claim claim, string evidenceCid, uint256 reserved
    );
    event ClaimCancelled(Stamp stamp, bytes32 indexed claimId, address customer);
    event ClaimFinalized(Stamp stamp, bytes32 indexed claimId, State state, uint256 payout);

    error NotTheCustomer();
    error BadClaimSignature();
    error Cancelled();
    error AlreadySubmitted();
    error JobAlreadyClaimed();
    error NotRawCid();
    error CidMismatch();
    error BadAmount();
    error UnknownRoute();
    error EffectNotCommitted();
    error RecoveryNotCommitted();
    error SubmissionClosed();
    error RecoveryStillDue();
    error KappaNotObjective();
    error RecoveryNotSound();
    error NotEnoughCollateral();
    error UnexpectedEther();
    error StateCannotGoBack();

    constructor(Suite memory members) Member(members) {}

    /// Anyone may submit. An arbitrated claim comes with the arbitration fee as ether.
    function submitClaim(
        Claim calldata claim,
        string calldata evidenceCid,
        bytes calldata signature,
        Permit calldata permit
    ) public payable returns (bytes32 claimId) {
        Cover memory cover = REGISTRY.coverOf(claim.contractId);
        claimId = Documents.digest(claim);
        _checkClaim(cover, claim, evidenceCid);
        require(_signedByCustomer(cover.customer, claimId, signature), BadClaimSignature());
        require(!isCancelled[cover.customer][claimId], Cancelled());
        _checkReceipts(cover, claim);
        _record(claimId, claim, evidenceCid);

        if (claim.routeHint == Documents.ROUTE_OPTIMISTIC) {
            require(msg.value == 0, UnexpectedEther());
            _pullBond(cover, permit, address(OPTIMISTIC));
            OPTIMISTIC.assertResidualLoss(claimId, evidenceCid);
        } else {
            _pullBond(cover, permit, address(ARBITRABLE));
            ARBITRABLE.openClaim{value: msg.value}(claimId, msg.sender);
        }
    }

    /// Both steps at once, so that whoever pays the gas can simulate all of it first.
    function submitWithReceipts(
        Receipts calldata receipts,
        Claim calldata claim,
        string calldata evidenceCid,
        bytes calldata signature,
        Permit calldata permit
    ) external payable returns (bytes32) {
        commitReceipts(receipts.effect, receipts.effectSig, receipts.recovery, receipts.recoverySig);
        return submitClaim(claim, evidenceCid, signature, permit);
    }

    /// Voids the customer's signature on a claim that is not submitted yet.
    function cancelClaim(address customer, bytes32 claimId, bytes calldata signature) external {
        require(
            isInstructed(customer, msg.sender, claimId, Action.Cancel, signature), Unauthorized()
        );
        require(_claims[claimId].state == State.None, AlreadySubmitted());
        require(!isCancelled[customer][claimId], Cancelled());
        isCancelled[customer][claimId] = true;
        emit ClaimCancelled(_stamp(), claimId, customer);
    }

    /// The path that moves a claim on emits the event that says why.
    function advance(bytes32 claimId, State state) public {
        require(_calledByPath(), Unauthorized());
        State current = _claims[claimId].state;
        require(current != State.None && current < State.Paid, StateCannotGoBack());
        require(current < state, StateCannotGoBack());
        _claims[claimId].state = state;
    }

    function finalize(bytes32 claimId, State state) external {
        advance(claimId, state);
        ClaimRecord memory claim = _claims[claimId];
        Cover memory cover = REGISTRY.coverOf(claim.contractId);
        uint96 payout;
        if (state == State.Paid) payout = claim.reserved;
        if (state == State.DefaultPaid) {
            payout = uint96(Math.min(claim.reserved, cover.defaultPayout));
        }
        emit ClaimFinalized(_stamp(), claimId, state, payout);
        VAULT.release(claim.contractId, claim.reserved, payout, cover.customer);
    }

    /// Whether the customer ordered this, as the sender or with a signed Instruction.
    function isInstructed(
        address customer,
        address sender,
        bytes32 claimId,
        Action action,
        bytes calldata signature
    ) public view returns (bool) {
        return sender == customer
            || _signedByCustomer(customer, Documents.instructionDigest(claimId, action), signature);
    }

    function claimOf(bytes32 claimId) external view returns (ClaimRecord memory) {
        return _claims[claimId];
    }

    function claimDigest(Claim calldata claim) external view returns (bytes32) {
        return Documents.digest(claim);
    }

    function _checkClaim(Cover memory cover, Claim calldata claim, string calldata cid)
        private
        pure
    {
        require(cover.operator != address(0), UnknownKappa());
        require(claim.schemaVersion == Documents.SCHEMA_VERSION, UnknownSchema());
        require(claim.routeHint <= Documents.ROUTE_ARBITRATED, UnknownRoute());
        require(claim.claimant == cover.customer, NotTheCustomer());
        require(claim.amount != 0 && claim.amount <= cover.maxPayout, BadAmount());
        require(Cid.isRaw(cid), NotRawCid());
        require(Cid.jsonHash(cid) == claim.evidenceCidHash, CidMismatch());
    }

    function _checkReceipts(Cover memory cover, Claim calldata claim) private view {
        uint256 effectTime = effectTimeOf(claim.contractId, claim.jobId, claim.effectReceiptHash);
        require(effectTime != 0, EffectNotCommitted());
        require(block.timestamp <= effectTime + cover.submissionSeconds, SubmissionClosed());

        Recovery recovery = recoveryOf(claim.effectReceiptHash, claim.recoveryReceiptHash);
        if (claim.recoveryReceiptHash == 0) {
            require(block.timestamp > effectTime + cover.recoverySeconds, RecoveryStillDue());
        } else {
            require(recovery != Recovery.Absent, RecoveryNotCommitted());
        }
        if (claim.routeHint == Documents.ROUTE_OPTIMISTIC) {
            require(cover.objective, KappaNotObjective());
            require(recovery == Recovery.Sound, RecoveryNotSound());
        }
    }

    function _record(bytes32 claimId, Claim calldata claim, string calldata cid) private {
        require(claimOfJob[claim.contractId][claim.jobId] == 0, JobAlreadyClaimed());
        claimOfJob[claim.contractId][claim.jobId] = claimId;

        bool optimistic = claim.routeHint == Documents.ROUTE_OPTIMISTIC;
        uint96 reserved = VAULT.reserve(claim.contractId, uint96(claim.amount));
        require(!optimistic || reserved == claim.amount, NotEnoughCollateral());
        _claims[claimId] = ClaimRecord({
            contractId: claim.contractId,
            amount: uint96(claim.amount),
            reserved: reserved,
            submittedAt: uint40(block.timestamp),
            optimistic: optimistic,
            state: optimistic ? State.Asserted : State.Filed
        });
        emit ClaimSubmitted(_stamp(), claimId, claim, cid, reserved);
    }

    function _pullBond(Cover memory cover, Permit calldata p, address path) private {
        if (p.deadline != 0) {
            // Whoever used the permit first has left the allowance in place.
            try IERC20Permit(address(TOKEN))
                .permit(cover.customer, address(this), p.value, p.deadline, p.v, p.r, p.s) {}
                catch {}
        }
        TOKEN.safeTransferFrom(cover.customer, path, cover.assertionBond);
    }

    // The key is tried first, because an EIP-7702 account has code and still signs with its key.
    function _signedByCustomer(address customer, bytes32 digest, bytes calldata sig)
        private
        view
        returns (bool)
    {
        if (customer == address(0)) return false;
        return _signer(digest, sig) == customer
            || (customer.code.length != 0
                && SignatureChecker.isValidERC1271SignatureNow(customer, digest, sig));
    }
}
