import json

import pytest
import rfc8785
from hypothesis import example, given

from evidence import documents as d
from evidence.cid import MAX_BLOCK_BYTES
from evidence.errors import InputError
from tests.evidence import strategies as s
from tests.evidence.world import HONEST, KAPPA, edit

DATA = d.encode(HONEST)


@s.seeded(300)
@given(s.json_values)
@example({"\U0001f600": 1, "\uffff": 2})  # UTF-16 orders these the other way round
@example([1.0, 1e21, 1e-7, -0.0])
@example({chr(n): chr(n) for n in range(128)})
def test_the_fast_path_equals_rfc8785(value):
    assert d.canonical(value) == rfc8785.dumps(value)


def test_every_character_is_escaped_as_rfc8785_does():
    text = "".join(chr(n) for n in range(0x110000) if not 0xD800 <= n < 0xE000)
    assert d.canonical(text) == rfc8785.dumps(text)


@pytest.mark.parametrize(
    "value",
    [2**53, float("nan"), "\ud800", {"\ud800": 1}, {1: 2}, b"x", json.loads("[" * 40 + "]" * 40)],
    ids=ascii,
)
def test_a_value_with_no_canonical_form_is_refused(value):
    with pytest.raises(InputError):
        d.canonical([value])


@s.seeded(40)
@given(s.kappas, s.effects, s.recoveries)
def test_any_bundle_survives_the_round_trip(kappa, effect, recovery):
    bundle = d.Bundle(
        kappa=kappa, effect=effect, recovery=recovery, intent=HONEST.intent, resource={}
    )
    assert d.decode_bundle(d.encode(bundle)) == bundle


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b'"version":1', b'"version":2'),
        (b',"version":1', b""),
        (b'"version":1', b'"version":"1"'),
        (b'"version":1', b'"version":1,"version":1'),
        (b'"version":1', b'"version":1,"z":0'),
        (b'"version":1', b'"version": 1'),
        (b'"recovery":', b'"narrative":null,"recovery":'),
        (b'"maxPayout":"1000000000"', b'"maxPayout":1000000000'),
        (b'"maxPayout":"1000000000"', b'"maxPayout":"1e9"'),
        (b'"maxPayout":"1000000000"', b'"maxPayout":"%d"' % 2**256),
        (b"0xaaaa", b"0xAAAA"),
        (b"invoices", b"invoic\\u0065s"),
        (b'"L1"', b'"L3"'),
    ],
)
def test_a_second_spelling_of_a_bundle_is_not_a_bundle(old, new):
    assert old in DATA
    with pytest.raises(InputError, match="not a version 1 bundle"):
        d.decode_bundle(DATA.replace(old, new))


def test_a_bundle_that_watchers_would_refuse_cannot_be_assembled():
    with pytest.raises(InputError, match="over the limit"):
        d.assemble(
            KAPPA, HONEST.effect, intent=HONEST.intent, resource={}, narrative="x" * MAX_BLOCK_BYTES
        )


def test_json_uses_camel_case_and_decimal_strings():
    rule = json.loads(d.encode(edit(KAPPA, "payout_rule.max_payout", 2**200)))["payoutRule"]
    assert rule["maxPayout"] == str(2**200)
