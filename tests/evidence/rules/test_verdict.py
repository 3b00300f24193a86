import msgspec
import pytest

from evidence import documents as d
from evidence.cid import MAX_BLOCK_BYTES
from evidence.primitives import ZERO_HASH
from evidence.rules import Judgement, judge
from evidence.samples import Fault
from tests.evidence import world as w
from tests.evidence.world import HONEST, OWED, case_for, edit, judged

DATA = d.encode(HONEST)
L0_KAPPA = edit(w.KAPPA, "evidence_schema.required_provenance", d.Provenance.L0)
INELIGIBLE = edit(w.KAPPA, "bond.min_amount", 0)
FAULTS = [fault for fault in Fault if fault != Fault.NONE]
UNDECIDED = ("unknown", "needs-judgement")


def outcome(judgement):
    return judgement.verdict, judgement.reason


@pytest.mark.parametrize(
    ("amount", "expected"),
    [(1, ("valid", "ok")), (OWED, ("valid", "ok")), (OWED + 1, ("invalid", "inflated"))],
)
def test_an_honest_bundle_supports_its_payout_and_not_a_unit_more(amount, expected):
    judgement = judged(HONEST, amount=amount)
    assert (outcome(judgement), judgement.payout) == (expected, OWED)


@pytest.mark.parametrize("fault", FAULTS)
def test_any_fault_makes_an_optimistic_claim_invalid(fault):
    assert judged(w.bundle(fault), amount=1).verdict == "invalid"


def test_a_claim_that_the_vault_could_not_back_is_invalid():
    assert outcome(judged(HONEST, reserved=OWED - 1)) == ("invalid", "short-collateral")


@pytest.mark.parametrize(
    ("field", "value", "reason"),
    [
        ("contract_id", ZERO_HASH, "kappa-mismatch"),
        ("job_id", ZERO_HASH, "effect-mismatch"),
        ("effect_receipt_hash", ZERO_HASH, "effect-mismatch"),
        ("recovery_receipt_hash", ZERO_HASH, "recovery-mismatch"),
        ("claimant", w.OPERATOR, "wrong-claimant"),
        ("evidence_cid", "QmNothing", "bad-cid"),
    ],
)
def test_a_claim_that_is_not_about_its_bundle_is_invalid(field, value, reason):
    case = edit(case_for(HONEST, DATA), f"claim.{field}", value)
    assert outcome(judge(case, DATA)) == ("invalid", reason)


@pytest.mark.parametrize("data", [b"", DATA[:-1], b"<html>504</html>"], ids=len)
def test_bytes_that_do_not_match_the_cid_blame_the_source(data):
    assert outcome(judge(case_for(HONEST, DATA), data)) == ("unknown", "wrong-bytes")


def test_a_fault_in_the_node_blames_the_node():
    case = edit(case_for(HONEST, DATA), "domain.chain_id", -1)
    assert outcome(judge(case, DATA)) == ("unknown", "internal-error")


@pytest.mark.parametrize(
    "poison",
    [
        b"NaN",
        b"1e999",
        b"9" * 9000,
        b'"\\ud800"',
        b'"\xed\xa0\x80"',
        b'"\xff"',
        b"[" * 40 + b"]" * 40,
        b"[" * 100_000 + b"]" * 100_000,
    ],
    ids=lambda poison: ascii(poison[:10]),
)
@pytest.mark.parametrize("target", [b'"invoices"', b'"shop"', b'"720"', b'"1000000000"', b"7200"])
def test_poison_for_the_parser_makes_a_claim_invalid_not_unknown(target, poison):
    assert outcome(judged(DATA.replace(target, poison, 1))) == ("invalid", "not-a-bundle")


@pytest.mark.parametrize(
    ("excess", "expected"), [(0, ("valid", "ok")), (1, ("invalid", "too-large"))]
)
def test_a_bundle_may_fill_a_block_and_no_more(excess, expected):
    room = MAX_BLOCK_BYTES - len(d.encode(edit(HONEST, "narrative", "")))
    assert outcome(judged(edit(HONEST, "narrative", "x" * (room + excess)))) == expected


def test_a_sound_l0_claim_is_unknown_with_no_replayer():
    judgement = judged(w.bundle(kappa=L0_KAPPA))
    assert (outcome(judgement), judgement.route) == (("unknown", "no-replayer"), None)


@pytest.mark.parametrize("fault", [f for f in FAULTS if f != Fault.OBS_REMOVE_PROVIDER_SIG])
def test_an_l0_kappa_shields_no_provable_fault(fault):
    assert judged(w.bundle(fault, L0_KAPPA)).verdict == "invalid"


def test_an_l0_kappa_shields_neither_an_inflated_amount_nor_a_swap():
    l0 = w.bundle(kappa=L0_KAPPA)
    assert outcome(judged(l0, amount=OWED + 1)) == ("invalid", "inflated")
    assert outcome(judged(l0, about=HONEST)) == ("invalid", "kappa-mismatch")


@pytest.mark.parametrize("fault", Fault)
def test_an_arbitrated_claim_is_invalid_only_when_nothing_is_owed(fault):
    expected = {
        Fault.NONE: ("valid", "ok"),
        Fault.OUT_OF_SCOPE: ("invalid", "out-of-scope"),
        Fault.NO_HARM: ("invalid", "no-harm"),
    }
    assert outcome(judged(w.bundle(fault), hint="arbitrated")) == expected.get(fault, UNDECIDED)


def test_an_arbitrated_claim_under_an_ineligible_kappa_is_invalid():
    judgement = judged(w.bundle(kappa=INELIGIBLE), hint="arbitrated")
    assert outcome(judgement) == ("invalid", "under-bonded")


@pytest.mark.parametrize(
    "offered",
    [
        b"not a bundle",
        w.bundle(kappa=INELIGIBLE),
        w.bundle(Fault.OUT_OF_SCOPE),
        w.bundle(Fault.NO_HARM),
        edit(HONEST, "resource", {"schema": "other"}),
        edit(HONEST, "intent.tool", "git"),
    ],
    ids=["garbage", "kappa", "effect", "recovery", "resource", "intent"],
)
def test_parts_that_are_not_an_arbitrated_claims_own_prove_nothing(offered):
    assert outcome(judged(offered, about=HONEST, hint="arbitrated")) == UNDECIDED


def test_no_harm_counts_only_on_the_providers_word():
    bundle = edit(w.bundle(Fault.NO_HARM), "attestation", None)
    assert outcome(judged(bundle, hint="arbitrated")) == UNDECIDED


def test_spoiling_a_signature_does_not_hide_that_the_action_was_out_of_scope():
    bundle = edit(w.bundle(Fault.OUT_OF_SCOPE), "effect.signature", None)
    assert outcome(judged(bundle, hint="arbitrated")) == ("invalid", "out-of-scope")


def test_a_judgement_with_any_payout_survives_json():
    judgement = edit(judged(HONEST), "payout", 2**256 - 1)
    assert msgspec.json.decode(msgspec.json.encode(judgement), type=Judgement) == judgement
