// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import "./Fixture.sol";

/// What the invariant handler has seen, kept apart from the contracts' own books.
abstract contract Ledger is Fixture {
    struct Seen {
        bytes32 job;
        State before;
        State state;
        uint96 reserved;
        uint96 paid;
    }

    bytes32[] internal open;
    bytes32[] internal closed;
    mapping(bytes32 claimId => Seen) internal seen;
    /// The claim that the latest call touched.
    bytes32 internal last;

    mapping(bytes32 job => uint256) private _payouts;
    mapping(bytes32 transition => bool) private _reached;

    /// Records what a call did to a claim, with the payout taken from the pool's loss.
    modifier observing(bytes32 claimId) {
        bytes32 pool = claims.claimOf(claimId).contractId;
        uint96 collateral = vault.poolOf(pool).collateral;
        _;
        _observe(claimId, collateral - vault.poolOf(pool).collateral);
    }

    function checkCollateralCoversReservations() internal view {
        uint256[2] memory reserved;
        for (uint256 i; i < open.length; ++i) {
            ClaimRecord memory claim = claims.claimOf(open[i]);
            if (claim.state >= State.Paid) continue;
            reserved[claim.contractId == byCourt ? 0 : 1] += claim.reserved;
        }
        for (uint256 i; i < 2; ++i) {
            BondVault.Pool memory pool = vault.poolOf(i == 0 ? byCourt : byVoters);
            require(pool.collateral >= pool.reserved, "reserved more than the collateral");
            eq(pool.reserved, reserved[i], "reserved for open claims");
            require((pool.shares == 0) == (pool.collateral == 0), "collateral and shares parted");
        }
    }

    /// Equality, so a stranded unit fails as a missing one does.
    function checkBalancesCoverDebts() internal view {
        uint256 inVault = vault.poolOf(byCourt).collateral + vault.poolOf(byVoters).collateral;
        uint256 inOptimistic;
        uint256 inArbitrable;
        uint256 inWei = arbitrable.creditOf(watcher, address(0));
        for (uint256 i; i < open.length; ++i) {
            inWei += arbitrable.feesHeld(open[i]);
            if (claims.claimOf(open[i]).optimistic) inOptimistic += ASSERTION_BOND - DISPUTE_BOND;
            else if (arbitrable.challengerOf(open[i]) == address(0)) inArbitrable += ASSERTION_BOND;
            else inArbitrable += ASSERTION_BOND + DISPUTE_BOND;
        }
        _holds(vault, inVault);
        _holds(optimistic, inOptimistic);
        _holds(arbitrable, inArbitrable);
        eq(address(arbitrable).balance, inWei, "ether held against ether owed");
    }

    function checkPayoutIsBounded() internal view {
        require(seen[last].paid <= CAP, "paid more than the cap");
        require(seen[last].paid <= seen[last].reserved, "paid more than the reservation");
    }

    function checkJobIsPaidOnce() internal view {
        require(_payouts[seen[last].job] <= 1, "paid a job twice");
    }

    function checkStateWentForward() internal view {
        (State from, State to) = (seen[last].before, seen[last].state);
        require(from == to || (from < to && from < State.Paid), "a state went back");
        for (uint256 i; i < open.length; ++i) {
            inState(open[i], seen[open[i]].state);
        }
    }

    function track(bytes32 claimId, Claim memory claim) internal {
        open.push(claimId);
        seen[claimId].job = keccak256(abi.encode(claim.contractId, claim.jobId));
        seen[claimId].reserved = claims.claimOf(claimId).reserved;
        _observe(claimId, 0);
    }

    function requireEveryTransition() internal view {
        for (uint256 i; i < 2; ++i) {
            bytes32 pool = i == 0 ? byCourt : byVoters;
            _requireReached(pool, true, State.None, State.Asserted);
            _requireReached(pool, true, State.Asserted, State.Paid);
            _requireReached(pool, true, State.Asserted, State.Disputed);
            _requireReached(pool, true, State.Disputed, State.Rejected);
            _requireReached(pool, false, State.None, State.Filed);
            _requireReached(pool, false, State.Filed, State.DefaultPaid);
            _requireReached(pool, false, State.Filed, State.Escalated);
            _requireEveryRuling(pool, false);
        }
        _requireReached(byVoters, true, State.Disputed, State.Paid);
        _requireReached(byCourt, true, State.Disputed, State.Escalated);
        _requireEveryRuling(byCourt, true);
    }

    function _observe(bytes32 claimId, uint96 paid) private {
        ClaimRecord memory claim = claims.claimOf(claimId);
        Seen storage s = seen[last = claimId];
        (s.before, s.state) = (s.state, claim.state);
        s.paid += paid;
        if (paid != 0) ++_payouts[s.job];
        _reached[keccak256(abi.encode(claim.contractId, claim.optimistic, s.before, s.state))] =
        true;
    }

    function _holds(Payer holder, uint256 owed) private view {
        owed += holder.creditOf(customer, address(usdc)) + holder.creditOf(watcher, address(usdc));
        eq(usdc.balanceOf(address(holder)), owed, "tokens held against tokens owed");
    }

    function _requireEveryRuling(bytes32 pool, bool isOptimistic) private view {
        _requireReached(pool, isOptimistic, State.Escalated, State.Paid);
        _requireReached(pool, isOptimistic, State.Escalated, State.DefaultPaid);
        _requireReached(pool, isOptimistic, State.Escalated, State.Rejected);
    }

    function _requireReached(bytes32 pool, bool isOptimistic, State from, State to) private view {
        require(
            _reached[keccak256(abi.encode(pool, isOptimistic, from, to))], "missed a transition"
        );
    }
}
