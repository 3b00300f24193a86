"""Prometheus metrics. Gauges are read from the journal at each scrape, so a restart resets none."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from evidence.rules import Verdict
from watcher.chain.events import STATES
from watcher.node.node import Node


def registry_for(node: Node) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_NodeCollector(node))
    requests = Counter(
        "recourse_rpc_requests",
        "JSON-RPC requests.",
        ["endpoint", "method", "outcome"],
        registry=registry,
    )
    node.rpc.pool.observe = lambda alias, method, outcome, _: requests.labels(
        alias, method, outcome
    ).inc()
    return registry


class _NodeCollector(Collector):
    def __init__(self, node: Node) -> None:
        self._node = node

    def collect(self) -> Iterator[Metric]:
        node, journal = self._node, self._node.journal
        if cursor := journal.cursor:
            yield GaugeMetricFamily("recourse_journal_block", "Last block read.", cursor.block)
        yield CounterMetricFamily("recourse_reorgs", "Reorgs undone.", node.follower.reorgs)
        yield CounterMetricFamily(
            "recourse_gaps", "Answers that lacked events.", node.follower.gaps
        )
        yield self._counts("recourse_claims", "state", list(STATES[1:]), "state FROM claims")
        verdict = "json_extract(judgement, '$.verdict') FROM verdicts"
        yield self._counts("recourse_verdicts", "verdict", list(Verdict), verdict)
        pending = len({sent.nonce for sent in journal.pending()})
        yield GaugeMetricFamily("recourse_pending_transactions", "Not yet mined.", pending)

    def _counts(self, name: str, label: str, values: list[str], column: str) -> Metric:
        found = {
            value: count
            for count, value in self._node.journal.db.execute(
                f"SELECT count(*), {column} GROUP BY 2"
            )
        }
        family = GaugeMetricFamily(name, f"Claims by {label}.", labels=[label])
        for value in values:
            family.add_metric([value], found.get(value, 0))
        return family
