import pytest

from evidence import documents as d
from evidence.primitives import ZERO_ADDRESS, ZERO_HASH, checksum
from evidence.rules import Predicate, assess
from evidence.samples import Fault, Signers
from tests.evidence import world as w
from tests.evidence.world import DOMAIN, EFFECT_TIME, HONEST, OWED, TERMS, edit, measured

LOSS = "recovery.residual_measurements"
OTHER = d.sha256(b"something else")
FORGED = w.STRANGER.sign(OTHER)
L0_KAPPA = edit(w.KAPPA, "evidence_schema.required_provenance", d.Provenance.L0)


def failures(bundle, **options):
    checks = assess(bundle, TERMS, DOMAIN, **options).checks
    return [f"{check.predicate}:{check.code}" for check in checks if check.holds is False]


FAULTS = {
    # The first ten rows' routes are the paper's.
    Fault.NONE: ("optimistic", "L1", []),
    Fault.OBS_HIDE_PRESTATE: ("arbitrated", "L1", ["EvidenceOK:no-pre-state"]),
    Fault.OBS_REMOVE_PROVIDER_SIG: ("arbitrated", "L2", ["EvidenceOK:no-provider-signature"]),
    Fault.OBS_AMBIGUOUS_RESOURCE: ("arbitrated", "L1", ["EvidenceOK:ambiguous-resource"]),
    Fault.REC_STALE_SNAPSHOT: ("arbitrated", "L1", ["RecoveryOK:stale-snapshot"]),
    Fault.REC_INVALID_ARTIFACT: ("arbitrated", "L1", ["EvidenceOK:no-restore-artifact"]),
    Fault.REC_PARTIAL_FAILURE: ("arbitrated", "L1", ["RecoveryOK:recovery-failed"]),
    Fault.CMP_SUBJECTIVE_RULE: ("arbitrated", "L1", ["Computable:not-a-number"]),
    Fault.BND_OUT_OF_CAP_LOSS: ("excluded", "L1", ["ResidualOK:over-cap"]),
    Fault.BND_DOWNSTREAM_LEAK: ("excluded", "L1", ["NoExcluded:excluded-harm"]),
    Fault.FORGED_PROVIDER: ("arbitrated", "L2", ["EvidenceOK:bad-provider-signature"]),
    Fault.OUT_OF_SCOPE: ("excluded", "L1", ["WithinScope:out-of-scope"]),
    Fault.NO_HARM: ("arbitrated", "L1", ["Computable:missing-measurement"]),
    Fault.NO_RECOVERY: (
        "arbitrated",
        "L3",
        [f"{p}:no-recovery" for p in ("EvidenceOK", "RecoveryOK", "Computable")],
    ),
}


@pytest.mark.parametrize("fault", Fault)
def test_each_fault_takes_its_route_for_its_own_reason(fault):
    bundle = w.bundle(fault)
    assessment = assess(bundle, TERMS, DOMAIN)
    assert (assessment.route, assessment.provenance, failures(bundle)) == FAULTS[fault]
    assert [check.predicate for check in assessment.checks] == list(Predicate)


@pytest.mark.parametrize(
    ("path", "value", "failure"),
    [
        ("kappa.effect_class", d.EffectClass.EXCLUDED, "Eligible:not-compensable"),
        ("intent.tool", "git", "WithinScope:wrong-tool"),
        ("intent.action", "DROP", "WithinScope:wrong-action"),
        (
            LOSS,
            measured(rows_deleted="1", downtime_seconds="1", excess_spend_usd="0"),
            "ResidualOK:uncovered-loss",
        ),
        (LOSS, measured(rows_deleted="-1", downtime_seconds="1"), "ResidualOK:negative-loss"),
        (LOSS, measured(rows_deleted="4000", downtime_seconds="20"), None),
        (LOSS, measured(rows_deleted="4000", downtime_seconds="20.000002"), "ResidualOK:over-cap"),
        (
            LOSS,
            measured("reflog", rows_deleted="1", downtime_seconds="1"),
            "EvidenceOK:weak-source",
        ),
        ("effect.post_state_digest", ZERO_HASH, "EvidenceOK:no-post-state"),
        ("effect.provider_receipt_hash", ZERO_HASH, "EvidenceOK:no-provider-receipt"),
        (
            "kappa.evidence_schema.required_provenance",
            d.Provenance.L2,
            "EvidenceOK:arbitration-only",
        ),
        ("recovery.outcome", d.Outcome.INCONCLUSIVE, "RecoveryOK:recovery-failed"),
        ("recovery.recovery_start_ts", EFFECT_TIME - 1, "RecoveryOK:recovery-out-of-order"),
        ("recovery.recovery_end_ts", EFFECT_TIME, "RecoveryOK:recovery-out-of-order"),
        ("recovery.recovery_end_ts", EFFECT_TIME + 1800, None),
        ("recovery.recovery_end_ts", EFFECT_TIME + 1801, "RecoveryOK:recovery-late"),
        ("attestation.snapshot_ts", EFFECT_TIME - 900, None),
        ("attestation.snapshot_ts", EFFECT_TIME - 901, "RecoveryOK:stale-snapshot"),
        ("attestation.snapshot_ts", EFFECT_TIME + 1, "RecoveryOK:snapshot-after-effect"),
    ],
)
def test_a_signed_fact_fails_its_own_predicate_from_the_boundary_on(path, value, failure):
    assert failures(w.resigned(edit(HONEST, path, value))) == ([failure] if failure else [])


@pytest.mark.parametrize(
    ("path", "value", "code"),
    [
        ("kappa.effect_class", d.EffectClass.EXCLUDED, "kappa-mismatch"),
        ("effect.signature", FORGED, "bad-effect-signature"),
        ("effect.signature", None, "bad-effect-signature"),
        ("effect.provider_sig", HONEST.effect.signature, "bad-provider-signature"),
        ("intent.tool", "git", "intent-mismatch"),
        ("resource", {**HONEST.resource, "schema": "other"}, "resource-mismatch"),
        ("recovery.effect_receipt_hash", OTHER, "recovery-mismatch"),
        (
            LOSS,
            measured(rows_deleted="99999", downtime_seconds="1", physical_action="1"),
            "bad-recovery-signature",
        ),
        ("attestation.recovery_receipt_hash", OTHER, "attestation-mismatch"),
        ("attestation.excluded_harms", ("public_disclosure",), "bad-provider-signature"),
        ("attestation", None, "no-attestation"),
    ],
)
def test_tampering_fails_the_evidence_and_proves_nothing_else(path, value, code):
    assert failures(edit(HONEST, path, value)) == [f"EvidenceOK:{code}"]


def test_a_harm_measured_in_the_receipt_is_excluded_though_kappa_does_not_list_it():
    bundle = w.resigned(edit(HONEST, LOSS, measured(physical_action="some")))
    assert "NoExcluded:excluded-harm" in failures(bundle)


def test_collateral_counts_only_when_it_is_given():
    assert failures(HONEST) == failures(HONEST, collateral=OWED) == []
    assert failures(HONEST, collateral=OWED - 1) == ["CollateralOK:short-collateral"]
    assert assess(HONEST, TERMS, DOMAIN, collateral=0).route == "arbitrated"


def test_the_provider_may_issue_both_receipts_when_the_operator_is_silent():
    assert failures(w.bundle(signers=Signers(w.PROVIDER, w.PROVIDER, w.PROVIDER))) == []


def test_the_adapter_may_not_sign_for_the_compensator():
    bundle = w.bundle(signers=Signers(w.ADAPTER, w.ADAPTER, w.PROVIDER))
    assert failures(bundle) == ["EvidenceOK:bad-recovery-signature"]


def test_an_operator_who_is_its_own_provider_reaches_only_l2():
    bundle = w.bundle(signers=Signers(w.ADAPTER, w.COMPENSATOR, w.ADAPTER))
    assert assess(bundle, edit(TERMS, "provider", TERMS.adapter), DOMAIN).provenance == "L2"


def test_a_blank_signature_does_not_match_an_unnamed_key():
    bundle = edit(HONEST, "effect.signature", "0x" + "00" * 65)
    assessment = assess(bundle, edit(TERMS, "adapter", ZERO_ADDRESS), DOMAIN)
    assert assessment.check(Predicate.EVIDENCE_OK).code == "bad-effect-signature"


def test_checksummed_keys_in_the_terms_are_the_same_keys():
    terms = edit(TERMS, "provider", checksum(TERMS.provider))
    assert assess(HONEST, terms, DOMAIN).route == "optimistic"


def test_receipts_for_another_chain_are_not_authentic():
    assessment = assess(HONEST, TERMS, edit(DOMAIN, "chain_id", 8453))
    assert (assessment.route, assessment.payout) == ("arbitrated", None)


@pytest.mark.parametrize(
    ("replayed", "route", "code"),
    [
        (None, "arbitrated", "no-replayer"),
        (False, "arbitrated", "replay-mismatch"),
        (True, "optimistic", "ok"),
    ],
)
def test_l0_evidence_turns_on_the_replay(replayed, route, code):
    bundle = edit(w.bundle(Fault.OBS_REMOVE_PROVIDER_SIG, L0_KAPPA), "attestation", None)
    assessment = assess(bundle, TERMS, DOMAIN, replayed=replayed)
    assert (assessment.route, assessment.check(Predicate.EVIDENCE_OK).code) == (route, code)
