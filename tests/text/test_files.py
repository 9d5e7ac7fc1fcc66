import gzip
import io
import sys
from pathlib import Path

import pytest

from monitor.config import load_config
from monitor.errors import InputError
from monitor.text import decode_text, files, quoted, read_text
from monitor.text.files import read_blocks

SAMPLE = "name = 'Süd €'\n\nsecond line\n"
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_any_encoding_and_line_end_gives_the_same_text(path, encoding, end):
    path.write_bytes(SAMPLE.replace("\n", end).encode(encoding))
    assert read_text(path) == SAMPLE


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_payload_text(encoding):
    assert decode_text((SAMPLE + "\0").encode(encoding)) == SAMPLE


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_configuration_in_other_encodings(path, encoding):
    lines = ["[network]", 'links = [["Süd", "b"]]', "[dynamics]", "relative_degree = 1", "[sensors]"]
    path.write_bytes("\r\n".join([*lines, 'nodes = ["Süd"]']).encode(encoding))
    assert load_config(path).channels.names == ("Süd",)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_characters_and_line_ends_may_straddle_blocks(path, monkeypatch, encoding):
    monkeypatch.setattr(files, "_BLOCK", 7)
    path.write_bytes((SAMPLE * 9 + "end").replace("\n", "\r\n").encode(encoding))
    blocks = list(read_blocks(path))
    assert "".join(blocks) == SAMPLE * 9 + "end"
    assert all(block.endswith("\n") for block in blocks[:-1])


def test_a_code_page_is_not_guessed(path):
    path.write_bytes(b"one\r\ntwo\r\n" + SAMPLE.encode("cp1252"))
    with pytest.raises(InputError, match=r'file: line 3: is not valid utf-8.*encoding = "cp1252"'):
        read_text(path)
    assert read_text(path, encoding="cp1252") == "one\ntwo\n" + SAMPLE


def test_a_byte_order_mark_outranks_the_stated_code_page(path):
    path.write_bytes(SAMPLE.encode("utf-8-sig"))
    assert read_text(path, encoding="cp1252") == SAMPLE


def test_a_stated_code_page(path):
    path.write_bytes("Юг\n".encode("cp1251"))
    assert list(read_blocks(path, "cp1251")) == ["Юг\n"]
    with pytest.raises(InputError, match="not valid ascii"):
        list(read_blocks(path, "ascii"))


def test_gzip_on_standard_input(monkeypatch):
    packed = gzip.compress(SAMPLE.encode("utf-16"))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(packed)))
    assert "".join(read_blocks(Path("-"))) == SAMPLE


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(b"abc" * 99, mtime=0)[:-9], "cut short"),
        (b"PK\x03\x04\x14\0\0\xd3", "save it as CSV"),
        (b"\x89HDF\r\n\x1a\n\0", "not text"),
        (None, "No such"),
    ],
    ids=["gzip", "workbook", "hdf5", "missing"],
)
def test_unreadable_files_are_named(path, content, cause):
    if content:
        path.write_bytes(content)
    with pytest.raises(InputError, match=f"file: .*{cause}"):
        read_text(path)


def test_limits(path, monkeypatch):
    path.write_bytes(gzip.compress(b"x" * 2**21))
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read_text(path, 2**20)
    monkeypatch.setattr(files, "MAX_FILE", 2**20)
    with pytest.raises(InputError, match="a line is longer"):
        list(read_blocks(path))


def test_quoted_text_is_short_and_harmless():
    assert quoted("\x1b[2J" + "x" * 99, 6) == r"'\x1b[2Jxx...'"
