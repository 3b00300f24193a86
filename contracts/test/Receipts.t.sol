// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import "./support/Fixture.sol";

/// Which receipts are recorded, and that nobody gains by recording them first.
contract ReceiptsTest is Fixture {
    EffectReceipt private _effect;
    RecoveryReceipt private _recovery;

    function setUp() public override {
        super.setUp();
        _renew(byCourt);
    }

    function test_providerAlone_canSignBothReceipts() public {
        _commit(PROVIDER_KEY, PROVIDER_KEY, 0);
        bytes32 effectHash = _recovery.effectReceiptHash;
        eq(claims.effectTimeOf(byCourt, _effect.jobId, effectHash), _effect.timestamp, "time");
        _recorded(ReceiptBook.Recovery.Sound);
    }

    function test_effectAlone_canBeFollowedByItsRecovery() public {
        bytes memory sig = signature(ADAPTER_KEY, _recovery.effectReceiptHash);
        claims.commitReceipts(_effect, sig, _recovery, "");
        _recorded(ReceiptBook.Recovery.Absent);
        _commit(0);
        _recorded(ReceiptBook.Recovery.Sound);
    }

    function test_submitWithReceipts_doesBothOrNeither() public {
        uint256 before = vm.snapshotState();
        Claim memory claim = commit(_effect, _recovery);
        vm.revertToState(before);
        ReceiptBook.Receipts memory receipts = ReceiptBook.Receipts(
            _effect,
            signature(ADAPTER_KEY, claim.effectReceiptHash),
            _recovery,
            signature(COMPENSATOR_KEY, claim.recoveryReceiptHash)
        );
        Permit memory none;
        reverts(ClaimRegistry.BadClaimSignature.selector);
        claims.submitWithReceipts(receipts, claim, CID, "", none);
        _recorded(ReceiptBook.Recovery.Absent);
        inState(
            claims.submitWithReceipts(receipts, claim, CID, signed(claim), none), State.Asserted
        );
    }

    function test_keyOfAnotherRole_isRefused() public {
        _commit(COMPENSATOR_KEY, COMPENSATOR_KEY, ReceiptBook.BadEffectSignature.selector);
        _commit(ADAPTER_KEY, ADAPTER_KEY, ReceiptBook.BadRecoverySignature.selector);
    }

    function test_malformedSignature_doesNotPassForAnUnnamedKey() public {
        Terms memory terms = newTerms(Forum.Arbitrator);
        terms.provider = address(0);
        _renew(register(newKappa(), terms));
        reverts(ReceiptBook.BadEffectSignature.selector);
        claims.commitReceipts(_effect, new bytes(65), _recovery, "");
    }

    function test_badEffect_revertsWithItsReason() public {
        _renew("unknown");
        _commit(ReceiptBook.UnknownKappa.selector);
        _renew(byCourt);
        _effect.timestamp += 61;
        _commit(ReceiptBook.BadTimestamp.selector);
        _effect.timestamp = 0;
        _commit(ReceiptBook.BadTimestamp.selector);
        _effect.schemaVersion = 2;
        _commit(ReceiptBook.UnknownSchema.selector);
    }

    function test_badRecovery_revertsWithItsReason() public {
        _recovery.recoveryEndTs += 1;
        _commit(ReceiptBook.BadTimestamp.selector);
        _renew(byCourt);
        _recovery.recoveryStartTs += 61;
        _commit(ReceiptBook.BadTimestamp.selector);
        _recovery.schemaVersion = 2;
        _commit(ReceiptBook.UnknownSchema.selector);
        _recovery.contractId = byVoters;
        _commit(ReceiptBook.ReceiptsUnrelated.selector);
        _renew(byCourt);
        _recovery.effectReceiptHash = "another";
        _commit(ReceiptBook.ReceiptsUnrelated.selector);
    }

    function test_effectDatedAfterRevocation_isRefused() public {
        vm.prank(operator);
        registry.revoke(byCourt);
        skip(61);
        _renew(byCourt);
        _commit(ReceiptBook.EffectAfterRevocation.selector);
    }

    function test_recovery_isSoundOnlyIfItWorkedInOrderAndInTime() public {
        skip(RECOVERY);
        uint64 time = _effect.timestamp;
        _judge(1, time, time + RECOVERY, ReceiptBook.Recovery.Sound);
        _judge(1, time, time + RECOVERY + 1, ReceiptBook.Recovery.Unsound);
        _judge(2, time, time, ReceiptBook.Recovery.Unsound);
        _judge(3, time, time, ReceiptBook.Recovery.Unsound);
        _judge(0, time - 1, time, ReceiptBook.Recovery.Unsound);
        _judge(0, time + 1, time, ReceiptBook.Recovery.Unsound);
    }

    function test_sameReceiptsFrontRun_secondCommitIsSilentAndTheClaimGoesIn() public {
        _commit(0);
        uint256 events = registry.eventCount();
        Claim memory claim = commit(_effect, _recovery);
        eq(registry.eventCount(), events, "events");
        inState(submit(claim), State.Asserted);
    }

    function test_operatorCommitsOtherReceiptsForTheJobFirst_claimStillGoesIn() public {
        (EffectReceipt memory effect, RecoveryReceipt memory recovery) = (_effect, _recovery);
        _recovery.outcome = 2;
        _commit(0);
        _effect.timestamp = 1;
        _recovery.effectReceiptHash = claims.effectDigest(_effect);
        _commit(0);
        inState(submit(commit(effect, recovery)), State.Asserted);
    }

    function _renew(bytes32 id) private {
        (_effect, _recovery) = newReceipts(id);
    }

    function _commit(bytes4 reason) private {
        _commit(ADAPTER_KEY, COMPENSATOR_KEY, reason);
    }

    /// A zero `reason` means that the call must succeed.
    function _commit(uint256 effectKey, uint256 recoveryKey, bytes4 reason) private {
        bytes memory effectSig = signature(effectKey, claims.effectDigest(_effect));
        bytes memory recoverySig = signature(recoveryKey, claims.recoveryDigest(_recovery));
        if (reason != 0) reverts(reason);
        claims.commitReceipts(_effect, effectSig, _recovery, recoverySig);
    }

    function _judge(uint8 outcome, uint64 start, uint64 end, ReceiptBook.Recovery expected)
        private
    {
        _recovery.outcome = outcome;
        _recovery.recoveryStartTs = start;
        _recovery.recoveryEndTs = end;
        _commit(0);
        _recorded(expected);
    }

    function _recorded(ReceiptBook.Recovery expected) private view {
        bytes32 hash = claims.recoveryDigest(_recovery);
        eq(uint8(claims.recoveryOf(_recovery.effectReceiptHash, hash)), uint8(expected), "recovery");
    }
}
