import eth_abi
import pytest
from eth_account.messages import encode_typed_data
from eth_utils import keccak
from hypothesis import given
from hypothesis import strategies as st

from evidence import documents as d
from tests.evidence import strategies as s
from tests.evidence.world import DOMAIN, KAPPA, edit


@pytest.mark.parametrize(
    "name", ["effects", "recoveries", "attestations", "claims", "instructions"]
)
@s.seeded(25)
@given(data=st.data(), domain=s.domains)
def test_digests_equal_eth_accounts(name, data, domain):
    document = data.draw(getattr(s, name))
    message = encode_typed_data(full_message=d.typed_data(document, domain))
    expected = keccak(b"\x19" + message.version + message.header + message.body)
    assert d.digest(document, domain) == "0x" + expected.hex()


@s.seeded(25)
@given(s.kappas)
def test_the_contract_id_equals_eth_accounts_struct_hash(kappa):
    message = encode_typed_data(full_message=d.typed_data(kappa, DOMAIN))
    assert d.contract_id(kappa) == "0x" + message.body.hex()


@s.seeded(25)
@given(s.kappas | s.effects | s.recoveries | s.claims)
def test_abi_values_encode_as_the_declared_struct(document):
    request = d.typed_data(document, DOMAIN)

    def abi_type(name):
        fields = request["types"].get(name)
        return f"({','.join(abi_type(field['type']) for field in fields)})" if fields else name

    assert eth_abi.is_encodable(abi_type(request["primaryType"]), d.abi_values(document))


def test_a_stated_id_is_never_echoed():
    assert d.contract_id(edit(KAPPA, "stated_id", "0x" + "11" * 32)) == d.contract_id(KAPPA)


def test_a_kappa_changed_in_place_is_not_served_from_the_cache():
    kappa = edit(KAPPA, "resource_scope.descriptor", {"schema": "a"})
    before = d.contract_id(kappa)
    kappa.resource_scope.descriptor["schema"] = "b"
    assert d.contract_id(kappa) != before
