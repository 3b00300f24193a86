"""The config file that `recourse init` writes. Until it is edited, it can spend nothing."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

from evidence.errors import InputError
from evidence.primitives import Address, checksum
from watcher.config import load_settings

PUBLIC_ENDPOINTS = {"base": "https://mainnet.base.org", "base-sepolia": "https://sepolia.base.org"}
# Not ipfs.io, which redirects requests for raw blocks to this one.
PUBLIC_GATEWAY = "https://trustless-gateway.link"

_TEXT = """\
# Recourse on {where}. docs/configuration.md explains every setting, and `recourse doctor`
# checks them. Paths are relative to this file.

# While this is true, no command sends a transaction.
dry_run = true

# From whoever deployed the contracts, or from `recourse deploy`.
deployment = {deployment}
journal = {journal}

[rpc]
# By alias, in order of preference. For real money, list two providers.
endpoints = {{ {alias} = {endpoint} }}

[key]
# With no key a watcher only reports. Give each node a key of its own, in one of three ways.
{key}
# keystore = "keystore.json"
# password_file = "keystore.password"
# signer_url = "http://127.0.0.1:9000"
# address = "0x0000000000000000000000000000000000000000"

[evidence]
# Where bundles are read from. Every answer is checked against its hash.
gateways = [{gateway}]
# Where our proofs are published for jurors.
{sink}

[trust]
# Money goes only before the forums listed here. An operator picks a κ's forum, and may own it.
{courts}
# Whether to trust UMA's voters.
dvm = false

[watch]
# In USDC: the most that may be at stake now, plus lost in the last 30 days.
budget = 600
# The part of that for disputes with no proof, where a bundle was never published.
withheld_budget = 0

[relay]
# In ether over 30 days: for all clients, and for any one.
budget = 0.03
client_budget = 0.015

[monitoring]
# Apprise URLs, to be told when a person is needed.
# notify = ["ntfys://ntfy.example.org/topic"]
# Lets other machines see the status page and the metrics.
# password_file = "monitoring.password"
"""


@dataclass(frozen=True)
class Starter:
    where: str
    alias: str
    endpoint: str
    gateway: str
    deployment: str = "deployment.json"
    key: str | None = None
    folder: str | None = None
    court: Address | None = None

    def text(self, journal: str) -> str:
        court = f'arbitrators = [{{ address = "{checksum(self.court or _NOBODY)}" }}]'
        return _TEXT.format(
            where=self.where,
            alias=self.alias,
            endpoint=_quoted(self.endpoint),
            gateway=_quoted(self.gateway),
            deployment=_quoted(self.deployment),
            journal=_quoted(journal),
            key=f"file = {_quoted(self.key)}" if self.key else '# file = "node.key"',
            sink=f"folder = {_quoted(self.folder)}" if self.folder else f"# {_IPFS_API}",
            courts=court if self.court else f"# {court}",
        )


_NOBODY = Address("0x" + "0" * 40)
_IPFS_API = 'ipfs_api = "/ip4/127.0.0.1/tcp/5001"'


def for_network(name: str) -> Starter:
    return Starter(name, "public", PUBLIC_ENDPOINTS[name], PUBLIC_GATEWAY)


def for_devnet(folder: Path, home: Path) -> Starter:
    """With the devnet's own watcher key. `home` is where the file will be."""
    if not (folder / "watcher.toml").is_file():
        raise InputError(f"There is no devnet in {folder}. Run `recourse devnet` first.")
    theirs = load_settings(folder / "watcher.toml", environment={})
    try:
        return Starter(
            where="a devnet",
            alias="devnet",
            endpoint=theirs.rpc.endpoints["devnet"],
            gateway=theirs.evidence.gateways[0],
            deployment=seen_from(home, theirs.deployment),
            key=seen_from(home, folder / "keys/watcher.key"),
            folder=seen_from(home, folder / "content/watcher"),
            court=Address(theirs.trust.arbitrators[0].address),
        )
    except LookupError:
        raise InputError(f"{folder} has been edited. Start `recourse devnet` again.") from None


def seen_from(home: Path, path: Path) -> str:
    return str(path) if path.is_absolute() else os.path.relpath(path.resolve(), home.resolve())


def _quoted(text: str) -> str:
    """A JSON string is a TOML string too."""
    return json.dumps(text, ensure_ascii=False)
