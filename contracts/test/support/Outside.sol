// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IOptimisticOracleV3} from "../../src/interfaces/IOptimisticOracleV3.sol";
import {create, vm} from "./Check.sol";

interface IOracle is IOptimisticOracleV3 {
    function setAdminProperties(address currency, uint64 liveness, uint256 burn) external;
    function stampAssertion(bytes32 assertionId) external view returns (bytes memory);
    function getMinimumBond(address currency) external view returns (uint256);
}

interface ICourt {
    function setArbitrationPrice(uint256 price) external;
    function createDispute(uint256 choices, bytes calldata extraData) external payable;
    function giveRuling(uint256 disputeId, uint256 ruling) external;
}

/// The owner's calls on UMA's Finder, Store, whitelists and stand-in for the voters.
interface IUma {
    struct Fixed {
        uint256 raw;
    }

    function changeImplementationAddress(bytes32 name, address implementation) external;
    function setFinalFee(address currency, Fixed calldata fee) external;
    function addToWhitelist(address currency) external;
    function addSupportedIdentifier(bytes32 identifier) external;
    function removeSupportedIdentifier(bytes32 identifier) external;
    function pushPrice(bytes32 identifier, uint256 time, bytes calldata data, int256 price) external;
}

/// UMA and Kleros, from the bytecode that they publish.
abstract contract Outside {
    bytes32 internal constant IDENTIFIER = "ASSERT_TRUTH2";
    uint256 internal constant FEE = 0.01 ether;

    IOracle internal oracle;
    IUma internal store;
    IUma internal identifiers;
    IUma internal voters;
    ICourt internal court;

    /// The court pays its fees to its owner, which is this contract.
    receive() external payable {}

    function deployOutside(address token) internal {
        IUma finder = IUma(_published("Finder", ""));
        IUma currencies = IUma(_published("AddressWhitelist", ""));
        store = IUma(_published("Store", abi.encode(0, 0, 0)));
        identifiers = IUma(_published("IdentifierWhitelist", ""));
        voters = IUma(_published("MockOracleAncillary", abi.encode(finder, 0)));
        finder.changeImplementationAddress("CollateralWhitelist", address(currencies));
        finder.changeImplementationAddress("Store", address(store));
        finder.changeImplementationAddress("IdentifierWhitelist", address(identifiers));
        finder.changeImplementationAddress("Oracle", address(voters));
        currencies.addToWhitelist(token);
        store.setFinalFee(token, IUma.Fixed(250e6));
        identifiers.addSupportedIdentifier(IDENTIFIER);
        oracle = IOracle(_published("OptimisticOracleV3", abi.encode(finder, token, 2 hours)));
        court = ICourt(_published("CentralizedArbitrator", abi.encode(FEE)));
    }

    function _published(string memory name, bytes memory arguments) private returns (address) {
        string memory json = vm.readFile(string.concat("outside/", name, ".json"));
        return create(bytes.concat(vm.parseJsonBytes(json, ".bytecode"), arguments));
    }
}
