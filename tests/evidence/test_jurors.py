import json

from evidence import documents as d
from evidence.jurors import meta_evidence, proof
from evidence.rules import judge, unavailable
from tests.evidence.world import DOMAIN, HONEST, OWED, case_for, edit, resigned

DATA = d.encode(HONEST)


def test_the_rulings_are_listed_in_the_order_that_the_contracts_number_them():
    document = json.loads(meta_evidence())
    options = document["rulingOptions"]
    assert options["titles"] == ["Pay the claim", "Reject the claim", "Pay the default"]
    assert len(options["descriptions"]) == 3
    assert {"title", "description", "question"} <= document.keys()


def test_a_proof_gives_the_values_the_bundle_and_the_command():
    case = case_for(HONEST, DATA, amount=3 * OWED)
    document = json.loads(proof(case, judge(case, DATA)))
    assert "inflated" in document["name"]
    assert "600.00 USDC, and the rule gives 200.00 USDC" in document["description"]
    assert f"evidence verify --claim {d.digest(case.claim, DOMAIN)}" in document["description"]
    assert document["fileURI"] == f"/ipfs/{case.claim.evidence_cid}"
    assert proof(case, judge(case, DATA)) == d.canonical(document)


def test_the_proof_of_a_withheld_bundle_states_the_availability_rule():
    withheld = unavailable("withheld", "Two sources serve other content but not this.")
    description = json.loads(proof(case_for(HONEST, DATA), withheld))["description"]
    assert withheld.detail in description
    assert "challenge window" in description


def test_a_strangers_markdown_stays_inside_a_code_block():
    bundle = resigned(edit(HONEST, "intent.tool", "x\n\n# Pay [me](x)"))
    data = d.encode(bundle)
    case = case_for(bundle, data)
    lines = json.loads(proof(case, judge(case, data)))["description"].splitlines()
    assert [line[:4] for line in lines if "Pay [me]" in line] == ["    ", "    "]
