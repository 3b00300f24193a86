"""EvidenceOK: is the evidence whole, and strong enough to pay on without a hearing?"""

from evidence.documents import Bundle, Provenance, RecoveryReceipt
from evidence.primitives import ZERO_HASH
from evidence.rules.authentication import Authentic
from evidence.rules.checks import Check, Predicate
from evidence.rules.scope import missing_keys
from evidence.rules.vocabulary import L1_SOURCES
from evidence.text import quote, quote_all

_EVIDENCE = Predicate.EVIDENCE_OK


def provenance_reached(authentic: Authentic, replayed: bool | None) -> Provenance:
    if authentic.recovery is None:
        return Provenance.L3
    if replayed:
        return Provenance.L0
    return Provenance.L2 if _short_of_l1(authentic, authentic.recovery) else Provenance.L1


def evidence_ok(bundle: Bundle, authentic: Authentic, replayed: bool | None) -> Check:
    """Undecided only when nothing at all is wrong and just the replay is wanting."""
    if authentic.flaws:
        return _EVIDENCE.fails(*authentic.flaws[0])
    recovery = authentic.recovery
    if recovery is None:
        return _EVIDENCE.fails("no-recovery", "With no recovery receipt, the evidence is L3.")
    if failure := _gap(bundle, recovery):
        return failure

    required = bundle.kappa.evidence_schema.required_provenance
    if required == Provenance.L2:  # the registry refuses these too, however good the receipts
        return _EVIDENCE.fails(
            "arbitration-only", "κ requires only L2, which is always arbitrated."
        )
    if replayed is False:
        return _EVIDENCE.fails("replay-mismatch", "A replay does not reproduce the measurements.")
    if replayed:
        return _EVIDENCE.holds("The hashes and signatures hold, and a replay agrees: L0.")
    if required == Provenance.L0:
        return _EVIDENCE.undecided("no-replayer", "κ requires L0, and no replayer is at hand.")
    return _short_of_l1(authentic, recovery) or _EVIDENCE.holds(
        "The hashes and signatures hold, and the provider vouches for both receipts: L1."
    )


def _gap(bundle: Bundle, recovery: RecoveryReceipt) -> Check | None:
    if bundle.effect.pre_state_digest == ZERO_HASH:
        return _EVIDENCE.fails("no-pre-state", "The pre-state digest is zero.")
    if bundle.effect.post_state_digest == ZERO_HASH:
        return _EVIDENCE.fails("no-post-state", "The post-state digest is zero.")
    if recovery.restore_artifact_hash == ZERO_HASH:
        return _EVIDENCE.fails("no-restore-artifact", "The restore artifact's hash is zero.")
    if missing := missing_keys(bundle.kappa.resource_scope.descriptor, bundle.resource):
        detail = f"The resource lacks {quote_all(missing)}, which the scope needs."
        return _EVIDENCE.fails("ambiguous-resource", detail)
    return None


def _short_of_l1(authentic: Authentic, recovery: RecoveryReceipt) -> Check | None:
    if authentic.effect is None or not authentic.provider_sig:
        detail = "No independent provider signed the effect receipt, so the evidence is L2."
        return _EVIDENCE.fails("no-provider-signature", detail)
    if authentic.attestation is None:
        detail = "The provider did not attest the recovery, so the evidence is L2."
        return _EVIDENCE.fails("no-attestation", detail)
    if authentic.effect.provider_receipt_hash == ZERO_HASH:
        detail = "providerReceiptHash is zero, so the evidence is L2."
        return _EVIDENCE.fails("no-provider-receipt", detail)
    for code, measurement in recovery.residual_measurements.items():
        if (source := measurement.evidence_source) not in L1_SOURCES:
            detail = f"{quote(code)} comes from {quote(source)}, which is L2 at best."
            return _EVIDENCE.fails("weak-source", detail)
    return None
