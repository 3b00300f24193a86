// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";

/// An ERC-1271 wallet that its owner can make burn all the gas it is given.
contract Wallet {
    address private immutable OWNER;
    bool private _jammed;

    constructor(address owner) {
        OWNER = owner;
    }

    function jam() external {
        _jammed = true;
    }

    function isValidSignature(bytes32 digest, bytes calldata sig) external view returns (bytes4) {
        if (_jammed) {
            assembly {
                invalid()
            }
        }
        (address signer,,) = ECDSA.tryRecoverCalldata(digest, sig);
        return signer == OWNER ? this.isValidSignature.selector : bytes4(0);
    }
}

/// Quotes any price, gives every dispute the id 0, and makes a chosen call while it creates one.
contract HostileArbitrator {
    uint256 private _price = 0.01 ether;
    bytes private _reentry;
    bytes public answer;
    bytes public extraDataSeen;

    function setPrice(uint256 price) external {
        _price = price;
    }

    function reenterWith(bytes calldata data) external {
        _reentry = data;
    }

    function arbitrationCost(bytes calldata) external view returns (uint256) {
        return _price;
    }

    function createDispute(uint256, bytes calldata extraData) external payable returns (uint256) {
        extraDataSeen = extraData;
        if (_reentry.length != 0) (, answer) = msg.sender.call(_reentry);
        return 0;
    }
}

/// An escalation manager that does the least it can, so that the oracle's own gas can be measured.
contract IdleManager {
    function getAssertionPolicy(bytes32) external pure returns (bool, bool, bool, bool) {
        return (false, true, false, true);
    }

    function isDisputeAllowed(bytes32, address) external pure returns (bool) {
        return true;
    }

    function getPrice(bytes32, uint256, bytes calldata) external pure returns (int256) {
        return 0;
    }

    fallback() external {}
}
