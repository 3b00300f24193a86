// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IArbitrable} from "@kleros/erc-792/contracts/IArbitrable.sol";
import {IArbitrator} from "@kleros/erc-792/contracts/IArbitrator.sol";
import {IEvidence} from "@kleros/erc-792/contracts/erc-1497/IEvidence.sol";
import {IERC20, SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {Action, ClaimRecord, Cover, Stamp, State, Suite} from "./Types.sol";
import {FeeEscrow} from "./base/FeeEscrow.sol";
import {Member} from "./base/Member.sol";
import {Path} from "./base/Path.sol";
import {IArbitrablePath} from "./interfaces/ISuite.sol";

/// Takes arbitrated claims and disputed optimistic ones before κ's ERC-792 arbitrator. The second
/// fee creates the dispute in the same transaction, so a change of price strands nothing.
contract ArbitrablePath is Path, FeeEscrow, IArbitrablePath, IArbitrable, IEvidence {
    using SafeERC20 for IERC20;

    uint256 public constant RULING_PAY = 1;
    uint256 public constant RULING_REJECT = 2;
    uint256 public constant RULING_DEFAULT = 3;
    uint256 public constant MAX_URI = 256;
    // One question for all claims, fixed at deployment, so no party words it in its own favour.
    uint256 private constant META_EVIDENCE_ID = 0;

    /// When the claimant's time to match a challenger's fee ends.
    mapping(bytes32 claimId => uint256) public feeDeadlineOf;
    mapping(address arbitrator => mapping(uint256 disputeId => bytes32)) public claimOfDispute;

    event Defended(Stamp stamp, bytes32 indexed claimId, address challenger);
    event Escalated(Stamp stamp, bytes32 indexed claimId, uint256 disputeId, uint256 cost);
    event Ruled(Stamp stamp, bytes32 indexed claimId, uint256 ruling);
    event EvidenceFiled(Stamp stamp, bytes32 indexed claimId, address party, string uri);

    error DecidedByVoters();
    error DisputeIdReused();
    error UnknownDispute();
    error UnknownRuling();
    error UriTooLong();

    constructor(Suite memory members, string memory metaEvidenceUri) Member(members) {
        emit MetaEvidence(META_EVIDENCE_ID, metaEvidenceUri);
    }

    function openClaim(bytes32 claimId, address payer) external payable only(address(CLAIMS)) {
        uint96 fee = arbitrationFee(CLAIMS.claimOf(claimId).contractId);
        _takeFee(claimId, Side.Claimant, payer, fee);
    }

    function openDispute(bytes32 claimId, address challenger)
        external
        payable
        only(address(OPTIMISTIC))
    {
        (ClaimRecord memory claim, Cover memory cover) = _load(claimId);
        feeDeadlineOf[claimId] = block.timestamp + cover.feeSeconds;
        _takeFee(claimId, Side.Challenger, challenger, _quote(claim.contractId, cover));
    }

    /// Matches the challenger's fee for the claimant. Anyone may.
    function escalate(bytes32 claimId) external payable {
        (ClaimRecord memory claim, Cover memory cover) = _loadIn(claimId, State.Disputed);
        _requireBefore(_feeDeadline(claimId));
        uint96 cost = _quote(claim.contractId, cover);
        _takeFee(claimId, Side.Claimant, msg.sender, cost);
        _createDispute(claimId, claim, cover, cost);
    }

    /// Rejects a disputed claim whose fee nobody matched.
    function timeOut(bytes32 claimId) external {
        (ClaimRecord memory claim, Cover memory cover) = _loadIn(claimId, State.Disputed);
        _requirePast(_feeDeadline(claimId));
        _end(claimId, claim, cover, State.Rejected);
    }

    /// Opposes an arbitrated claim with the dispute bond and the fee. Anyone may.
    function defend(bytes32 claimId) external payable {
        (ClaimRecord memory claim, Cover memory cover) = _loadIn(claimId, State.Filed);
        _requireBefore(uint256(claim.submittedAt) + cover.feeSeconds);
        challengerOf[claimId] = msg.sender;
        emit Defended(_stamp(), claimId, msg.sender);
        TOKEN.safeTransferFrom(msg.sender, address(this), cover.disputeBond);
        uint96 cost = _quote(claim.contractId, cover);
        _takeFee(claimId, Side.Challenger, msg.sender, cost);
        _createDispute(claimId, claim, cover, cost);
    }

    /// Ends an undefended claim with the default. For one more `feeSeconds` the choice is the
    /// customer's, unless the default is all that a ruling could pay.
    function takeDefault(bytes32 claimId, bytes calldata instruction) external {
        (ClaimRecord memory claim, Cover memory cover) = _loadIn(claimId, State.Filed);
        uint256 opensAt = uint256(claim.submittedAt) + cover.feeSeconds;
        // The time comes first: a wallet that burns gas when asked must not block the way out.
        bool agreed = block.timestamp >= opensAt + cover.feeSeconds
            || cover.defaultPayout >= claim.reserved
            || _instructed(cover, claimId, Action.TakeDefault, instruction);
        _requirePast(agreed ? opensAt : opensAt + cover.feeSeconds);
        _end(claimId, claim, cover, State.DefaultPaid);
    }

    /// Takes an undefended claim to the arbitrator on its own fee. Ether covers any rise in price.
    function forceRuling(bytes32 claimId, bytes calldata instruction) external payable {
        (ClaimRecord memory claim, Cover memory cover) = _loadIn(claimId, State.Filed);
        _requirePast(uint256(claim.submittedAt) + cover.feeSeconds);
        require(_instructed(cover, claimId, Action.ForceRuling, instruction), Unauthorized());
        uint96 cost = _quote(claim.contractId, cover);
        uint96 rise = uint96(Math.saturatingSub(cost, feeOf(claimId, Side.Claimant).amount));
        _topUpFee(claimId, rise);
        _createDispute(claimId, claim, cover, cost);
    }

    /// A refusal to rule, 0, counts as the default.
    function rule(uint256 disputeId, uint256 ruling) external {
        bytes32 claimId = claimOfDispute[msg.sender][disputeId];
        require(claimId != 0, UnknownDispute());
        require(ruling <= RULING_DEFAULT, UnknownRuling());
        (ClaimRecord memory claim, Cover memory cover) = _loadIn(claimId, State.Escalated);
        emit Ruling(IArbitrator(msg.sender), disputeId, ruling);
        emit Ruled(_stamp(), claimId, ruling);

        State end = State.DefaultPaid;
        if (ruling == RULING_PAY) end = State.Paid;
        if (ruling == RULING_REJECT) end = State.Rejected;
        _end(claimId, claim, cover, end);
    }

    /// Adds ERC-1497 evidence to any open claim. The claim id is the evidence group.
    function submitEvidence(bytes32 claimId, string calldata uri) external {
        (ClaimRecord memory claim, Cover memory cover) = _load(claimId);
        require(claim.state != State.None && claim.state < State.Paid, WrongState(claim.state));
        require(bytes(uri).length <= MAX_URI, UriTooLong());
        emit Evidence(IArbitrator(cover.arbitrator), uint256(claimId), msg.sender, uri);
        emit EvidenceFiled(_stamp(), claimId, msg.sender, uri);
    }

    /// The arbitrator's price now, for this κ's own `extraData`.
    function arbitrationFee(bytes32 contractId) public view returns (uint96) {
        return _quote(contractId, REGISTRY.coverOf(contractId));
    }

    function _quote(bytes32 contractId, Cover memory cover) private view returns (uint96) {
        bytes memory extraData = REGISTRY.extraDataOf(contractId);
        return SafeCast.toUint96(IArbitrator(cover.arbitrator).arbitrationCost(extraData));
    }

    function _feeDeadline(bytes32 claimId) private view returns (uint256 deadline) {
        deadline = feeDeadlineOf[claimId];
        require(deadline != 0, DecidedByVoters());
    }

    function _instructed(Cover memory cover, bytes32 claimId, Action action, bytes calldata sig)
        private
        view
        returns (bool)
    {
        return CLAIMS.isInstructed(cover.customer, msg.sender, claimId, action, sig);
    }

    // The operator chose the arbitrator, so the books are closed before it gets control.
    function _createDispute(
        bytes32 claimId,
        ClaimRecord memory claim,
        Cover memory cover,
        uint96 cost
    ) private {
        CLAIMS.advance(claimId, State.Escalated);
        _spend(claimId, cost);
        IArbitrator arbitrator = IArbitrator(cover.arbitrator);
        uint256 disputeId = arbitrator.createDispute{value: cost}(
            RULING_DEFAULT, REGISTRY.extraDataOf(claim.contractId)
        );
        require(claimOfDispute[cover.arbitrator][disputeId] == 0, DisputeIdReused());
        claimOfDispute[cover.arbitrator][disputeId] = claimId;
        emit Dispute(arbitrator, disputeId, META_EVIDENCE_ID, uint256(claimId));
        emit Escalated(_stamp(), claimId, disputeId, cost);
    }

    function _end(bytes32 claimId, ClaimRecord memory claim, Cover memory cover, State end)
        private
    {
        CLAIMS.finalize(claimId, end);
        if (claim.optimistic) {
            // The oracle cannot move bonds while the token is paused; anyone can settle later.
            try OPTIMISTIC.settle(claimId) {} catch {}
        } else {
            _settleBonds(claimId, cover, end, 0);
        }
        _settleFees(claimId, end);
    }
}
