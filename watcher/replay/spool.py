"""A long list of records that is written once and read many times, kept out of memory."""

import tempfile
import weakref
from collections.abc import Iterator
from typing import Generic, TypeVar

import msgspec

T = TypeVar("T")

IN_MEMORY_BYTES = 256 * 1024


class Spool(Generic[T]):
    def __init__(self, kind: type[T]) -> None:
        self._decode = msgspec.json.Decoder(kind).decode
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, record: T) -> None:
        self._file.write(msgspec.json.encode(record) + b"\n")

    def __iter__(self) -> Iterator[T]:
        """One reader at a time."""
        self._file.seek(0)
        for line in self._file:
            yield self._decode(line)
