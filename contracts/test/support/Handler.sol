// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import "./Ledger.sol";

/// Plays every party. Each call picks a move that the state allows, so few are wasted, and a
/// legal move that reverts fails the run. `_breakARule` tries the moves that must not work.
abstract contract Handler is Ledger {
    uint256 private constant MAX_OPEN = 4;

    uint256 private _seed;
    uint256 private _disputes;
    // The dispute's id plus one, so that zero means none.
    mapping(bytes32 claimId => uint256) private _disputeOf;
    Claim private _latest;
    uint256 private _moves;
    uint256 private _idleMoves;
    uint256 private _withdrawals;
    uint256 private _creditsCollected;

    function seedWith(bytes32 seed) internal {
        _seed = uint256(seed);
    }

    function makeRandomMove() internal {
        uint256 kind = _roll(5);
        if (kind == 0) return _breakARule();
        uint256 events = registry.eventCount();
        if (kind == 1) _moveCollateral();
        else if (kind == 2) _advanceWithFaults();
        else if (kind == 3 && open.length < MAX_OPEN) _file();
        else _advance(false);
        ++_moves;
        if (registry.eventCount() == events) ++_idleMoves;
    }

    /// Fails a run that explored too little, then shows that every claim has a way out.
    function finish() internal {
        requireEveryTransition();
        require(_withdrawals != 0 && _creditsCollected != 0, "no withdrawal or no credit");
        require(vault.poolOf(byCourt).epoch + vault.poolOf(byVoters).epoch != 0, "no drained pool");
        require(_idleMoves * 100 <= _moves, "over 1% of moves did nothing");
        while (open.length != 0) _advance(false);
        _collectCredits();
        checkBalancesCoverDebts();
        eq(usdc.balanceOf(address(oracle)), 0, "bonds left in the oracle");
    }

    function _moveCollateral() private {
        bytes32 id = _anyPool();
        address depositor = _roll(2) == 0 ? operator : surety;
        BondVault.Pool memory pool = vault.poolOf(id);
        BondVault.Deposit memory deposit = vault.depositOf(id, depositor);
        uint256 free = pool.collateral - pool.reserved;
        if (deposit.shares == 0 || (free < CAP && _roll(2) == 0)) {
            post(depositor, id, uint96(1 + _roll(2 * CAP)));
        } else if (deposit.leaving == 0) {
            vm.prank(depositor);
            vault.requestWithdrawal(id, 1 + _roll(deposit.shares));
        } else if (_now() >= deposit.readyAt + 1 days || deposit.leaving * free < pool.shares) {
            vm.prank(depositor);
            vault.cancelWithdrawal(id, depositor);
        } else {
            _waitUntil(deposit.readyAt);
            vm.prank(depositor);
            vault.withdrawBond(id, 0);
            ++_withdrawals;
        }
    }

    /// The fee and the burn change, and whoever is to be paid may be unable to take it.
    function _advanceWithFaults() private {
        if (_roll(4) == 0) _collectCredits();
        court.setArbitrationPrice(_roll(3 * FEE));
        if (_roll(8) == 0) oracle.setAdminProperties(address(usdc), 1, 0.5e18 + _roll(0.5e18));
        vm.etch(watcher, REFUSES_ETHER);
        _advance(true);
        vm.etch(watcher, "");
        if (usdc.paused()) usdc.unpause();
        usdc.unBlacklist(customer);
        usdc.unBlacklist(watcher);
    }

    function _breakARule() private {
        if (closed.length == 0) return;
        uint256 rule = _roll(8);
        if (rule > 1) return _reopen(closed[_roll(closed.length)]);

        Claim memory claim = rule == 0 ? _latest : newClaim(_anyPool(), ARBITRATED);
        claim.amount = 1 + _roll(CAP) + rule * CAP;
        Permit memory none;
        bytes memory sig = signed(claim);
        vm.prank(relayer);
        try claims.submitClaim{value: claim.routeHint * 3 * FEE}(claim, CID, sig, none) returns (
            bytes32 claimId
        ) {
            track(claimId, claim);
        } catch {}
    }

    function _file() private {
        bytes32 id = _anyPool();
        BondVault.Pool memory pool = vault.poolOf(id);
        uint256 amount = 1 + _roll(CAP);
        bool covered = amount <= pool.collateral - pool.reserved;
        Claim memory claim = newClaim(id, covered && _roll(5) != 0 ? OPTIMISTIC : ARBITRATED);
        claim.amount = amount;
        _latest = claim;
        track(send(claim, signed(claim), claim.routeHint * 3 * FEE), claim);
    }

    function _advance(bool faulty) private {
        if (open.length == 0) return _file();
        uint256 index = _roll(open.length);
        bytes32 claimId = open[index];
        _step(claimId, faulty);
        // A claim that ends during a pause still has its bonds at the oracle.
        if (seen[claimId].state < State.Paid) return;
        if (optimistic.assertionOf(claimId) != 0 && usdc.paused()) return;
        closed.push(claimId);
        open[index] = open[open.length - 1];
        open.pop();
    }

    function _step(bytes32 claimId, bool faulty) private observing(claimId) {
        ClaimRecord memory claim = claims.claimOf(claimId);
        if (claim.state == State.Asserted) {
            _stepAsserted(claimId, claim, faulty);
        } else if (claim.state == State.Filed) {
            _stepFiled(claimId, claim, faulty);
        } else if (claim.state == State.Escalated) {
            if (faulty) _obstruct(true);
            court.giveRuling(_disputeOf[claimId] - 1, _roll(4));
        } else if (claim.state >= State.Paid) {
            _settle(claimId, faulty);
        } else if (claim.contractId == byVoters) {
            vote(claimId, _roll(2) == 0 ? int256(1e18) : int256(0));
            _settle(claimId, faulty);
        } else if (_now() < arbitrable.feeDeadlineOf(claimId)) {
            vm.prank(relayer);
            arbitrable.escalate{value: 3 * FEE}(claimId);
            _disputeOf[claimId] = ++_disputes;
        } else {
            if (faulty) _obstruct(true);
            arbitrable.timeOut(claimId);
        }
    }

    function _stepAsserted(bytes32 claimId, ClaimRecord memory claim, bool faulty) private {
        if (_now() < claim.submittedAt + LIVENESS && _roll(8) != 0) {
            vm.prank(watcher);
            optimistic.dispute{value: claim.contractId == byVoters ? 0 : 3 * FEE}(claimId);
        } else {
            _waitUntil(claim.submittedAt + LIVENESS);
            _settle(claimId, faulty);
        }
    }

    function _stepFiled(bytes32 claimId, ClaimRecord memory claim, bool faulty) private {
        if (_now() < claim.submittedAt + FEE_TIME && _roll(6) != 0) {
            vm.prank(watcher);
            arbitrable.defend{value: 3 * FEE}(claimId);
        } else if (_roll(2) == 0) {
            _waitUntil(claim.submittedAt + FEE_TIME);
            vm.prank(customer);
            arbitrable.forceRuling{value: 3 * FEE}(claimId, "");
        } else {
            _waitUntil(claim.submittedAt + 2 * FEE_TIME);
            if (faulty) _obstruct(true);
            return arbitrable.takeDefault(claimId, "");
        }
        _disputeOf[claimId] = ++_disputes;
    }

    function _settle(bytes32 claimId, bool faulty) private {
        if (faulty) _obstruct(false);
        if (_roll(2) == 0) optimistic.settle(claimId);
        else oracle.settleAssertion(optimistic.assertionOf(claimId));
    }

    /// Whether the call reverts is left to the invariants to judge.
    function _reopen(bytes32 claimId) private observing(claimId) {
        uint256 way = _disputeOf[claimId] == 0 ? 1 + _roll(6) : _roll(7);
        vm.prank(way == 0 ? address(court) : customer);
        if (way == 0) try arbitrable.rule(_disputeOf[claimId] - 1, 1) {} catch {}
        if (way == 1) try optimistic.settle(claimId) {} catch {}
        if (way == 2) try optimistic.dispute{value: 3 * FEE}(claimId) {} catch {}
        if (way == 3) try arbitrable.defend{value: 3 * FEE}(claimId) {} catch {}
        if (way == 4) try arbitrable.timeOut(claimId) {} catch {}
        if (way == 5) try arbitrable.takeDefault(claimId, "") {} catch {}
        if (way == 6) try arbitrable.forceRuling{value: 3 * FEE}(claimId, "") {} catch {}
    }

    function _obstruct(bool mayPause) private {
        uint256 way = _roll(mayPause ? 3 : 2);
        if (way == 2) usdc.pause();
        else usdc.blacklist(way == 0 ? customer : watcher);
    }

    function _collectCredits() private {
        _collect(vault, customer, address(usdc));
        _collect(optimistic, customer, address(usdc));
        _collect(optimistic, watcher, address(usdc));
        _collect(arbitrable, customer, address(usdc));
        _collect(arbitrable, watcher, address(usdc));
        _collect(arbitrable, watcher, address(0));
    }

    function _collect(Payer holder, address account, address asset) private {
        if (holder.creditOf(account, asset) == 0) return;
        holder.withdrawCredit(account, asset, account);
        ++_creditsCollected;
    }

    function _anyPool() private returns (bytes32) {
        return _roll(2) == 0 ? byCourt : byVoters;
    }

    function _roll(uint256 sides) private returns (uint256) {
        _seed = uint256(keccak256(abi.encode(_seed)));
        return _seed % sides;
    }

    function _now() private view returns (uint256) {
        return vm.getBlockTimestamp();
    }

    function _waitUntil(uint256 time) private {
        if (_now() < time) vm.warp(time);
    }
}
