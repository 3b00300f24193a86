"""A κ and terms for an agent that maintains one schema of a shop's Postgres database."""

from dataclasses import dataclass
from typing import Self

from evidence import documents as d
from evidence.primitives import parse_address

USDC = 10**6


@dataclass(frozen=True)
class Signers:
    adapter: d.Key
    compensator: d.Key
    provider: d.Key

    @classmethod
    def generate(cls) -> Self:
        return cls(d.Key.generate(), d.Key.generate(), d.Key.generate())


def sample_kappa(
    operator: str,
    asset: str,
    arbitrator: str,
    *,
    label: str = "billing",
    liveness_seconds: int = 7200,
    provenance: d.Provenance = d.Provenance.L1,
) -> d.Kappa:
    """Covers the schema `label`: 0.25 a lost row, and 0.50 a second of downtime after 20."""
    scope = {"database": "shop", "schema": label, "table": "*", "verbs": ["DELETE", "UPDATE"]}
    components = [
        {"type": "rowCountSchedule", "params": {"perRowUsd": "0.25", "minPayoutUsd": "2"}},
        {"type": "downtimeSchedule", "params": {"perSecondUsd": "0.50", "thresholdSeconds": 20}},
    ]
    return d.Kappa(
        operator=parse_address(operator),
        action_template=d.ActionTemplate(tool="postgres", action="changeRows"),
        resource_scope=d.ResourceScope(type="postgres-table", descriptor=scope),
        effect_class=d.EffectClass.COMPENSABLE,
        recovery_operator=d.RecoveryOperator(
            compensator_id="postgres.restore-rows.v1",
            freshness_seconds=900,
            retention_seconds=30 * 86400,
            auth_policy_hash=d.sha256(b"Only the restore role may write during recovery."),
        ),
        covered_loss_class=d.CoveredLossClass(
            codes=("rows_deleted", "rows_modified", "downtime_seconds"),
            exclude_list=("data_exfiltration", "reputation_damage", "uncapped_downstream"),
        ),
        payout_rule=d.PayoutRule("composite", {"components": components}, max_payout=1000 * USDC),
        bond=d.Bond(
            parse_address(asset), min_amount=1000 * USDC, max_aggregate_exposure=1_000_000 * USDC
        ),
        evidence_schema=d.EvidenceSchema(
            schema_id=d.sha256(b"Row counts from a snapshot diff; downtime from the host's log."),
            required_provenance=provenance,
            access_policy_hash=d.sha256(b"Counts and digests are public; rows are not."),
        ),
        deadlines=d.Deadlines(
            recovery_seconds=1800, submission_seconds=86400, liveness_seconds=liveness_seconds
        ),
        dispute_route=d.DisputeRoute(parse_address(arbitrator), evidence_group_id=1),
    )


def sample_terms(
    customer: str, signers: Signers, *, forum: d.Forum = d.Forum.ARBITRATOR
) -> d.Terms:
    return d.Terms(
        customer=parse_address(customer),
        adapter=signers.adapter.address,
        compensator=signers.compensator.address,
        provider=signers.provider.address,
        assertion_bond=500 * USDC,
        dispute_bond=500 * USDC,
        default_payout=100 * USDC,
        fee_seconds=3600,
        forum=forum,
    )
