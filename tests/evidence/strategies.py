"""Generated documents: well-formed, but with no regard for whether they make sense."""

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from evidence import documents as d
from evidence.documents.fields import MAX_SAFE_INTEGER


def seeded(examples: int) -> settings:
    """The same examples on every run, however slow the machine."""
    return settings(
        max_examples=examples,
        derandomize=True,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def builds(kind: type, *args: st.SearchStrategy, **kwargs: st.SearchStrategy) -> st.SearchStrategy:
    """Unlike `st.builds`, infers nothing from msgspec's annotations."""
    return st.builds(lambda *values, **named: kind(*values, **named), *args, **kwargs)


def hex_of(size: int) -> st.SearchStrategy[str]:
    return st.binary(min_size=size, max_size=size).map(lambda data: "0x" + data.hex())


hashes = hex_of(32)
addresses = hex_of(20)
seconds = st.integers(0, MAX_SAFE_INTEGER)
uint256s = st.integers(0, 2**256 - 1)
texts = st.text(max_size=12)
text_tuples = st.lists(texts, max_size=3).map(tuple)
json_values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-MAX_SAFE_INTEGER, MAX_SAFE_INTEGER)
    | st.floats(-1e15, 1e15)
    | texts,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=3),
    max_leaves=6,
)
json_objects = st.dictionaries(texts, json_values, max_size=3)

domains = builds(d.Domain, st.integers(1, 2**64), addresses)
kappas = builds(
    d.Kappa,
    operator=addresses,
    action_template=builds(d.ActionTemplate, texts, texts),
    resource_scope=builds(d.ResourceScope, texts, json_objects),
    effect_class=st.sampled_from(d.EffectClass),
    recovery_operator=builds(d.RecoveryOperator, texts, seconds, seconds, hashes),
    covered_loss_class=builds(d.CoveredLossClass, text_tuples, text_tuples),
    payout_rule=builds(d.PayoutRule, texts, json_objects, uint256s),
    bond=builds(d.Bond, addresses, uint256s, uint256s),
    evidence_schema=builds(
        d.EvidenceSchema, hashes, st.sampled_from(list(d.Provenance)[:3]), hashes
    ),
    deadlines=builds(d.Deadlines, seconds, seconds, seconds),
    dispute_route=builds(d.DisputeRoute, addresses, uint256s),
)
effects = builds(
    d.EffectReceipt,
    contract_id=hashes,
    job_id=hashes,
    intent_hash=hashes,
    params_hash=hashes,
    resource_id=hashes,
    pre_state_digest=hashes,
    post_state_digest=hashes,
    provider_receipt_hash=hashes,
    timestamp=seconds,
    adapter_address=addresses,
)
measurements = builds(d.Measurement, texts | seconds | seconds.map(str), texts, st.none() | hashes)
recoveries = builds(
    d.RecoveryReceipt,
    contract_id=hashes,
    effect_receipt_hash=hashes,
    compensator_address=addresses,
    restore_artifact_hash=hashes,
    outcome=st.sampled_from(d.Outcome),
    residual_measurements=st.dictionaries(texts, measurements, max_size=3),
    recovery_start_ts=seconds,
    recovery_end_ts=seconds,
)
attestations = builds(
    d.RecoveryAttestation,
    recovery_receipt_hash=hashes,
    snapshot_ts=seconds,
    excluded_harms=text_tuples,
)
claims = builds(
    d.Claim,
    contract_id=hashes,
    job_id=hashes,
    claimant=addresses,
    amount=uint256s,
    evidence_cid=texts,
    effect_receipt_hash=hashes,
    recovery_receipt_hash=hashes,
    route_hint=st.sampled_from(d.RouteHint),
)
instructions = builds(d.Instruction, hashes, st.sampled_from(d.Action))
