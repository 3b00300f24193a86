"""Every setting and its default. docs/configuration.md explains each."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct, field

from evidence.documents import Forum
from watcher.config.values import (
    AddressText,
    Ether,
    Gwei,
    HashText,
    HexText,
    Listen,
    Probability,
    Url,
    Usdc,
)

USDC = 10**6
DAY = 86_400

Interval = Annotated[float, Meta(gt=0, le=3600)]
Count = Annotated[int, Meta(ge=0, le=10**9)]
Positive = Annotated[int, Meta(gt=0, le=10**9)]


# Addresses that are not of type Url, and may hold a credential as well.
_SECRET = ("ipfs_api", "repositories", "notify")


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    def __repr__(self) -> str:
        shown = (
            f"{name}={'…' if name in _SECRET else repr(getattr(self, name))}"
            for name in self.__struct_fields__
        )
        return f"{type(self).__name__}({', '.join(shown)})"


class RpcSettings(Section, frozen=True):
    endpoints: dict[str, Url] = {}  # by alias, in order of preference
    poll_seconds: Interval = 1.25
    timeout_seconds: Interval = 10
    max_range: Positive = 10_000


class KeySettings(Section, frozen=True):
    file: Path | None = None
    keystore: Path | None = None
    password_file: Path | None = None
    signer_url: Url | None = None
    address: AddressText | None = None  # the account that the remote signer holds


class EvidenceSettings(Section, frozen=True):
    folder: Path | None = None
    gateways: tuple[Url, ...] = ()
    peers: tuple[Url, ...] = ()
    ipfs_api: str | None = None
    repositories: dict[str, str] = {}  # for L0: a κ's repoUrl, and where we read it from
    timeout_seconds: Interval = 10


class Court(Section, frozen=True):
    address: AddressText
    extra_data: HexText = HexText("0x")


class Trust(Section, frozen=True):
    """The forums before which we will put money. The operator picks a κ's forum; we need not."""

    arbitrators: tuple[Court, ...] = ()
    dvm: bool = False

    def allows(self, forum: Forum, arbitrator: str, extra_data: str) -> bool:
        if forum is Forum.DVM:
            return self.dvm
        return Court(AddressText(arbitrator), HexText(extra_data)) in self.arbitrators


class FeeSettings(Section, frozen=True):
    max_gwei: Gwei = Gwei(100 * 10**9)
    usdc_per_ether: Usdc = Usdc(3000 * USDC)


class WatchSettings(Section, frozen=True):
    p_invalid: Probability = Probability(99, 100)
    p_withheld: Probability = Probability(75, 100)
    inspection_cost: Usdc = Usdc(0)
    budget: Usdc = Usdc(2000 * USDC)
    withheld_budget: Usdc = Usdc(600 * USDC)
    budget_days: Positive = 30
    withheld_margin_seconds: Positive = 900
    stagger_seconds: Count = 30
    settle_others: bool = True
    protect: tuple[HashText, ...] = ()
    listen: Listen = Listen("127.0.0.1:9464")


class RelaySettings(Section, frozen=True):
    listen: Listen = Listen("127.0.0.1:9465")
    tokens_file: Path | None = None
    open_to_all: bool = False
    inbox: Path | None = None
    requests_per_minute: Positive = 60
    budget: Ether = Ether(10**17)
    client_budget: Ether = Ether(3 * 10**16)
    budget_days: Positive = 30
    force_ruling: bool = True

    @property
    def budget_seconds(self) -> int:
        return self.budget_days * DAY


class MonitoringSettings(Section, frozen=True):
    password_file: Path | None = None
    notify: tuple[str, ...] = ()
    warn_seconds: Positive = 1800
    min_ether: Ether = Ether(2 * 10**16)
    min_usdc: Usdc = Usdc(500 * USDC)


class Settings(Section, frozen=True):
    deployment: Path = Path("deployment.json")
    journal: Path = Path("journal.db")
    dry_run: bool = False
    rpc: RpcSettings = field(default_factory=RpcSettings)
    key: KeySettings = field(default_factory=KeySettings)
    evidence: EvidenceSettings = field(default_factory=EvidenceSettings)
    trust: Trust = field(default_factory=Trust)
    fees: FeeSettings = field(default_factory=FeeSettings)
    watch: WatchSettings = field(default_factory=WatchSettings)
    relay: RelaySettings = field(default_factory=RelaySettings)
    monitoring: MonitoringSettings = field(default_factory=MonitoringSettings)
