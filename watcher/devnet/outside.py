"""The world that the suite expects: USDC, UMA's oracle and a Kleros arbitrator.

All but the token are the real compiled contracts. Anvil's first account owns them.
"""

import json
from typing import Any

from web3 import HTTPProvider, Web3
from web3.contract import Contract
from web3.contract.contract import ContractConstructor, ContractFunction
from web3.types import TxParams, Wei

from evidence.errors import RecourseError
from evidence.primitives import ZERO_ADDRESS, Address, checksum, parse_address
from watcher.chain.abi import artifact
from watcher.chain.deploy import identifier_bytes
from watcher.devnet.packages import outside_artifacts

FINAL_FEE = 250 * 10**6
ARBITRATION_FEE = 10**16
IDENTIFIER = "ASSERT_TRUTH2"
TRUE = 10**18
_GAS: TxParams = {"gas": 10**7, "maxFeePerGas": Wei(10**12), "maxPriorityFeePerGas": Wei(1)}


class Outside:
    """Its methods block until their transaction is mined."""

    def __init__(self, url: str) -> None:
        # No proxy from the environment may stand between us and loopback.
        provider = HTTPProvider(url, request_kwargs={"proxies": {"http": ""}})
        self.web3 = Web3(provider, middleware=[])
        self._owner = self.web3.eth.accounts[0]
        self._paths = outside_artifacts()

        self.token = self._deploy("DevUsdc")
        self.arbitrator = self._deploy("CentralizedArbitrator", ARBITRATION_FEE)
        finder = self._deploy("Finder")
        self.store = self._deploy("Store", (0,), (0,), ZERO_ADDRESS)
        currencies = self._deploy("AddressWhitelist")
        identifiers = self._deploy("IdentifierWhitelist")
        self.voters = self._deploy("MockOracleAncillary", finder.address, ZERO_ADDRESS)
        for name, part in {
            "Store": self.store,
            "CollateralWhitelist": currencies,
            "IdentifierWhitelist": identifiers,
            "Oracle": self.voters,
        }.items():
            self.send(
                finder.functions.changeImplementationAddress(identifier_bytes(name), part.address)
            )
        self.send(currencies.functions.addToWhitelist(self.token.address))
        self.send(identifiers.functions.addSupportedIdentifier(identifier_bytes(IDENTIFIER)))
        self.send(self.store.functions.setFinalFee(self.token.address, (FINAL_FEE,)))
        self.oracle = self._deploy("OptimisticOracleV3", finder.address, self.token.address, 7200)

    def send(self, call: ContractFunction | ContractConstructor) -> Any:
        # With a fixed limit, because an estimate may starve the inner call of a `try`.
        sent = call.transact({"from": self._owner, **_GAS})
        receipt = self.web3.eth.wait_for_transaction_receipt(sent, poll_latency=0.005)
        if not receipt["status"]:
            raise RecourseError(f"A devnet transaction reverted: {sent.to_0x_hex()}")
        return receipt

    def mint(self, account: Address, amount: int) -> None:
        self.send(self.token.functions.mint(checksum(account), amount))

    def give_ruling(self, dispute_id: int, ruling: int) -> None:
        self.send(self.arbitrator.functions.giveRuling(dispute_id, ruling))

    def vote(self, assertion_id: str, *, true: bool) -> None:
        """Answers the oracle's question about an assertion, if it is still open."""
        for identifier, time, question in self.voters.functions.getPendingQueries().call():
            if assertion_id[2:].encode() in question:
                self.send(self.voters.functions.pushPrice(identifier, time, question, TRUE * true))

    def _deploy(self, name: str, *args: object) -> Contract:
        built = (
            json.loads(self._paths[name].read_bytes()) if name in self._paths else artifact(name)
        )
        factory = self.web3.eth.contract(abi=built["abi"], bytecode=built["bytecode"])
        return factory(self.send(factory.constructor(*args))["contractAddress"])


def address_of(contract: Contract) -> Address:
    return parse_address(contract.address)
