import json

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from evidence import documents as d
from evidence.rules import assess
from evidence.samples import Fault
from tests.evidence import strategies as s
from tests.evidence import world as w
from tests.evidence.world import DOMAIN, HONEST, TERMS, edit, judged

DATA = d.encode(HONEST)


def paths(tree, parents=()):
    if isinstance(tree, dict | list):
        for key in tree if isinstance(tree, dict) else range(len(tree)):
            yield (*parents, key)
            yield from paths(tree[key], (*parents, key))


PATHS = list(paths(json.loads(DATA)))


def changed(path, change):
    node = tree = json.loads(DATA)
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = change(node[path[-1]])
    return d.canonical(tree)


def nudge(value):
    """The smallest change that keeps the value's shape."""
    if isinstance(value, int):
        return value + 1
    if isinstance(value, str):
        return value[:-1] + ("2" if value.endswith("1") else "1")
    return [*value, "x"] if isinstance(value, list) else {**value, "x": "x"}


@s.seeded(40)
@given(st.sampled_from(Fault), st.integers(0, 10_000))
def test_classification_is_idempotent(fault, rows):
    bundle = w.bundle(fault, rows=rows)
    first = assess(bundle, TERMS, DOMAIN)
    assert assess(bundle, TERMS, DOMAIN) == first
    assert assess(d.decode_bundle(d.encode(bundle)), TERMS, DOMAIN) == first


@s.seeded(300)
@given(st.integers(0, len(DATA)), st.integers(0, 8) | st.just(len(DATA)), st.binary(max_size=8))
def test_no_bytes_crash_the_verifier_or_leave_it_in_doubt(start, length, filling):
    data = DATA[:start] + filling + DATA[start + length :]
    assume(data != DATA)
    assert judged(data).verdict != "unknown"


def test_nudging_each_field_in_turn_makes_the_claim_invalid():
    verdicts = {path: judged(changed(path, nudge)).verdict for path in PATHS}
    assert verdicts == dict.fromkeys(PATHS, "invalid")


@s.seeded(300)
@given(st.sampled_from(PATHS), s.json_values | s.hashes | s.addresses | s.hex_of(65))
def test_changing_any_signed_field_never_leaves_a_claim_valid(path, value):
    data = changed(path, lambda _: value)
    assume(data != DATA)
    assert judged(data).verdict == "invalid"


keys = st.sampled_from(
    [
        "verbs",
        "verb",
        "pathPrefix",
        "path",
        "branchPattern",
        "ref",
        "schema",
        "components",
        "type",
        "params",
        "weight",
        "perRowUsd",
    ]
)
objects = st.dictionaries(keys, s.json_values, max_size=4)
parts = st.fixed_dictionaries(
    {
        "type": st.sampled_from(["composite", "rowCountSchedule"]),
        "params": objects,
        "weight": s.json_values,
    }
)
FREE_FORM = {
    "kappa.resource_scope.descriptor": objects,
    "kappa.payout_rule.params": objects
    | st.fixed_dictionaries({"components": st.lists(parts, max_size=2)}),
    "resource": objects,
    "recovery.residual_measurements": st.dictionaries(
        st.sampled_from(["rows_deleted", "downtime_seconds", "physical_action"]), s.measurements
    ),
}


@pytest.mark.parametrize("path", FREE_FORM)
@s.seeded(60)
@given(data=st.data())
def test_nonsense_that_is_properly_signed_is_judged_too(path, data):
    bundle = w.resigned(edit(HONEST, path, data.draw(FREE_FORM[path])))
    assert judged(bundle, amount=2**200).verdict == "invalid"
