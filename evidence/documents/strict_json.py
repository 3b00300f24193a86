"""JSON from people's files, refusing whatever a parser would otherwise settle silently."""

import json
from decimal import Decimal
from pathlib import Path
from typing import Any

from evidence.documents.fields import MAX_SAFE_INTEGER, JsonObject
from evidence.documents.nesting import nests_deeper
from evidence.errors import InputError
from evidence.files import read_text
from evidence.text import quote

# Less than a bundle's limit, so that any document that loads also fits inside a bundle.
MAX_FILE_DEPTH = 24
MAX_NUMBER_DIGITS = 78  # a uint256


class _Refused:
    """Stands in for a bad value until the walk below can say which field holds it."""

    def __init__(self, cause: str) -> None:
        self.cause = cause


def read_json(path: str | Path) -> Any:
    return parse_json(read_text(path), path)


def parse_json(text: str, path: str | Path) -> Any:
    """`path` names the text's origin in errors."""
    if not text.strip():
        raise InputError(f"{path}: it is empty; it should hold a JSON document")
    if nests_deeper(text.encode(errors="replace"), MAX_FILE_DEPTH):
        raise InputError(f"{path}: nested more than {MAX_FILE_DEPTH} levels deep; flatten it")
    try:
        tree = json.loads(
            text,
            object_pairs_hook=_object,
            parse_int=_integer,
            parse_float=_float,
            parse_constant=lambda name: _Refused(f"{name} is not JSON; give a number"),
        )
        _inspect(tree, "")
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{path}: not JSON at {where} ({error.msg}); fix it there") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return tree


def child(field: str, key: str) -> str:
    name = key if key.isascii() and key.isidentifier() and len(key) <= 60 else quote(key)
    return f"{field}.{name}" if field else name


def refusal(field: str, cause: object) -> InputError:
    return InputError(f"{field}: {cause}" if field else str(cause))


def _object(pairs: list[tuple[str, Any]]) -> JsonObject:
    result: JsonObject = {}
    for key, value in pairs:
        result[key] = _Refused("duplicate key; keep only one") if key in result else value
    return result


def _integer(text: str) -> int | _Refused:
    if len(text) > MAX_NUMBER_DIGITS:
        return _Refused(f"more than {MAX_NUMBER_DIGITS} digits; give a smaller number")
    return int(text)


def _float(text: str) -> float | _Refused:
    number = float(text)
    is_modest = len(text.lower().partition("e")[2]) <= 4 and abs(number) <= MAX_SAFE_INTEGER
    if is_modest and Decimal(text) == Decimal(repr(number)):
        return number
    return _Refused(f"JSON cannot carry {quote(text)} exactly; write it as a decimal string")


def _inspect(value: Any, field: str) -> None:
    if isinstance(value, _Refused):
        raise refusal(field, value.cause)
    if isinstance(value, dict):
        for key, item in value.items():
            _inspect(key, child(field, key))
            _inspect(item, child(field, key))
    elif isinstance(value, list):
        for index, item in enumerate(value):
            _inspect(item, f"{field}[{index}]")
    elif isinstance(value, str):
        try:
            value.encode()
        except UnicodeEncodeError:
            raise refusal(field, "holds half of a surrogate pair; remove that \\u escape") from None
