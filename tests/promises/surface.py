"""surface.txt lists what programs may rely on. With PROMISE=1 a test adds to it, and never cuts."""

import os
import re
import textwrap
from pathlib import Path

FILE = Path(__file__).with_name("surface.txt")


def promised():
    """Words by heading."""
    sections = re.findall(r"^\[(.+)\]$((?:\n  .*)*)", FILE.read_text(), re.MULTILINE)
    return {heading: set(words.split()) for heading, words in sections}


def keep(found, under=None):
    """Fails if a promised word is not found, or a heading that starts with one of `under`."""
    if os.environ.get("PROMISE"):
        _add(found)
    old = promised()
    assert not found.keys() - old.keys(), "This is new. Run `make promises`."
    for heading, words in old.items():
        if heading in found or heading.startswith(under or ()):
            assert heading in found, f"{heading} is gone"
            gone = words - set(found[heading])
            assert not gone, f"{heading} has lost {sorted(gone)}"


def keys_of(value, path=""):
    """The path of each key in a JSON value. Keys that are addresses or hashes count as one."""
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item, f"{path}[]")}
    found = set()
    for key, item in value.items() if isinstance(value, dict) else ():
        inner = f"{path}.{'*' if key.startswith('0x') else key.replace(' ', '_')}"
        found |= {inner, *keys_of(item, inner)}
    return found


def _add(found):
    sections = promised()
    for heading, words in found.items():
        sections.setdefault(heading, set()).update(words)
    lines = []
    for heading, words in sorted(sections.items()):
        text = " ".join(sorted(words))
        wrapped = textwrap.wrap(text, 98, break_long_words=False, break_on_hyphens=False)
        lines += [f"[{heading}]", *(f"  {line}" for line in wrapped)]
    FILE.write_text("\n".join(lines) + "\n")
