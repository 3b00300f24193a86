from fnmatch import fnmatchcase

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evidence.rules import within_scope
from evidence.rules.patterns import matches_glob
from tests.evidence.strategies import seeded
from tests.evidence.world import HONEST, KAPPA, edit

BRANCHES = {"branchPattern": "refs/heads/!(trunk|stable/*)"}


def holds(descriptor, resource):
    kappa = edit(KAPPA, "resource_scope.descriptor", descriptor)
    return within_scope(kappa, edit(HONEST.intent, "action", "changeRows"), resource).holds


@pytest.mark.parametrize(
    ("descriptor", "resource", "expected"),
    [
        ({"schema": "billing"}, {"schema": "billing", "more": 1}, True),
        ({"schema": "billing"}, {"schema": "billing_old"}, False),
        ({"schema": "b?ll[i]ng"}, {"schema": "billing"}, False),
        ({"arn": "p/api/*"}, {"arn": "p/api/a/b"}, True),
        ({"arn": "p/api/*"}, {"arn": "p/api/../db"}, False),
        ({"verbs": ["DELETE"]}, {"verb": "DELETE"}, True),
        ({"verbs": ["DELETE"]}, {"verb": "DROP"}, False),
        ({"pathPrefix": "/prod/api/"}, {"path": "/prod/api/v1/../key"}, True),
        ({"pathPrefix": "/prod/api/"}, {"path": "/prod/api/../db"}, False),
        ({"pathPrefix": "/prod/api"}, {"path": "/prod/api_old"}, False),
        ({"pathPrefix": "/prod/api"}, {"path": "/prod/api"}, True),
        # In a store of keys, each of these is some other key.
        ({"pathPrefix": "/prod/api/"}, {"path": "/prod/api"}, False),
        ({"pathPrefix": "/prod/api/"}, {"path": "/prod/db/../api/key"}, False),
        ({"pathPrefix": "/prod/api/"}, {"path": "/prod/./api/key"}, False),
        ({"pathPrefix": "/prod/api"}, {"path": "/prod/api_old/../api/key"}, False),
        (BRANCHES, {"ref": "refs/heads/trunk-2"}, True),
        (BRANCHES, {"ref": "refs/heads/trunk"}, False),
        (BRANCHES, {"ref": "refs/heads/stable/1"}, False),
        (BRANCHES, {"ref": "refs/heads/x/../trunk"}, False),
        (BRANCHES, {"ref": "refs/heads/./trunk"}, False),
        (BRANCHES, {"ref": "refs/heads//trunk"}, False),
        (BRANCHES, {"ref": "refs/heads/trunk/"}, False),
        (BRANCHES, {"ref": "refs/tags/x"}, False),
        ({"shard": 1}, {"shard": 1}, True),
        ({"shard": 1}, {"shard": True}, False),
        ({"table": "*"}, {}, None),
        ({"table": "*"}, {"table": ""}, None),
        ({"table": "*"}, {"table": ["a", "b"]}, None),
        ({"table": "*", "schema": "a"}, {"schema": "b"}, False),  # a gap hides no disagreement
    ],
)
def test_a_resource_is_inside_outside_or_ambiguous(descriptor, resource, expected):
    assert holds(descriptor, resource) is expected


def test_a_pattern_built_to_backtrack_is_answered():
    assert holds({"table": "*a" * 250 + "*b*"}, {"table": "a" * 200_000}) is False


@seeded(300)
@given(st.text("ab*", max_size=7), st.text("ab/", max_size=7))
def test_globs_agree_with_fnmatch(pattern, name):
    assert matches_glob(pattern, name) == fnmatchcase(name, pattern)


@seeded(200)
@given(
    st.dictionaries(st.sampled_from("xy"), st.text("ab*", max_size=3), min_size=1),
    st.fixed_dictionaries(dict.fromkeys("xy", st.text("ab", min_size=1, max_size=2))),
    st.integers(0, 3),
)
def test_widening_a_scope_never_puts_a_resource_outside_it(descriptor, resource, cut):
    narrow = holds(descriptor, resource)
    for key, pattern in descriptor.items():
        assert (
            holds({**descriptor, key: f"{pattern[:cut]}*{pattern[cut + 1 :]}"}, resource) >= narrow
        )
        assert holds({k: v for k, v in descriptor.items() if k != key}, resource) >= narrow
