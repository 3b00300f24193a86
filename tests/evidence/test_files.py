import os
import tracemalloc

import pytest

from evidence.errors import InputError, RecourseError
from evidence.files import MAX_FILE_BYTES, read_start, read_text, write_atomically


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]
)
def test_any_unicode_encoding_with_crlf_gives_the_same_text(tmp_path, encoding):
    (tmp_path / "file").write_bytes("name = 'κ'\r\nsize = 1\r\n".encode(encoding))
    assert read_text(tmp_path / "file") == "name = 'κ'\nsize = 1\n"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"caf\xe9", "save the file as UTF-8"),
        (b"SQLite\0", "not a text file"),
        (b" " * (MAX_FILE_BYTES + 1), "limit"),
    ],
    ids=["latin-1", "binary", "huge"],
)
def test_a_file_that_is_not_modest_text_is_refused_by_name(tmp_path, data, cause):
    (tmp_path / "odd").write_bytes(data)
    with pytest.raises(InputError, match=f"odd: .*{cause}"):
        read_text(tmp_path / "odd")


@pytest.mark.parametrize(("name", "cause"), [("absent", "no such file"), ("", "is a folder")])
def test_a_path_that_is_no_file_says_so(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / name)


def test_a_write_replaces_the_file_with_the_given_mode(tmp_path):
    path = tmp_path / "new" / "secret"
    write_atomically(path, b"old")
    write_atomically(path, b"new", mode=0o600)
    assert (path.read_bytes(), path.stat().st_mode & 0o777) == (b"new", 0o600)
    assert list(path.parent.iterdir()) == [path]


def test_a_failed_write_leaves_no_draft(tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(RecourseError, match=r"cannot write .*directory"):
        write_atomically(tmp_path / "taken", b"data")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_a_pipe_or_device_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(RecourseError, match="not a regular file"):
        write_atomically(tmp_path / "pipe", b"data")
    assert (tmp_path / "pipe").is_fifo()


@pytest.mark.parametrize("size", [0, 1, 8192, 25_599, 25_600, 25_601])
def test_a_read_stops_at_the_size_or_the_end(tmp_path, size):
    (path := tmp_path / "file").write_bytes(data := bytes(range(256)) * 100)
    assert read_start(path, size) == data[:size]


def test_a_small_file_takes_little_memory_whatever_the_limit(tmp_path):
    (path := tmp_path / "file").write_bytes(b"small")
    tracemalloc.start()
    try:
        read_text(path, limit := 100 * MAX_FILE_BYTES)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < limit // 100
