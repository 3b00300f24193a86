// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import "./support/Fixture.sol";

/// Shares, withdrawals and admissions.
contract VaultTest is Fixture {
    function test_postBond_needsAKappaAndAnAmount() public {
        reverts(BondVault.UnknownKappa.selector);
        post(surety, "unknown", 1);
        reverts(BondVault.ZeroAmount.selector);
        post(surety, byCourt, 0);
    }

    function test_request_needsSharesOfOnesOwn() public {
        uint256 shares = post(surety, byCourt, 1000e6);
        reverts(BondVault.ZeroAmount.selector);
        vault.requestWithdrawal(byCourt, 0);
        reverts(BondVault.NotEnoughShares.selector);
        vm.prank(surety);
        vault.requestWithdrawal(byCourt, shares + 1);
        reverts(BondVault.NoRequest.selector);
        _withdraw(surety, byCourt);
        reverts(BondVault.NoRequest.selector);
        vault.cancelWithdrawal(byCourt, surety);
    }

    function test_withdrawal_opensAfterTheSubmissionWindowAndPaysOnce() public {
        post(surety, byCourt, 1000e6);
        _request(surety, byCourt);
        skip(SUBMISSION);
        reverts(BondVault.NotReady.selector, vm.getBlockTimestamp() + 1);
        _withdraw(surety, byCourt);
        skip(1);
        _withdraw(surety, byCourt);
        gained(surety, 0, 0);
        poolHolds(byCourt, COLLATERAL, 0);
        reverts(BondVault.NoRequest.selector);
        _withdraw(surety, byCourt);
    }

    function test_standingRequest_lapsesAndThenAnyoneClearsIt() public {
        _request(operator, byCourt);
        skip(SUBMISSION + 1 days);
        reverts(Member.Unauthorized.selector);
        vault.cancelWithdrawal(byCourt, operator);
        skip(1);
        reverts(BondVault.RequestLapsed.selector);
        _withdraw(operator, byCourt);
        require(!vault.canAdmit(byCourt, 0), "leaving shares back an admission");
        vault.cancelWithdrawal(byCourt, operator);
        require(vault.canAdmit(byCourt, 0), "cleared shares back none");
    }

    function test_secondRequest_replacesTheFirstAndRestartsTheWait() public {
        _request(operator, byCourt);
        skip(SUBMISSION + 1);
        vm.prank(operator);
        vault.requestWithdrawal(byCourt, 7);
        eq(vault.poolOf(byCourt).leaving, 7, "leaving");
        reverts(BondVault.NotReady.selector, vm.getBlockTimestamp() + SUBMISSION + 1);
        _withdraw(operator, byCourt);
        vm.prank(operator);
        vault.cancelWithdrawal(byCourt, operator);
        eq(vault.poolOf(byCourt).leaving, 0, "leaving after cancelling");
    }

    function test_operatorRevokesAndWithdrawsAheadOfAClaim_claimIsStillPaid() public {
        skip(60);
        (EffectReceipt memory effect, RecoveryReceipt memory recovery) = newReceipts(byCourt);
        vm.warp(effect.timestamp);
        vm.prank(operator);
        registry.revoke(byCourt);
        _request(operator, byCourt);
        skip(SUBMISSION);
        reverts(BondVault.NotReady.selector);
        _withdraw(operator, byCourt);
        bytes32 claimId = submit(commit(effect, recovery));
        skip(1);
        eq(_withdraw(operator, byCourt), COLLATERAL - AMOUNT, "withdrawn");
        skip(LIVENESS);
        optimistic.settle(claimId);
        gained(customer, 400e6, 0);
        poolHolds(byCourt, 0, 0);
    }

    function test_payout_fallsOnAllSharesProRata() public {
        post(surety, byCourt, 3000e6);
        _pay(byCourt, AMOUNT);
        eq(_leave(surety, byCourt), 2850e6, "surety's three eighths");
        eq(_leave(operator, byCourt), 4750e6, "operator's five eighths");
    }

    function test_soleDepositorLeavesDuringAFalseClaim_forfeitsNothing() public {
        escalated(byCourt);
        eq(_leave(operator, byCourt), COLLATERAL - AMOUNT, "the unreserved collateral");
        court.giveRuling(0, 2);
        eq(_leave(operator, byCourt), AMOUNT, "the rest");
    }

    function test_leaverDuringATrueClaim_bearsItsFullShare() public {
        post(surety, byCourt, COLLATERAL);
        escalated(byCourt);
        eq(_leave(operator, byCourt), 4800e6, "half of the unreserved collateral");
        court.giveRuling(0, 1);
        eq(_leave(surety, byCourt), 4800e6, "the other half");
        poolHolds(byCourt, 0, 0);
    }

    function test_leaverDuringAFalseClaim_leavesItsShareOfItToThoseWhoStay() public {
        post(surety, byCourt, COLLATERAL);
        escalated(byCourt);
        _leave(operator, byCourt);
        court.giveRuling(0, 2);
        eq(_leave(surety, byCourt), 5200e6, "the surety's deposit and what was left");
    }

    function test_claimLandsJustBeforeAWithdrawal_leastStopsTheForfeit() public {
        post(surety, byCourt, COLLATERAL);
        _request(surety, byCourt);
        skip(SUBMISSION + 1);
        asserted(byCourt);
        reverts(BondVault.BelowLeast.selector, 4800e6);
        vm.prank(surety);
        vault.withdrawBond(byCourt, COLLATERAL);
    }

    /// The dust leaves the amount paid as it was, but would own all that the claim has reserved.
    function test_dustDepositLandsJustBeforeASoleWithdrawal_leastStopsTheForfeit() public {
        _request(operator, byCourt);
        skip(SUBMISSION + 1);
        escalated(byCourt);
        uint256 before = vm.snapshotState();
        vm.prank(operator);
        eq(vault.withdrawBond(byCourt, COLLATERAL), COLLATERAL - AMOUNT, "withdrawn");

        vm.revertToState(before);
        post(stranger, byCourt, 1);
        reverts(BondVault.BelowLeast.selector, COLLATERAL - AMOUNT);
        vm.prank(operator);
        vault.withdrawBond(byCourt, COLLATERAL);
    }

    /// The shares that a leaver keeps take back part of its forfeit, and a newcomer dilutes that.
    function test_largeDepositLandsJustBeforeAPartialWithdrawal_leastStopsTheForfeit() public {
        vm.prank(operator);
        vault.requestWithdrawal(byCourt, uint256(COLLATERAL) * 1e6 / 2);
        skip(SUBMISSION + 1);
        escalated(byCourt);
        post(stranger, byCourt, COLLATERAL);
        // 2,400 paid, and a third of the 7,600 that stay.
        reverts(BondVault.BelowLeast.selector, 4_933_333_333);
        vm.prank(operator);
        vault.withdrawBond(byCourt, COLLATERAL);
    }

    function test_dustBesideALeaverThatKeepsAHundredth_gainsOnlyDust() public {
        post(stranger, byCourt, 1);
        vm.prank(operator);
        vault.requestWithdrawal(byCourt, uint256(COLLATERAL) * 1e6 * 99 / 100);
        skip(SUBMISSION + 1);
        escalated(byCourt);
        vm.prank(operator);
        eq(vault.withdrawBond(byCourt, COLLATERAL - 10), 4554e6, "withdrawn");
        court.giveRuling(0, 2);
        eq(_leave(stranger, byCourt), 8, "the dust and its gain");
    }

    function test_allCollateralReserved_nothingLeaves() public {
        bytes32 id = _pool(AMOUNT);
        filed(id);
        _request(operator, id);
        skip(SUBMISSION + 1);
        reverts(BondVault.ZeroAmount.selector);
        _withdraw(operator, id);
    }

    function test_drainedPool_voidsOldSharesAndRequests() public {
        bytes32 id = _pool(AMOUNT);
        _request(operator, id);
        _pay(id, AMOUNT);
        require(!vault.canAdmit(id, 0), "an empty pool admits");
        post(surety, id, 3000e6);
        require(vault.canAdmit(id, 0), "an old request still counts");
        eq(vault.depositOf(id, operator).shares, 0, "old shares");
        eq(_leave(surety, id), 3000e6, "the new deposit");
    }

    function test_poolDrainedToOneUnit_takesNothingFromTheNextDepositor() public {
        bytes32 id = _pool(AMOUNT + 1);
        _pay(id, AMOUNT);
        post(surety, id, 3000e6);
        eq(_leave(surety, id), 3000e6, "the new deposit");
    }

    /// A known limit: each refill of an almost empty pool multiplies its shares.
    function test_poolDrainedToOneUnitSevenTimes_takesNoLargeDepositUntilEmptied() public {
        bytes32 id = _pool(1);
        for (uint256 i; i < 7; ++i) {
            post(surety, id, CAP);
            _pay(id, CAP);
        }
        vm.expectRevert();
        post(surety, id, CAP);
        _pay(id, 1);
        eq(post(surety, id, CAP), uint256(CAP) * 1e6, "shares of a fresh pool");
    }

    /// The classic inflation attack: keep one share, then donate.
    function testFuzz_oneShareAndADonation_takeNothingFromTheNextDepositor(uint48 gift, uint48 sum)
        public
    {
        bytes32 id = _poolOfOneShare();
        vm.prank(operator);
        usdc.transfer(address(vault), gift);
        post(surety, id, uint96(sum) + 1);
        _leave(surety, id);
        gained(surety, 0, 0);
    }

    /// A forfeit is a donation that the pool does count.
    function testFuzz_oneShareAndAForfeit_takeNothingFromTheNextDepositor(uint32 extra) public {
        bytes32 id = _poolOfOneDearShare();
        post(surety, id, AMOUNT + 1 + extra);
        _leave(surety, id);
        gained(surety, 0, 0);
    }

    function test_depositBelowOneDearShare_reverts() public {
        bytes32 id = _poolOfOneDearShare();
        reverts(BondVault.ZeroAmount.selector);
        post(surety, id, AMOUNT);
    }

    function testFuzz_depositAfterAPayout_isTakenInFull(uint32 payout, uint48 sum) public {
        _pay(byCourt, payout % CAP + 1);
        post(surety, byCourt, uint96(sum) + 1);
        gained(surety, -int256(uint256(sum) + 1), 0);
    }

    function test_soleDepositorOfOneDearShare_keepsItWhileAClaimIsOpen() public {
        bytes32 id = _poolOfOneDearShare();
        Claim memory claim = newClaim(id, ARBITRATED);
        claim.amount = DEFAULT;
        submit(claim);
        eq(_leave(operator, id), AMOUNT + 1 - DEFAULT, "the unreserved collateral");
        eq(vault.depositOf(id, operator).shares, 1, "shares in the rest");
    }

    function test_admission_needsRoomUnderTheExposureLimit() public {
        require(vault.canAdmit(byCourt, 3000e6) && !vault.canAdmit(byCourt, 3000e6 + 1));
        asserted(byCourt);
        require(vault.canAdmit(byCourt, 2600e6) && !vault.canAdmit(byCourt, 2600e6 + 1));
    }

    function test_admission_needsTheMinimumAndCollateralForOneMoreCap() public {
        bytes32 id = _pool(2000e6 - 1);
        require(!vault.canAdmit(id, 0), "under the minimum");
        post(surety, id, 1);
        require(vault.canAdmit(id, 1000e6) && !vault.canAdmit(id, 1000e6 + 1));
    }

    function _pool(uint96 collateral) private returns (bytes32 id) {
        id = register(newKappa(), newTerms(Forum.Arbitrator));
        post(operator, id, collateral);
    }

    function _poolOfOneShare() private returns (bytes32 id) {
        id = _pool(2);
        vm.prank(operator);
        vault.requestWithdrawal(id, 2e6 - 1);
        skip(SUBMISSION + 1);
        _withdraw(operator, id);
        eq(vault.poolOf(id).shares, 1, "shares");
    }

    /// An accomplice leaves during a claim that fails, and so gives the one share its amount.
    function _poolOfOneDearShare() private returns (bytes32 id) {
        id = _poolOfOneShare();
        post(stranger, id, CAP);
        escalated(id);
        _leave(stranger, id);
        court.giveRuling(0, 2);
        poolHolds(id, AMOUNT + 1, 0);
    }

    function _pay(bytes32 id, uint256 amount) private {
        Claim memory claim = newClaim(id, OPTIMISTIC);
        claim.amount = amount;
        bytes32 claimId = submit(claim);
        skip(LIVENESS);
        optimistic.settle(claimId);
    }

    function _request(address depositor, bytes32 id) private {
        uint256 shares = vault.depositOf(id, depositor).shares;
        vm.prank(depositor);
        vault.requestWithdrawal(id, shares);
    }

    function _withdraw(address depositor, bytes32 id) private returns (uint256) {
        vm.prank(depositor);
        return vault.withdrawBond(id, 0);
    }

    function _leave(address depositor, bytes32 id) private returns (uint256) {
        _request(depositor, id);
        skip(SUBMISSION + 1);
        return _withdraw(depositor, id);
    }
}
