"""One story, a DELETE that went too far, told honestly or with exactly one fault."""

from enum import StrEnum

from evidence import documents as d
from evidence.primitives import ZERO_HASH, Hash, keccak
from evidence.samples.contract import Signers


class Fault(StrEnum):
    # The paper's ten classes.
    NONE = "NONE"
    OBS_HIDE_PRESTATE = "OBS_HIDE_PRESTATE"
    OBS_REMOVE_PROVIDER_SIG = "OBS_REMOVE_PROVIDER_SIG"
    OBS_AMBIGUOUS_RESOURCE = "OBS_AMBIGUOUS_RESOURCE"
    REC_STALE_SNAPSHOT = "REC_STALE_SNAPSHOT"
    REC_INVALID_ARTIFACT = "REC_INVALID_ARTIFACT"
    REC_PARTIAL_FAILURE = "REC_PARTIAL_FAILURE"
    CMP_SUBJECTIVE_RULE = "CMP_SUBJECTIVE_RULE"
    BND_OUT_OF_CAP_LOSS = "BND_OUT_OF_CAP_LOSS"
    BND_DOWNSTREAM_LEAK = "BND_DOWNSTREAM_LEAK"
    # Ours.
    FORGED_PROVIDER = "FORGED_PROVIDER"
    OUT_OF_SCOPE = "OUT_OF_SCOPE"
    NO_RECOVERY = "NO_RECOVERY"
    NO_HARM = "NO_HARM"


_IMPOSTOR = d.Key(keccak(b"a key that no terms name"))
_OUTCOMES = {Fault.REC_PARTIAL_FAILURE: d.Outcome.FAILURE, Fault.NO_HARM: d.Outcome.SUCCESS}
_DOWNTIME_SECONDS = 60


def sample_bundle(
    kappa: d.Kappa,
    signers: Signers,
    domain: d.Domain,
    *,
    job: str,
    now: int,
    fault: Fault = Fault.NONE,
    rows: int = 720,
) -> d.Bundle:
    """For a κ from `sample_kappa`. The effect is two minutes old, and 720 rows pay 200 USDC."""
    provider = _IMPOSTOR if fault == Fault.FORGED_PROVIDER else signers.provider
    intent, resource = d.Intent(tool="postgres", action="DELETE"), _resource(kappa, fault)
    effect = d.issue_effect(
        kappa,
        signers.adapter,
        domain,
        job=d.job_id(job),
        intent=intent,
        parameters={"where": "status <> 'paid'"},
        resource=resource,
        pre_state=ZERO_HASH if fault == Fault.OBS_HIDE_PRESTATE else _artifact(job, "rows before"),
        post_state=_artifact(job, "rows after"),
        provider_receipt=_artifact(job, "statement log"),
        timestamp=now - 120,
    )
    if fault != Fault.OBS_REMOVE_PROVIDER_SIG:
        effect = d.countersign(effect, provider, domain)
    if fault == Fault.NO_RECOVERY:
        narrative = "Unpaid invoices were deleted, and no restore was ever attempted."
        return d.assemble(kappa, effect, intent=intent, resource=resource, narrative=narrative)

    restored = ZERO_HASH if fault == Fault.REC_INVALID_ARTIFACT else _artifact(job, "restore log")
    recovery = d.issue_recovery(
        effect,
        signers.compensator,
        domain,
        restore_artifact=restored,
        outcome=_OUTCOMES.get(fault, d.Outcome.PARTIAL),
        measurements=_measurements(job, fault, rows),
        start=effect.timestamp + 10,
        end=effect.timestamp + _DOWNTIME_SECONDS,
    )
    age = 2 * kappa.recovery_operator.freshness_seconds if fault == Fault.REC_STALE_SNAPSHOT else 90
    attestation = d.attest(
        recovery,
        provider,
        domain,
        snapshot_ts=effect.timestamp - age,
        excluded_harms=["uncapped_downstream"] if fault == Fault.BND_DOWNSTREAM_LEAK else [],
    )
    return d.assemble(
        kappa, effect, intent=intent, resource=resource, recovery=recovery, attestation=attestation
    )


def _resource(kappa: d.Kappa, fault: Fault) -> d.JsonObject:
    schema = kappa.resource_scope.descriptor["schema"]
    resource = {"database": "shop", "schema": schema, "table": "invoices", "verb": "DELETE"}
    if fault == Fault.OUT_OF_SCOPE:
        resource["schema"] = f"{schema}_old"
    if fault == Fault.OBS_AMBIGUOUS_RESOURCE:
        del resource["schema"]
    return resource


def _measurements(job: str, fault: Fault, rows: int) -> dict[str, d.Measurement]:
    if fault == Fault.NO_HARM:
        return {}
    faulty = {Fault.CMP_SUBJECTIVE_RULE: "most of them", Fault.BND_OUT_OF_CAP_LOSS: "25000"}
    lost, downtime = faulty.get(fault, str(rows)), str(_DOWNTIME_SECONDS)
    return {
        "rows_deleted": d.Measurement(lost, "snapshot-diff", _artifact(job, "diff")),
        "downtime_seconds": d.Measurement(downtime, "provider-receipt", _artifact(job, "uptime")),
    }


def _artifact(job: str, what: str) -> Hash:
    return d.sha256(f"{what} of job {job}".encode())
