// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IERC20, SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {Strings} from "@openzeppelin/contracts/utils/Strings.sol";
import {ClaimRecord, Cover, Forum, Stamp, State, Suite} from "./Types.sol";
import {Member} from "./base/Member.sol";
import {Path} from "./base/Path.sol";
import {IEscalationManager, IOptimisticOracleV3} from "./interfaces/IOptimisticOracleV3.sol";
import {IOptimisticPath} from "./interfaces/ISuite.sol";

/// Settles optimistic claims on UMA's oracle. It is the asserter, the only disputer and the
/// escalation manager of each assertion, so every bond comes back here and one ruling decides both
/// the claim and the bonds. The assertion's domain id is the claim id.
contract OptimisticPath is Path, IOptimisticPath, IEscalationManager {
    using SafeERC20 for IERC20;

    int256 private constant TRUE = 1e18;
    uint256 private constant WHOLE = 1e18;
    // The oracle's price request starts with "assertionId:" and 64 hex digits.
    uint256 private constant ID_START = 12;
    uint256 private constant ID_END = 76;

    IOptimisticOracleV3 public immutable ORACLE;
    bytes32 public immutable IDENTIFIER;

    mapping(bytes32 claimId => bytes32 assertionId) public assertionOf;

    event Asserted(Stamp stamp, bytes32 indexed claimId, bytes32 assertionId);
    event Disputed(Stamp stamp, bytes32 indexed claimId, address challenger);

    error NotAsserted();
    error NoRulingYet();
    error UnexpectedEther();

    constructor(Suite memory members, address oracle, bytes32 identifier) Member(members) {
        ORACLE = IOptimisticOracleV3(oracle);
        IDENTIFIER = identifier;
    }

    /// The oracle takes equal bonds, so it gets the dispute bond and the rest waits here.
    function assertResidualLoss(bytes32 claimId, string calldata evidenceCid)
        external
        only(address(CLAIMS))
    {
        (ClaimRecord memory claim, Cover memory cover) = _load(claimId);
        // From a stale cache the oracle would take an assertion whose dispute the voters refuse.
        if (cover.forum == Forum.Dvm) ORACLE.syncUmaParams(IDENTIFIER, address(TOKEN));
        TOKEN.forceApprove(address(ORACLE), cover.disputeBond);
        bytes32 assertionId = _assert(claimId, cover, _text(claimId, claim.amount, evidenceCid));
        assertionOf[claimId] = assertionId;
        emit Asserted(_stamp(), claimId, assertionId);
    }

    /// Takes the dispute bond and, where the forum is the arbitrator, its fee as ether.
    function dispute(bytes32 claimId) external payable {
        (ClaimRecord memory claim, Cover memory cover) = _loadIn(claimId, State.Asserted);
        _requireBefore(uint256(claim.submittedAt) + cover.livenessSeconds);
        CLAIMS.advance(claimId, State.Disputed);
        challengerOf[claimId] = msg.sender;
        emit Disputed(_stamp(), claimId, msg.sender);

        TOKEN.safeTransferFrom(msg.sender, address(this), cover.disputeBond);
        TOKEN.forceApprove(address(ORACLE), cover.disputeBond);
        ORACLE.disputeAssertion(assertionOf[claimId], address(this));
        if (cover.forum == Forum.Dvm) require(msg.value == 0, UnexpectedEther());
        else ARBITRABLE.openDispute{value: msg.value}(claimId, msg.sender);
    }

    /// Ends an unchallenged or voted claim, or frees bonds that a ruling could not move.
    function settle(bytes32 claimId) external {
        require(assertionOf[claimId] != 0, NotAsserted());
        ORACLE.settleAssertion(assertionOf[claimId]);
    }

    /// Does the work of `settle`, because anyone can also settle on the oracle directly.
    function assertionResolvedCallback(bytes32 assertionId, bool truthful)
        external
        only(address(ORACLE))
    {
        bytes32 claimId = ORACLE.getAssertion(assertionId).domainId;
        // A stranger's assertion may name this contract as its callback recipient.
        if (assertionOf[claimId] != assertionId) return;

        (ClaimRecord memory claim, Cover memory cover) = _load(claimId);
        if (claim.state < State.Paid) {
            claim.state = truthful ? State.Paid : State.Rejected;
            CLAIMS.finalize(claimId, claim.state);
        }
        uint256 burned;
        if (challengerOf[claimId] != address(0)) {
            burned = ORACLE.burnedBondPercentage() * cover.disputeBond / WHOLE;
        }
        _settleBonds(claimId, cover, claim.state, burned);
    }

    function getAssertionPolicy(bytes32 assertionId) external view returns (Policy memory policy) {
        IOptimisticOracleV3.Assertion memory assertion = ORACLE.getAssertion(assertionId);
        (, Cover memory cover) = _load(assertion.domainId);
        policy.blockAssertion = assertion.settings.assertingCaller != address(this);
        policy.arbitrateViaEscalationManager = cover.forum == Forum.Arbitrator;
        policy.validateDisputers = true;
    }

    function isDisputeAllowed(bytes32, address caller) external view returns (bool) {
        return caller == address(this);
    }

    /// Answers the oracle with the ruling, and holds the bonds there until there is one.
    function getPrice(bytes32, uint256, bytes calldata request) external view returns (int256) {
        bytes32 assertionId = bytes32(Strings.parseHexUint(string(request), ID_START, ID_END));
        State state = CLAIMS.claimOf(ORACLE.getAssertion(assertionId).domainId).state;
        require(state >= State.Paid, NoRulingYet());
        return state == State.Paid ? TRUE : int256(0);
    }

    // The oracle calls these two during `dispute`, which does their work itself.
    function requestPrice(bytes32, uint256, bytes calldata) external {}
    function assertionDisputedCallback(bytes32) external {}

    // No callback recipient: the oracle already calls the escalation manager, and would call twice.
    function _assert(bytes32 claimId, Cover memory cover, bytes memory text)
        private
        returns (bytes32)
    {
        return ORACLE.assertTruth({
            claim: text,
            asserter: address(this),
            callbackRecipient: address(0),
            escalationManager: address(this),
            liveness: cover.livenessSeconds,
            currency: address(TOKEN),
            bond: cover.disputeBond,
            identifier: IDENTIFIER,
            domainId: claimId
        });
    }

    function _text(bytes32 claimId, uint256 amount, string calldata cid)
        private
        view
        returns (bytes memory)
    {
        return abi.encodePacked(
            "Recourse claim ",
            Strings.toHexString(uint256(claimId), 32),
            " in registry ",
            Strings.toHexString(address(CLAIMS)),
            " is owed ",
            Strings.toString(amount),
            " base units of USDC. This is true only if ipfs://",
            cid,
            " is a version 1 bundle that passes all eight Recourse predicates under the registered"
            " terms, and its payout rule gives at least that amount. It is false if the bundle"
            " could not be fetched during the challenge window."
        );
    }
}
