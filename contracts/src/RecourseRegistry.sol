// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {Cover, Stamp, Suite, Terms} from "./Types.sol";
import {Member} from "./base/Member.sol";
import {IRecourseRegistry} from "./interfaces/ISuite.sol";
import {Cid} from "./libraries/Cid.sol";
import {Documents} from "./libraries/Documents.sol";
import {Kappa, KappaHash} from "./libraries/Kappa.sol";

/// Holds each κ with its terms, and the counter that numbers the suite's events.
contract RecourseRegistry is Member, IRecourseRegistry {
    using SafeCast for uint256;

    uint256 public constant MIN_WINDOW = 1 hours;
    uint256 public constant MAX_EXTRA_DATA = 256;

    uint64 public eventCount;
    mapping(bytes32 contractId => bytes) public extraDataOf;
    mapping(bytes32 contractId => Cover) private _covers;

    event Registered(
        Stamp stamp, bytes32 indexed contractId, Cover cover, bytes extraData, string kappaCid
    );
    event Revoked(Stamp stamp, bytes32 indexed contractId);

    error AlreadyRegistered();
    error AlreadyRevoked();
    error UnknownSchema();
    error WrongAsset();
    error ZeroCap();
    error RecoveryOutlastsSubmission();
    error WindowTooShort();
    error BadBonds();
    error DefaultOverCap();
    error MissingParty();
    error ExtraDataTooLong();
    error NotRawCid();

    constructor(Suite memory members) Member(members) {}

    function register(Kappa calldata kappa, Terms calldata terms, string calldata kappaCid)
        external
        only(kappa.operator)
        returns (bytes32 contractId)
    {
        contractId = KappaHash.id(kappa);
        require(_covers[contractId].operator == address(0), AlreadyRegistered());
        require(kappa.schemaVersion == Documents.SCHEMA_VERSION, UnknownSchema());
        require(kappa.bond.asset == address(TOKEN), WrongAsset());
        require(terms.extraData.length <= MAX_EXTRA_DATA, ExtraDataTooLong());
        require(Cid.isRaw(kappaCid), NotRawCid());

        Cover memory cover = _cover(kappa, terms);
        _check(cover);
        _covers[contractId] = cover;
        if (terms.extraData.length != 0) extraDataOf[contractId] = terms.extraData;
        emit Registered(_stamp(), contractId, cover, terms.extraData, kappaCid);
    }

    /// Stops admissions. Effects dated up to now stay claimable.
    function revoke(bytes32 contractId) external only(_covers[contractId].operator) {
        require(_covers[contractId].revokedAt == 0, AlreadyRevoked());
        _covers[contractId].revokedAt = uint40(block.timestamp);
        emit Revoked(_stamp(), contractId);
    }

    /// All zero for a κ that is not registered.
    function coverOf(bytes32 contractId) external view returns (Cover memory) {
        return _covers[contractId];
    }

    function contractIdOf(Kappa calldata kappa) external pure returns (bytes32) {
        return KappaHash.id(kappa);
    }

    function nextStamp() external returns (Stamp memory) {
        require(
            msg.sender == address(CLAIMS) || msg.sender == address(VAULT) || _calledByPath(),
            Unauthorized()
        );
        return _stamp();
    }

    function _stamp() internal override returns (Stamp memory) {
        return Stamp(++eventCount, uint64(block.timestamp));
    }

    function _cover(Kappa calldata kappa, Terms calldata terms)
        private
        pure
        returns (Cover memory cover)
    {
        cover.operator = kappa.operator;
        cover.objective = kappa.effectClass == Documents.COMPENSABLE
            && kappa.evidenceSchema.requiredProvenance <= Documents.PROVENANCE_L1;
        cover.maxPayout = kappa.payoutRule.maxPayout.toUint96();
        cover.minAmount = kappa.bond.minAmount.toUint96();
        cover.maxAggregateExposure = kappa.bond.maxAggregateExposure.toUint96();
        cover.recoverySeconds = SafeCast.toUint32(kappa.deadlines.recoverySeconds);
        cover.submissionSeconds = SafeCast.toUint32(kappa.deadlines.submissionSeconds);
        cover.livenessSeconds = SafeCast.toUint32(kappa.deadlines.livenessSeconds);
        cover.arbitrator = kappa.disputeRoute.arbitrator;

        cover.customer = terms.customer;
        cover.adapter = terms.adapter;
        cover.compensator = terms.compensator;
        cover.provider = terms.provider;
        cover.assertionBond = terms.assertionBond;
        cover.disputeBond = terms.disputeBond;
        cover.defaultPayout = terms.defaultPayout;
        cover.feeSeconds = terms.feeSeconds;
        cover.forum = terms.forum;
    }

    function _check(Cover memory cover) private pure {
        require(cover.maxPayout != 0, ZeroCap());
        require(cover.recoverySeconds < cover.submissionSeconds, RecoveryOutlastsSubmission());
        require(
            cover.livenessSeconds >= MIN_WINDOW && cover.feeSeconds >= MIN_WINDOW, WindowTooShort()
        );
        require(cover.disputeBond != 0 && cover.disputeBond <= cover.assertionBond, BadBonds());
        require(cover.defaultPayout <= cover.maxPayout, DefaultOverCap());
        require(cover.customer != address(0) && cover.arbitrator != address(0), MissingParty());
    }
}
