// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import "./support/Fixture.sol";

/// Which claims the chain admits, and on which route.
contract SubmissionTest is Fixture {
    function test_claimForTheCap_isAdmittedUnderItsDigest() public {
        Claim memory claim = newClaim(byCourt, OPTIMISTIC);
        claim.amount = CAP;
        bytes32 claimId = submit(claim);
        require(claimId == claims.claimDigest(claim), "id");
        require(claimId == claims.claimOfJob(byCourt, claim.jobId), "job");
        poolHolds(byCourt, COLLATERAL, CAP);
    }

    function test_malformedClaim_revertsWithItsReason() public {
        Claim memory claim = _claim();
        claim.contractId = "unknown";
        refuse(claim, ReceiptBook.UnknownKappa.selector);
        (claim = _claim()).schemaVersion = 2;
        refuse(claim, ReceiptBook.UnknownSchema.selector);
        (claim = _claim()).routeHint = 2;
        refuse(claim, ClaimRegistry.UnknownRoute.selector);
        (claim = _claim()).claimant = stranger;
        refuse(claim, ClaimRegistry.NotTheCustomer.selector);
        (claim = _claim()).amount = 0;
        refuse(claim, ClaimRegistry.BadAmount.selector);
        (claim = _claim()).amount = CAP + 1;
        refuse(claim, ClaimRegistry.BadAmount.selector);
        (claim = _claim()).evidenceCidHash = keccak256(bytes(CID));
        refuse(claim, ClaimRegistry.CidMismatch.selector);
    }

    function test_cidOfAnotherForm_revertsEvenIfSigned() public {
        Claim memory claim = _claim();
        claim.evidenceCidHash = keccak256('"Qm"');
        bytes memory sig = signed(claim);
        Permit memory none;
        reverts(ClaimRegistry.NotRawCid.selector);
        claims.submitClaim(claim, "Qm", sig, none);
    }

    function test_receiptsOfAnotherJobOrKappa_doNotCount() public {
        Claim memory claim = _claim();
        claim.jobId = "another";
        refuse(claim, ClaimRegistry.EffectNotCommitted.selector);
        (claim = _claim()).contractId = byVoters;
        refuse(claim, ClaimRegistry.EffectNotCommitted.selector);
        claim = _claim();
        claim.recoveryReceiptHash = _claim().recoveryReceiptHash;
        refuse(claim, ClaimRegistry.RecoveryNotCommitted.selector);
    }

    function test_submission_closesAfterItsLastSecond() public {
        (Claim memory first, Claim memory second) = (_claim(), _claim());
        skip(SUBMISSION - 60);
        inState(submit(first), State.Asserted);
        skip(1);
        refuse(second, ClaimRegistry.SubmissionClosed.selector);
    }

    function test_noRecoveryReceipt_isArbitratedOnceRecoveryIsOverdue() public {
        Claim memory claim = newClaim(byCourt, ARBITRATED);
        claim.recoveryReceiptHash = 0;
        skip(RECOVERY - 60);
        refuse(claim, ClaimRegistry.RecoveryStillDue.selector);
        skip(1);
        _onlyArbitrated(claim, ClaimRegistry.RecoveryNotSound.selector);
    }

    function test_failedRecovery_isOnlyArbitrated() public {
        (EffectReceipt memory effect, RecoveryReceipt memory recovery) = newReceipts(byCourt);
        recovery.outcome = 2;
        _onlyArbitrated(commit(effect, recovery), ClaimRegistry.RecoveryNotSound.selector);
    }

    function test_kappaAtL2OrNotCompensable_isOnlyArbitrated() public {
        Kappa[2] memory kappas = [newKappa(), newKappa()];
        kappas[0].evidenceSchema.requiredProvenance = 2;
        kappas[1].effectClass = 2;
        for (uint256 i; i < kappas.length; ++i) {
            bytes32 id = bonded(kappas[i], newTerms(Forum.Arbitrator));
            _onlyArbitrated(newClaim(id, OPTIMISTIC), ClaimRegistry.KappaNotObjective.selector);
        }
    }

    function test_tooLittleUnreservedCollateral_isOnlyArbitrated() public {
        bytes32 id = register(newKappa(), newTerms(Forum.Arbitrator));
        post(operator, id, 2 * AMOUNT - 1);
        asserted(id);
        _onlyArbitrated(newClaim(id, OPTIMISTIC), ClaimRegistry.NotEnoughCollateral.selector);
        poolHolds(id, 2 * AMOUNT - 1, 2 * AMOUNT - 1);
    }

    function test_etherWithAnOptimisticClaim_reverts() public {
        Claim memory claim = _claim();
        bytes memory sig = signed(claim);
        reverts(ClaimRegistry.UnexpectedEther.selector);
        send(claim, sig, 1);
    }

    function test_secondClaimForAJob_revertsWhateverItChanges() public {
        (EffectReceipt memory effect, RecoveryReceipt memory recovery) = newReceipts(byCourt);
        Claim memory claim = commit(effect, recovery);
        bytes32 claimId = submit(claim);
        refuse(claim, ClaimRegistry.JobAlreadyClaimed.selector);
        skip(LIVENESS);
        optimistic.settle(claimId);
        claim.routeHint = ARBITRATED;
        refuse(claim, ClaimRegistry.JobAlreadyClaimed.selector);
        effect.postStateDigest = "another receipt for the job";
        recovery.effectReceiptHash = claims.effectDigest(effect);
        refuse(commit(effect, recovery), ClaimRegistry.JobAlreadyClaimed.selector);
    }

    function _claim() private returns (Claim memory) {
        return newClaim(byCourt, OPTIMISTIC);
    }

    function _onlyArbitrated(Claim memory claim, bytes4 reason) private {
        claim.routeHint = OPTIMISTIC;
        refuse(claim, reason);
        claim.routeHint = ARBITRATED;
        inState(submit(claim), State.Filed);
    }
}
