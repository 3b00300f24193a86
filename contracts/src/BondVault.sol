// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IERC20, SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {Cover, Stamp, Suite} from "./Types.sol";
import {Member} from "./base/Member.sol";
import {Payer} from "./base/Payer.sol";
import {IBondVault} from "./interfaces/ISuite.sol";

/// Holds each κ's collateral as a pool of shares. Only a finalised claim or a depositor's own
/// delayed withdrawal takes anything out.
contract BondVault is Payer, IBondVault {
    using SafeERC20 for IERC20;
    using Math for uint256;

    struct Pool {
        uint96 collateral;
        uint96 reserved;
        uint64 epoch; // rises when a payout drains the pool, which voids all earlier shares
        uint256 shares;
        uint256 leaving; // shares with a withdrawal request
    }

    struct Deposit {
        uint256 shares;
        uint256 leaving;
        uint256 readyAt;
    }

    /// A request lapses after this, or a standing one would let collateral leave without notice.
    uint256 public constant WITHDRAWAL_WINDOW = 1 days;
    // Fine shares let a deposit be taken to the last base unit.
    uint256 private constant SHARES_PER_UNIT = 1e6;

    mapping(bytes32 contractId => Pool) private _pools;
    mapping(bytes32 contractId => mapping(uint64 epoch => mapping(address => Deposit))) private
        _deposits;

    event BondPosted(
        Stamp stamp, bytes32 indexed contractId, address depositor, uint256 amount, uint256 shares
    );
    event WithdrawalRequested(
        Stamp stamp, bytes32 indexed contractId, address depositor, uint256 shares, uint256 readyAt
    );
    event WithdrawalCancelled(Stamp stamp, bytes32 indexed contractId, address depositor);
    event BondWithdrawn(
        Stamp stamp, bytes32 indexed contractId, address depositor, uint256 amount, uint256 shares
    );

    error UnknownKappa();
    error ZeroAmount();
    error NotEnoughShares();
    error NoRequest();
    error NotReady(uint256 readyAt);
    error RequestLapsed();
    error BelowLeast(uint256 worth);

    constructor(Suite memory members) Member(members) {}

    /// Buys whole shares for at most `amount`. Forfeits can make a share worth more than a base
    /// unit, and then the change stays with the depositor instead of going to earlier ones.
    function postBond(bytes32 contractId, uint96 amount) external returns (uint256 shares) {
        require(REGISTRY.coverOf(contractId).operator != address(0), UnknownKappa());
        Pool storage pool = _pools[contractId];
        if (pool.shares == 0) {
            shares = amount * SHARES_PER_UNIT;
        } else {
            shares = pool.shares.mulDiv(amount, pool.collateral);
            amount = uint96(shares.mulDiv(pool.collateral, pool.shares, Math.Rounding.Ceil));
        }
        require(shares != 0, ZeroAmount());
        pool.collateral += amount;
        pool.shares += shares;
        _deposit(contractId, msg.sender).shares += shares;
        emit BondPosted(_stamp(), contractId, msg.sender, amount, shares);
        TOKEN.safeTransferFrom(msg.sender, address(this), amount);
    }

    /// Gives notice, replacing any earlier one. The wait outlasts the last second in which an
    /// effect dated up to now can be claimed.
    function requestWithdrawal(bytes32 contractId, uint256 shares) external {
        Deposit storage deposit = _deposit(contractId, msg.sender);
        require(shares != 0, ZeroAmount());
        require(shares <= deposit.shares, NotEnoughShares());
        uint256 readyAt = block.timestamp + REGISTRY.coverOf(contractId).submissionSeconds + 1;
        _setRequest(contractId, deposit, shares, readyAt);
        emit WithdrawalRequested(_stamp(), contractId, msg.sender, shares, readyAt);
    }

    /// Lets the shares back admissions again. Once a request has lapsed, anyone may clear it.
    function cancelWithdrawal(bytes32 contractId, address depositor) external {
        Deposit storage deposit = _deposit(contractId, depositor);
        require(deposit.leaving != 0, NoRequest());
        require(msg.sender == depositor || _lapsed(deposit), Unauthorized());
        _setRequest(contractId, deposit, 0, 0);
        emit WithdrawalCancelled(_stamp(), contractId, depositor);
    }

    /// Takes the requested shares' part of the unreserved collateral. The shares are given up as
    /// if every open claim were paid, or a leaver could shift a claim onto those who stay. A sole
    /// depositor has nobody to shift it to, and gives up nothing.
    /// `least` bounds the payment plus the worth of the shares kept. A bound on the payment alone
    /// would not notice a deposit that lands first and takes over what is reserved.
    function withdrawBond(bytes32 contractId, uint256 least) external returns (uint256 amount) {
        Pool storage pool = _pools[contractId];
        Deposit storage deposit = _deposit(contractId, msg.sender);
        require(deposit.leaving != 0, NoRequest());
        require(block.timestamp >= deposit.readyAt, NotReady(deposit.readyAt));
        require(!_lapsed(deposit), RequestLapsed());

        amount = deposit.leaving.mulDiv(pool.collateral - pool.reserved, pool.shares);
        require(amount != 0, ZeroAmount());
        // Rounded down for a sole depositor, so that what is reserved always has an owner.
        uint256 shares = pool.reserved == 0 || deposit.shares != pool.shares
            ? deposit.leaving
            : pool.shares.mulDiv(amount, pool.collateral);
        _setRequest(contractId, deposit, 0, 0);
        deposit.shares -= shares;
        pool.shares -= shares;
        pool.collateral -= uint96(amount);
        uint256 kept = deposit.shares == 0 ? 0 : deposit.shares.mulDiv(pool.collateral, pool.shares);
        require(amount + kept >= least, BelowLeast(amount + kept));
        emit BondWithdrawn(_stamp(), contractId, msg.sender, amount, shares);
        _payToken(msg.sender, amount);
    }

    /// Reserves the amount, or what there is.
    function reserve(bytes32 contractId, uint96 amount)
        external
        only(address(CLAIMS))
        returns (uint96 reserved)
    {
        Pool storage pool = _pools[contractId];
        reserved = uint96(Math.min(amount, pool.collateral - pool.reserved));
        pool.reserved += reserved;
    }

    function release(bytes32 contractId, uint96 reserved, uint96 payout, address customer)
        external
        only(address(CLAIMS))
    {
        Pool storage pool = _pools[contractId];
        pool.reserved -= reserved;
        pool.collateral -= payout;
        if (payout != 0 && pool.collateral == 0) {
            _pools[contractId] = Pool(0, 0, pool.epoch + 1, 0, 0);
        }
        _payToken(customer, payout);
    }

    /// Whether one more action may run. `inFlight` is the exposure that the chain cannot see:
    /// actions admitted but not yet claimed or cleared.
    function canAdmit(bytes32 contractId, uint96 inFlight) external view returns (bool) {
        Cover memory cover = REGISTRY.coverOf(contractId);
        Pool storage pool = _pools[contractId];
        if (pool.shares == 0 || cover.revokedAt != 0) return false;
        uint256 staying = (pool.shares - pool.leaving).mulDiv(pool.collateral, pool.shares);
        uint256 exposure = uint256(pool.reserved) + inFlight + cover.maxPayout;
        return
            staying >= Math.max(cover.minAmount, exposure) && exposure <= cover.maxAggregateExposure;
    }

    function poolOf(bytes32 contractId) external view returns (Pool memory) {
        return _pools[contractId];
    }

    function depositOf(bytes32 contractId, address account) external view returns (Deposit memory) {
        return _deposit(contractId, account);
    }

    function _deposit(bytes32 contractId, address account) private view returns (Deposit storage) {
        return _deposits[contractId][_pools[contractId].epoch][account];
    }

    function _setRequest(bytes32 contractId, Deposit storage deposit, uint256 shares, uint256 time)
        private
    {
        Pool storage pool = _pools[contractId];
        pool.leaving = pool.leaving - deposit.leaving + shares;
        deposit.leaving = shares;
        deposit.readyAt = time;
    }

    function _lapsed(Deposit storage deposit) private view returns (bool) {
        return block.timestamp >= deposit.readyAt + WITHDRAWAL_WINDOW;
    }
}
