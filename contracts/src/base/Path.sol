// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {ClaimRecord, Cover, Stamp, State} from "../Types.sol";
import {Payer} from "./Payer.sol";

/// A route to settlement. It holds the bonds of its claims and hands them out at the end.
abstract contract Path is Payer {
    /// Who disputed or defended against a claim, if anyone.
    mapping(bytes32 claimId => address) public challengerOf;

    event BondsSettled(
        Stamp stamp,
        bytes32 indexed claimId,
        uint256 toClaimant,
        uint256 toChallenger,
        uint256 burned
    );

    error WrongState(State state);
    error WindowClosed(uint256 closedAt);
    error WindowOpen(uint256 closesAt);

    function _load(bytes32 claimId) internal view returns (ClaimRecord memory, Cover memory) {
        ClaimRecord memory claim = CLAIMS.claimOf(claimId);
        return (claim, REGISTRY.coverOf(claim.contractId));
    }

    function _loadIn(bytes32 claimId, State state)
        internal
        view
        returns (ClaimRecord memory claim, Cover memory cover)
    {
        (claim, cover) = _load(claimId);
        require(claim.state == state, WrongState(claim.state));
    }

    function _requireBefore(uint256 deadline) internal view {
        require(block.timestamp < deadline, WindowClosed(deadline));
    }

    function _requirePast(uint256 deadline) internal view {
        require(block.timestamp >= deadline, WindowOpen(deadline));
    }

    /// The winner takes both bonds less the burn. A default returns them and shares the burn.
    function _settleBonds(bytes32 claimId, Cover memory cover, State end, uint256 burned) internal {
        address challenger = challengerOf[claimId];
        uint256 pot = cover.assertionBond;
        uint256 toChallenger;
        if (challenger != address(0)) {
            pot = pot + cover.disputeBond - burned;
            if (end == State.Rejected) toChallenger = pot;
            if (end == State.DefaultPaid) toChallenger = cover.disputeBond - burned / 2;
        }
        emit BondsSettled(_stamp(), claimId, pot - toChallenger, toChallenger, burned);
        _payToken(cover.customer, pot - toChallenger);
        _payToken(challenger, toChallenger);
    }
}
