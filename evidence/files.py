"""Reading what people's editors save, and writing so that a crash leaves old or new."""

import io
import json
import os
import tempfile
from pathlib import Path

from evidence.errors import InputError, RecourseError

MAX_FILE_BYTES = 1024 * 1024


def read_start(path: str | Path, size: int) -> bytes:
    """At most `size` bytes. One read would reserve all of that, however small the file."""
    data = bytearray()
    with Path(path).open("rb") as file:
        while chunk := file.read(min(io.DEFAULT_BUFFER_SIZE, size - len(data))):
            data += chunk
    return bytes(data)


def read_bytes(path: str | Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        data = read_start(path, limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder; name a file in it") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path and its permissions") from None
    if len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit:,} bytes; is it the right file?")
    return data


def read_text(path: str | Path, limit: int = MAX_FILE_BYTES) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. Lines end in LF."""
    data = read_bytes(path, limit)
    # Goes by the mark, or else by the zero bytes round the first character: not only for JSON.
    encoding = json.detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path}: byte {error.start} is not valid {encoding}; save the file as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file; save it as UTF-8 text")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def write_atomically(path: str | Path, data: bytes, mode: int = 0o644) -> None:
    target = Path(path)
    try:
        # A rename would put a file in the place of a pipe, or of /dev/null.
        if target.exists() and not (target.is_file() or target.is_dir()):
            raise RecourseError(f"cannot write {path}: it is not a regular file; name one")
        target.parent.mkdir(parents=True, exist_ok=True)
        _replace(target, data, mode)
    except OSError as error:
        raise RecourseError(
            f"cannot write {path}: {error.strerror}; check the folder's permissions and free space"
        ) from None


def _replace(target: Path, data: bytes, mode: int) -> None:
    # The draft starts private, so a key is never readable by others, even briefly.
    descriptor, name = tempfile.mkstemp(dir=target.parent, prefix=".draft-")
    draft = Path(name)
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            draft.chmod(mode)
            os.fsync(descriptor)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    # The rename is durable only once the folder is.
    folder = os.open(target.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
