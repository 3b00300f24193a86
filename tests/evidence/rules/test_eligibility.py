import pytest

from evidence import documents as d
from evidence.primitives import ZERO_ADDRESS, ZERO_HASH
from evidence.rules import check_eligibility, registration_problems
from evidence.rules.eligibility import eligibility_problems
from tests.evidence.world import CUSTOMER, KAPPA, OPERATOR, TERMS, USDC, edit

SCOPE, CODES = "resource_scope.descriptor", "covered_loss_class.codes"
COVERED = KAPPA.covered_loss_class.codes


def codes(kappa, terms=TERMS):
    return [code for code, _ in eligibility_problems(kappa, terms)]


def rows(**params):
    return d.PayoutRule("rowCountSchedule", params, USDC)


def test_the_sample_is_eligible_and_registrable_with_no_warning():
    eligibility = check_eligibility(KAPPA, TERMS)
    assert (eligibility.eligible, eligibility.reasons, eligibility.warnings) == (True, [], [])
    assert registration_problems(KAPPA, TERMS) == []


@pytest.mark.parametrize(
    ("path", "value", "code"),
    [
        ("effect_class", d.EffectClass.REVERSIBLE, "not-compensable"),
        (SCOPE, {}, "empty-scope"),
        (SCOPE, {"table": "*", "pathPrefix": "/", "verbs": ["DELETE"]}, "empty-scope"),
        (SCOPE, {"table": "a", "verbs": "DELETE"}, "bad-scope"),
        (SCOPE, {"table": "a" * 513}, "bad-scope"),
        (SCOPE, {"branchPattern": "*!(main)"}, "bad-scope"),
        (SCOPE, {"pathPrefix": 7}, "bad-scope"),
        ("recovery_operator.retention_seconds", 86400 + 7200 - 1, "short-retention"),
        (CODES, (*COVERED, "physical_action"), "covers-excluded-harm"),
        ("covered_loss_class.exclude_list", ("rows_modified",), "covers-excluded-harm"),
        (CODES, ("rows_deleted",), "uncovered-rule"),
        ("payout_rule.type", "whateverIsFair", "bad-rule"),
        ("payout_rule.params", {"components": []}, "bad-rule"),
        ("payout_rule.params", {"components": [{"type": [], "params": {}}]}, "bad-rule"),
        ("payout_rule", rows(), "bad-rule"),
        ("payout_rule", rows(perRowUsd="-1"), "bad-rule"),
        ("payout_rule", rows(perRowUsd=True), "bad-rule"),
        ("bond.min_amount", 1000 * USDC - 1, "under-bonded"),
        ("bond.max_aggregate_exposure", 0, "under-bonded"),
    ],
)
def test_each_defect_makes_a_kappa_ineligible_for_its_own_reason(path, value, code):
    kappa = edit(KAPPA, path, value)
    assert codes(kappa) == [code]
    assert not check_eligibility(kappa).eligible


@pytest.mark.parametrize(
    "key", [ZERO_ADDRESS, OPERATOR, CUSTOMER, TERMS.adapter, TERMS.compensator]
)
def test_l1_needs_a_provider_who_is_nobody_else(key):
    terms = edit(TERMS, "provider", key)
    assert codes(KAPPA, terms) == ["no-provider"]
    assert codes(edit(KAPPA, "evidence_schema.required_provenance", d.Provenance.L2), terms) == []


def test_every_receipt_needs_a_key_that_may_sign_it():
    terms = edit(TERMS, "adapter", ZERO_ADDRESS)
    assert codes(KAPPA, terms) == []
    assert "missing-key" in codes(KAPPA, edit(terms, "provider", ZERO_ADDRESS))


@pytest.mark.parametrize(
    ("path", "value", "word"),
    [
        ("stated_id", ZERO_HASH, "stale"),
        ("payout_rule", rows(perRowUsd="1", minPayout="5"), "minPayout"),
        (CODES, (*COVERED, "rows_lost"), "rows_lost"),
        ("evidence_schema.required_provenance", d.Provenance.L0, "replayer"),
        ("action_template.tool", "postgres ", '"postgres "'),
        ("action_template.action", "\tchangeRows", '"\\tchangeRows"'),
        ("recovery_operator.compensator_id", "git.restore-ref.v1\n", "v1\\n"),
        ("covered_loss_class.exclude_list", (" rows_modified",), '" rows_modified"'),
        (SCOPE, {"table": "orders\xa0"}, "orders\\u00a0"),
        (SCOPE, {"table": "\u200borders"}, "\\u200borders"),
        (SCOPE, {"table ": "orders"}, '"table "'),
        (SCOPE, {"table": "a", "verbs": ["UPDATE", " DELETE"]}, '" DELETE"'),
        (SCOPE, {"tags": {"team": ["ops "]}}, '"ops "'),
        (SCOPE, {"branchPattern": "refs/heads/!(main | stable)"}, '"main ", " stable"'),
        (SCOPE, {"branchPattern": "!(main|stable)"}, "whole ref"),
    ],
)
def test_an_oddity_earns_a_warning_only(path, value, word):
    eligibility = check_eligibility(edit(KAPPA, path, value), TERMS)
    assert eligibility.eligible
    assert [word in warning for warning in eligibility.warnings] == [True]


@pytest.mark.parametrize("pattern", ["refs/heads/!(main)", "!(refs/heads/main|*/stable)", "a*"])
def test_a_scope_that_means_what_it_says_earns_no_warning(pattern):
    scope = {"branchPattern": pattern, "table": "order lines", "note": "", "shard": 1}
    assert check_eligibility(edit(KAPPA, SCOPE, scope), TERMS).warnings == []


@pytest.mark.parametrize(
    ("kappa", "terms", "field"),
    [
        (edit(KAPPA, "deadlines.recovery_seconds", 86400), None, "recoverySeconds"),
        (edit(KAPPA, "deadlines.liveness_seconds", 3599), None, "livenessSeconds"),
        (edit(KAPPA, "deadlines.submission_seconds", 2**32), None, "submissionSeconds"),
        (edit(KAPPA, "bond.min_amount", 2**96), None, "minAmount"),
        (edit(KAPPA, "payout_rule.max_payout", 0), None, "maxPayout"),
        (edit(KAPPA, "dispute_route.arbitrator", ZERO_ADDRESS), None, "arbitrator"),
        (KAPPA, edit(TERMS, "fee_seconds", 3599), "feeSeconds"),
        (KAPPA, edit(TERMS, "dispute_bond", 0), "disputeBond"),
        (KAPPA, edit(TERMS, "dispute_bond", 500 * USDC + 1), "disputeBond"),
        (KAPPA, edit(TERMS, "default_payout", 1000 * USDC + 1), "defaultPayout"),
        (KAPPA, edit(TERMS, "customer", ZERO_ADDRESS), "customer"),
        (KAPPA, edit(TERMS, "extra_data", "0x" + "00" * 257), "extraData"),
    ],
)
def test_what_the_registry_would_refuse_is_named_first(kappa, terms, field):
    assert [problem.split()[0] for problem in registration_problems(kappa, terms)] == [field]
