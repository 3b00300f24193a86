"""All that one decision depends on. It is journalled with the decision, to be made again later."""

from fractions import Fraction
from typing import Self

from evidence.primitives import Address, Wide
from watcher.config import Settings
from watcher.config.values import HashText
from watcher.journal.entries import Judged
from watcher.journal.rows import ClaimRow, KappaRow
from watcher.records import Record


class Policy(Record, frozen=True):
    """The settings as they bear on one claim."""

    p_invalid: Fraction
    p_withheld: Fraction
    inspection_cost: Wide
    usdc_per_ether: Wide
    budget: Wide
    withheld_budget: Wide
    withheld_margin_seconds: int
    stagger_seconds: int
    trusted: bool  # the forum that would decide it
    protected: bool  # its κ's collateral is ours

    @classmethod
    def of(cls, settings: Settings, claim: ClaimRow, kappa: KappaRow) -> Self:
        watch = settings.watch
        return cls(
            p_invalid=Fraction(watch.p_invalid),
            p_withheld=Fraction(watch.p_withheld),
            inspection_cost=int(watch.inspection_cost),
            usdc_per_ether=int(settings.fees.usdc_per_ether),
            budget=int(watch.budget),
            withheld_budget=int(watch.withheld_budget),
            withheld_margin_seconds=withheld_margin(settings, kappa),
            stagger_seconds=watch.stagger_seconds,
            trusted=settings.trust.allows(*kappa.court(claim.route)),
            protected=HashText(kappa.contract_id) in watch.protect,
        )


class Prices(Record, frozen=True):
    """From the chain: the oracle's burn, and the arbitrator's fee and the gas in wei."""

    burn: Fraction
    fee: Wide
    gas: Wide


class Purse(Record, frozen=True):
    """What is already at risk or recently lost, and what the key has left. None means no key."""

    at_risk: Wide = 0
    withheld_at_risk: Wide = 0
    usdc: Wide | None = None
    ether: Wide | None = None


class Situation(Record, frozen=True):
    now: int
    claim: ClaimRow
    kappa: KappaRow
    verdict: Judged | None
    policy: Policy
    prices: Prices | None = None
    purse: Purse = Purse()
    address: Address | None = None


def withheld_margin(settings: Settings, kappa: KappaRow) -> int:
    """Evidence always gets at least half of the window in which to appear."""
    return min(settings.watch.withheld_margin_seconds, kappa.liveness_seconds // 2)
