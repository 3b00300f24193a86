import json
import subprocess
import sys

from hypothesis import given
from hypothesis import strategies as st

from evidence.documents.nesting import nests_deeper
from tests.evidence.strategies import seeded

confusing = st.text('[]{}"\\', max_size=5)
trees = st.recursive(
    confusing,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(confusing, inner, max_size=3),
    max_leaves=8,
)


def depth(tree):
    if isinstance(tree, str):
        return 0
    return 1 + max(map(depth, tree.values() if isinstance(tree, dict) else tree), default=0)


@seeded(200)
@given(trees)
def test_brackets_quotes_and_escapes_in_strings_do_not_change_the_depth(tree):
    data = json.dumps(tree).encode()
    assert nests_deeper(data, depth(tree) - 1)
    assert not nests_deeper(data, depth(tree))


def test_a_deep_bundle_cannot_overflow_the_stack_when_the_recursion_limit_is_raised():
    script = (
        "import sys; sys.setrecursionlimit(10**6)\n"
        "from evidence.documents import decode_bundle\n"
        "decode_bundle(b'{\"resource\":{\"a\":' + b'[' * 250_000)"
    )
    child = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert child.returncode == 1
    assert "nested more than 32 levels" in child.stderr
