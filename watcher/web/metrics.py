"""Prometheus metrics. Gauges come from a snapshot, so a restart resets none.

Every label takes its values from this code or from the settings, never from the chain.
"""

from collections.abc import Iterator, Mapping
from math import inf

from aiohttp import web
from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.metrics import disable_created_metrics

from watcher.challenger.decide import SOURCES_DOWN
from watcher.config import Settings
from watcher.monitoring.briefs import Outcome
from watcher.monitoring.monitor import Monitor
from watcher.monitoring.notifier import Notifier
from watcher.monitoring.snapshot import Kind, Snapshot

USDC, ETHER = 10**6, 10**18
_BUCKETS = (0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)

disable_created_metrics()  # type: ignore[no-untyped-call]


class Metrics:
    def __init__(self, monitor: Monitor, notifier: Notifier) -> None:
        self._monitor = monitor
        self._notifier = notifier
        self._snapshot: Snapshot | None = None
        self._registry = registry = CollectorRegistry()
        registry.register(self)
        ProcessCollector(registry=registry)
        _count_requests(monitor, registry)

    async def handle(self, request: web.Request) -> web.Response:
        self._snapshot = await self._monitor.snapshot()
        headers = {"Content-Type": CONTENT_TYPE_PLAIN_0_0_4}
        return web.Response(body=generate_latest(self._registry), headers=headers)

    def collect(self) -> Iterator[Metric]:
        if (it := self._snapshot) is None:
            return
        settings = self._monitor.node.settings
        own = _of_watcher(it, settings) if it.node.role is Kind.WATCHER else _of_relayer(it)
        for part in (_of_node(it), _of_claims(it, settings), _of_money(it, settings), own):
            yield from (family for family in part if family.samples)
        sent = CounterMetricFamily("recourse_notifications", "Messages.", labels=["outcome"])
        for outcome, delivered in (("sent", True), ("failed", False)):
            sent.add_metric([outcome], self._notifier.deliveries[delivered])
        yield sent


def _count_requests(monitor: Monitor, registry: CollectorRegistry) -> None:
    pool, store = monitor.node.rpc.pool, monitor.node.store
    labels = ["endpoint", "method", "outcome"]
    requests = Counter("recourse_rpc_requests", "JSON-RPC requests.", labels, registry=registry)
    latency = Histogram(
        "recourse_rpc_request_duration_seconds",
        "Time to an endpoint's answer or failure.",
        ["endpoint"],
        buckets=_BUCKETS,
        registry=registry,
    )
    labels = ["source", "outcome"]
    fetches = Counter("recourse_evidence_fetches", "Reads of content.", labels, registry=registry)
    # A series that starts at zero shows its first increase.
    for source in store.names:
        fetches.labels(source, "found"), fetches.labels(source, "missed")

    def observe(alias: str, method: str, outcome: str, seconds: float) -> None:
        requests.labels(alias, method, outcome).inc()
        latency.labels(alias).observe(seconds)

    pool.observers.append(observe)
    store.observe = lambda name, found: fetches.labels(name, "found" if found else "missed").inc()


def _gauge(name: str, about: str, value: float | None, unit: int = 1) -> Metric:
    """With no value there is no series, rather than a zero that would mislead."""
    shown = None if value is None else value / unit
    return GaugeMetricFamily(f"recourse_{name}", about, shown)


def _by(name: str, about: str, label: str, values: Mapping[str, float], unit: int = 1) -> Metric:
    family = GaugeMetricFamily(f"recourse_{name}", about, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value / unit)
    return family


def _of_node(it: Snapshot) -> Iterator[Metric]:
    node = it.node
    labels = ["version", "role", "chain_id"]
    info = GaugeMetricFamily("recourse_build_info", "Always 1.", labels=labels)
    info.add_metric([node.version, node.role, str(node.chain_id)], 1)
    yield info
    yield _gauge("healthy", "0 if the loop is stuck.", node.health.healthy)
    yield _gauge("ready", "1 if the node is in step with a live chain.", node.health.ready)
    yield _gauge("dry_run", "1 if the node sends nothing.", not node.sends)
    yield _gauge("step_age_seconds", "Since a step last succeeded.", node.step_age_seconds)
    yield _gauge("head_block", "The newest block seen.", node.head_block)
    yield _gauge("head_age_seconds", "The age of the newest block seen.", node.head_age_seconds)
    yield _gauge("head_lag_blocks", "How far the journal is behind the head.", it.lag_blocks)
    yield _gauge("journal_block", "The last block read.", it.journal_block)
    yield _by("rpc_endpoint_up", "1 if its last request was answered.", "endpoint", node.endpoints)
    yield CounterMetricFamily("recourse_reorgs", "Reorgs undone.", node.reorgs)
    yield CounterMetricFamily("recourse_gaps", "Answers that lacked events.", node.gaps)
    yield _gauge("pending_transactions", "Nonces not yet mined.", len(it.pending))
    oldest = max((sent.age_seconds for sent in it.pending), default=0)
    yield _gauge("pending_transaction_age_seconds", "The longest wait to be mined.", oldest)


def _of_claims(it: Snapshot, settings: Settings) -> Iterator[Metric]:
    needs, cover = {str(need): demand for need, demand in it.needs.items()}, it.cover
    yield _by("claims", "Claims on the chain.", "state", it.totals.states)
    counts = {need: demand.claims for need, demand in needs.items()}
    yield _by("claims_needing_action", "Claims with a deadline to meet.", "need", counts)
    left = {need: inf if d.seconds_left is None else d.seconds_left for need, d in needs.items()}
    yield _by("next_deadline_seconds", "To the nearest such deadline, or +Inf.", "need", left)
    yield _gauge("deadline_warning_seconds", "A setting.", settings.monitoring.warn_seconds)
    yield _by("disputes", "Disputes that this node is a side in.", "outcome", it.totals.disputes)
    lost = sum(claim.outcome is Outcome.LOST for claim in it.setbacks)
    yield _gauge("recent_lost_disputes", "Lost in the last day.", lost)
    held = {whose: group.collateral for whose, group in cover.items()}
    yield _by("collateral_usdc", "Behind κs that are not revoked.", "kappas", held, USDC)
    reserved = {whose: group.exposure for whose, group in cover.items()}
    yield _by("exposure_usdc", "Reserved by their open claims.", "kappas", reserved, USDC)
    lacking = {whose: len(group.short) for whose, group in cover.items()}
    yield _by("undercollateralised_kappas", "Unable to back one more action.", "kappas", lacking)


def _of_money(it: Snapshot, settings: Settings) -> Iterator[Metric]:
    money = it.money
    yield _gauge("balance_ether", "The key's ether.", it.node.ether, ETHER)
    yield _gauge("min_ether", "A setting.", settings.monitoring.min_ether, ETHER)
    yield _gauge("fees_at_stake_ether", "In open claims.", money.fees_at_stake_ether, ETHER)
    spent = {"gas": money.gas_spent_ether, "fees": money.fees_spent_ether}
    yield _by("spent_ether", "Gone on gas and on arbitration fees.", "purpose", spent, ETHER)


def _of_watcher(it: Snapshot, settings: Settings) -> Iterator[Metric]:
    totals, money, watch = it.totals, it.money, settings.watch
    yield _by("verdicts", "Claims by verdict.", "verdict", totals.verdicts)
    failed = totals.failed_predicates
    yield _by("failed_predicates", "Claims on which it fails.", "predicate", failed)
    about = "Claims by the latest decision on them."
    decisions = GaugeMetricFamily("recourse_decisions", about, labels=["move", "reason"])
    for move, reasons in totals.decisions.items():
        for reason, count in reasons.items():
            decisions.add_metric([move, reason], count)
    yield decisions
    p_star = None if it.p_star is None else float(it.p_star)
    yield _gauge("threshold_ratio", "p* of the latest decision.", p_star)
    p = {"invalid": float(watch.p_invalid), "withheld": float(watch.p_withheld)}
    yield _by("confidence_ratio", "p, from the settings.", "grounds", p)
    blind = sum(bool(c.need) and c.claim.reason == SOURCES_DOWN for c in it.open_claims)
    yield _gauge("claims_without_sources", "Unjudged because no evidence source works.", blind)
    at_risk = sum(demand.reserved for demand in it.needs.values())
    yield _gauge("unchallenged_usdc", "Reserved by claims that need action.", at_risk, USDC)
    yield _gauge("false_claims_paid", "Proven false, and paid.", totals.false_paid)
    yield _gauge("false_payouts_usdc", "What those claims were paid.", totals.false_payouts, USDC)
    recent = sum(claim.is_false_and_paid for claim in it.setbacks)
    yield _gauge("recent_false_claims_paid", "Those of the last day.", recent)
    yield _gauge("balance_usdc", "The key's USDC.", it.node.usdc, USDC)
    yield _gauge("min_usdc", "A setting.", settings.monitoring.min_usdc, USDC)
    yield _gauge("bonds_at_stake_usdc", "In open disputes.", money.bonds_at_stake, USDC)
    yield _gauge("profit_usdc", "From closed disputes, less fees and gas.", money.profit, USDC)
    budgets = {"all": money.budget, "withheld": money.withheld_budget}
    limits = {name: budget.limit for name, budget in budgets.items() if budget}
    yield _by("budget_usdc", "The most that may be lost.", "budget", limits, USDC)
    left = {name: budget.left for name, budget in budgets.items() if budget}
    yield _by("budget_left_usdc", "Neither at stake nor lost of late.", "budget", left, USDC)


def _of_relayer(it: Snapshot) -> Iterator[Metric]:
    yield _gauge("relay_queued_claims", "Accepted, and not yet on the chain.", len(it.queue))
    oldest = max((it.now - queued.accepted_at for queued in it.queue), default=0)
    yield _gauge("relay_queue_age_seconds", "The longest wait to be submitted.", oldest)
    yield _gauge("relay_open_claims", "Carried, and not yet closed.", len(it.open_claims))
    if budget := it.money.budget_ether:
        yield _gauge("relay_budget_ether", "The most that may be spent.", budget.limit, ETHER)
        yield _gauge("relay_budget_left_ether", "Neither spent nor set aside.", budget.left, ETHER)
