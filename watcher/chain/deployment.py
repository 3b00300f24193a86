"""The deployment file: where the suite lives, and bindings to its contracts."""

from pathlib import Path
from typing import Literal

import msgspec

from evidence.documents import Domain, load
from evidence.documents.fields import AddressField, HashField
from evidence.errors import InputError
from evidence.files import write_atomically
from evidence.primitives import Address
from watcher.chain.abi import Contract
from watcher.records import Record


class Addresses(Record, frozen=True, forbid_unknown_fields=True):
    """In the order of the contracts' `Suite` struct."""

    token: AddressField
    registry: AddressField
    vault: AddressField
    claims: AddressField
    optimistic: AddressField
    arbitrable: AddressField


class Deployment(Record, frozen=True, forbid_unknown_fields=True):
    version: Literal[1]
    chain_id: int
    block: int  # no event is older
    addresses: Addresses
    oracle: AddressField
    identifier: str
    meta_evidence: str
    creations: tuple[HashField, ...] = ()  # the transaction that created each contract

    @property
    def domain(self) -> Domain:
        return Domain(self.chain_id, self.addresses.claims)

    @property
    def token(self) -> Contract:
        # The dev token's ABI is USDC's, for all that we call.
        return Contract("DevUsdc", self.addresses.token)

    @property
    def registry(self) -> Contract:
        return Contract("RecourseRegistry", self.addresses.registry)

    @property
    def vault(self) -> Contract:
        return Contract("BondVault", self.addresses.vault)

    @property
    def claims(self) -> Contract:
        return Contract("ClaimRegistry", self.addresses.claims)

    @property
    def optimistic(self) -> Contract:
        return Contract("OptimisticPath", self.addresses.optimistic)

    @property
    def arbitrable(self) -> Contract:
        return Contract("ArbitrablePath", self.addresses.arbitrable)

    @property
    def contracts(self) -> tuple[Contract, ...]:
        return (self.registry, self.vault, self.claims, self.optimistic, self.arbitrable)

    def contract_at(self, address: Address) -> Contract:
        return next(contract for contract in self.contracts if contract.address == address)

    def save(self, path: Path) -> None:
        write_atomically(path, msgspec.json.format(msgspec.json.encode(self)) + b"\n")


def load_deployment(path: Path) -> Deployment:
    if not path.exists():
        raise InputError(
            f"There is no deployment file at {path}. Pass --config FILE, or set `deployment` in "
            "the file that `recourse init` writes. `recourse devnet` and `recourse deploy` each "
            "make a deployment."
        )
    return load(path, Deployment)
