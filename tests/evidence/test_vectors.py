"""The documents that the paper's authors publish hash and pay the same here."""

import os
from pathlib import Path

import pytest

from evidence import documents as d
from evidence.documents.loading import load_signable
from evidence.primitives import ZERO_ADDRESS
from evidence.rules import Route, assess, check_eligibility, payout
from tests.evidence import world

FOLDER = Path(os.environ.get("RECOURSE_VECTORS", ""))
DOMAIN = d.Domain(84532, ZERO_ADDRESS)

pytestmark = pytest.mark.skipif(
    not os.environ.get("RECOURSE_VECTORS"), reason="RECOURSE_VECTORS is unset"
)


def kappa(name):
    return d.load(FOLDER / f"{name}.json", d.Kappa)


@pytest.mark.parametrize(
    "name", ["postgres.contract", "k-cloud-ssm", "k-git-pushforce", "k-postgres-update"]
)
def test_each_kappa_hashes_to_its_stated_id(name):
    stated = kappa(name)
    assert d.contract_id(world.edit(stated, "stated_id", None)) == stated.stated_id


DIGESTS = {
    "postgres.effect_receipt": "ce70bfd7b1c86e94a3f4974193570a51115155a5f9b4f902f03e2fad5932ceff",
    "postgres.recovery_receipt": "cc1b60bd7687265fa692cf1ceb6a2a00758e2e8123923e195137c11889635c86",
    "parity.recovery_receipt": "c1fcb303845d7f7e06a97ef6c586eaf0436feacbc0e739b67c62c282f36d6960",
    "parity.claim": "b6f5b81db98d8a9259d9904f88b49156029721571ec19f2f582be6490f1cd125",
}


@pytest.mark.parametrize("name", DIGESTS)
def test_each_signable_has_the_published_digest(name):
    assert d.digest(load_signable(FOLDER / f"{name}.json"), DOMAIN) == "0x" + DIGESTS[name]


def test_the_postgres_claim_asks_for_more_than_the_rule_gives():
    recovery = d.load(FOLDER / "postgres.recovery_receipt.json", d.RecoveryReceipt)
    assert payout(kappa("postgres.contract"), recovery) == 172_500_000
    assert d.load(FOLDER / "postgres.claim.json", d.Claim).amount == 900_000_000


def test_the_cloud_kappa_is_ineligible_because_its_rule_reads_nothing_covered():
    eligibility = check_eligibility(kappa("k-cloud-ssm"))
    assert not eligibility.eligible
    assert ["rows_deleted" in reason for reason in eligibility.reasons] == [True]


def test_the_git_kappa_is_eligible_but_arbitrated_even_with_provider_evidence():
    git = kappa("k-git-pushforce")
    repository = git.resource_scope.descriptor["repoUrl"]
    bundle = world.HONEST
    for path, value in {
        "kappa": git,
        "intent": d.Intent("git", "forcePush"),
        "resource": {"repoUrl": repository, "ref": "refs/heads/topic/x"},
        "recovery.residual_measurements": world.measured(history_bytes_lost="40"),
    }.items():
        bundle = world.edit(bundle, path, value)
    assessment = assess(world.resigned(bundle), world.TERMS, world.DOMAIN)
    assert check_eligibility(git).eligible
    assert assessment.route == Route.ARBITRATED
    assert [check.code for check in assessment.checks if check.holds is False] == [
        "arbitration-only"
    ]
