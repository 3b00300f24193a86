import json

import pytest

from evidence.documents import to_json


@pytest.fixture
def save(tmp_path):
    def write(document, name="document.json"):
        tree = document if isinstance(document, dict) else to_json(document)
        (path := tmp_path / name).write_text(json.dumps(tree, indent=2))
        return path

    return write
