// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {HostileArbitrator} from "./support/Fakes.sol";
import "./support/Fixture.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";

/// An operator's own arbitrator, beside an honest κ whose bonds and fee share the same contracts.
contract HostileArbitratorTest is Fixture {
    HostileArbitrator private _hostile;
    bytes32 private _byHostile;
    bytes32 private _honestClaim;

    function setUp() public override {
        super.setUp();
        _hostile = HostileArbitrator(deploy("Fakes.sol:HostileArbitrator", ""));
        Kappa memory kappa = newKappa();
        kappa.disputeRoute.arbitrator = address(_hostile);
        Terms memory terms = newTerms(Forum.Arbitrator);
        terms.extraData = "subcourt";
        _byHostile = bonded(kappa, terms);
        _honestClaim = defended(byCourt);
    }

    function test_rulingOnAnotherCourtsDispute_reverts() public {
        reverts(ArbitrablePath.UnknownDispute.selector);
        _rule(1);
        _honestClaimIsUnharmed();
    }

    function test_rulingOutOfRangeOrTwice_reverts() public {
        defended(_byHostile);
        require(keccak256(_hostile.extraDataSeen()) == keccak256("subcourt"), "extraData");
        reverts(ArbitrablePath.UnknownRuling.selector);
        _rule(4);
        _rule(2);
        reverts(Path.WrongState.selector, uint8(State.Rejected));
        _rule(1);
        _honestClaimIsUnharmed();
    }

    function test_reusedDisputeId_reverts() public {
        defended(_byHostile);
        _rule(1);
        bytes32 claimId = filed(_byHostile);
        reverts(ArbitrablePath.DisputeIdReused.selector);
        vm.prank(watcher);
        arbitrable.defend{value: FEE}(claimId);
        skip(2 * FEE_TIME);
        arbitrable.takeDefault(claimId, "");
        _honestClaimIsUnharmed();
    }

    function test_reenteringToTakeTheDefault_findsTheClaimEscalated() public {
        bytes32 claimId = filed(_byHostile);
        skip(2 * FEE_TIME);
        _hostile.reenterWith(abi.encodeCall(arbitrable.takeDefault, (claimId, "")));
        vm.prank(customer);
        arbitrable.forceRuling(claimId, "");
        require(bytes4(_hostile.answer()) == Path.WrongState.selector);
        _rule(1);
        _honestClaimIsUnharmed();
    }

    function test_reenteringToRule_findsNoDisputeYet() public {
        _hostile.reenterWith(abi.encodeCall(arbitrable.rule, (0, 1)));
        inState(escalated(_byHostile), State.Escalated);
        require(bytes4(_hostile.answer()) == ArbitrablePath.UnknownDispute.selector);
        _rule(2);
        _honestClaimIsUnharmed();
    }

    function test_raisedPrice_isNeverPaidFromAnotherClaimsFee() public {
        bytes32 claimId = filed(_byHostile);
        skip(2 * FEE_TIME);
        _hostile.setPrice(2 * FEE);
        reverts(FeeEscrow.FeeTooLow.selector, FEE);
        vm.prank(customer);
        arbitrable.forceRuling(claimId, "");
        _hostile.setPrice(2 ** 96);
        reverts(SafeCast.SafeCastOverflowedUintDowncast.selector);
        vm.prank(customer);
        arbitrable.forceRuling(claimId, "");
        arbitrable.takeDefault(claimId, "");
        _honestClaimIsUnharmed();
    }

    function test_arbitratorThatBreaks_blocksNeitherTimeOutNorDefault() public {
        (bytes32 first, bytes32 second) = (disputed(_byHostile), filed(_byHostile));
        vm.etch(address(_hostile), REFUSES_ETHER);
        skip(2 * FEE_TIME);
        arbitrable.timeOut(first);
        arbitrable.takeDefault(second, "");
        poolHolds(_byHostile, COLLATERAL - DEFAULT, 0);
        _honestClaimIsUnharmed();
    }

    function _rule(uint256 ruling) private {
        vm.prank(address(_hostile));
        arbitrable.rule(0, ruling);
    }

    function _honestClaimIsUnharmed() private {
        eq(usdc.balanceOf(address(arbitrable)), ASSERTION_BOND + DISPUTE_BOND, "its bonds");
        eq(address(arbitrable).balance, FEE, "its fee");
        court.giveRuling(0, 1);
        ended(_honestClaim, State.Paid, AMOUNT);
    }
}
