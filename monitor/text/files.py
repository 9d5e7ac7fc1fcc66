"""Reads users' text files, with any line ends, packed with gzip or not, and standard input."""

from __future__ import annotations

import codecs
import gzip
import io
import re
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from itertools import chain
from json import detect_encoding
from pathlib import Path

from monitor.errors import InputError

MAX_FILE = 128 * 2**20
"""Characters in a file that is read whole, and in a line of one that is streamed."""
GZIP_MARK = b"\x1f\x8b"
Progress = Callable[[float], None]
"""Is told what share of the work is done."""

_BLOCK = 2**18
_XML_CODE_PAGE = re.compile(rb"""(?i)<\?xml[^>]*encoding=["'](iso-8859-(?:[1-9]|15)|windows-125[0-8])["']""")


def no_progress(share: float) -> None:
    """For work that nobody watches."""


def file_name(path: Path) -> str:
    """What messages call a file."""
    return "standard input" if str(path) == "-" else str(path)


def check_encoding(encoding: str | None) -> None:
    """Refuse a value of the `encoding` key that names no text encoding."""
    try:
        b"time".decode(encoding or "utf-8", "replace")
    except (LookupError, ValueError):
        raise InputError(f'encoding: {encoding!r} is unknown; use a name such as "cp1251"') from None


def decode_text(data: bytes) -> str:
    """A payload as text, without the NULs that C programs leave at the end."""
    return data.decode(detect_encoding(data), "replace").rstrip("\0")


def read_text(path: Path, limit: int = MAX_FILE, encoding: str | None = None) -> str:
    """The whole of a file, with newlines as line ends and no byte-order mark."""
    return joined(read_blocks(path, encoding), file_name(path), limit)


def joined(blocks: Iterable[str], name: str, limit: int = MAX_FILE) -> str:
    text = io.StringIO()
    for block in blocks:
        if text.tell() + len(block) > limit:
            raise InputError(f"{name}: is larger than the limit of {limit / 2**20:g} MiB")
        text.write(block)
    return text.getvalue()


def read_blocks(path: Path, encoding: str | None = None, progress: Progress = no_progress) -> Iterator[str]:
    """A file in blocks of whole lines. Only the last block can lack a final newline."""
    name, data = file_name(path), _bytes(path, progress)
    head, line, rest = next(data, b""), 1, ""
    # XML states its own code page, which an editor leaves standing when it saves the file as UTF-8.
    if (declared := _XML_CODE_PAGE.match(head)) and "\ufffd" in head.decode(errors="replace")[:-1]:
        encoding = encoding or declared[1].decode()
    encoding = marked if (marked := detect_encoding(head)) != "utf-8" else encoding or marked
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    try:
        for piece in codecs.iterdecode(chain([head], data), encoding):
            # Files that were joined have byte-order marks in the middle too.
            lines, newline, tail = newlines.decode(piece.replace("\ufeff", "")).rpartition("\n")
            if newline:
                yield rest + lines + newline
                line, rest = line + lines.count("\n") + 1, ""
            rest += tail
            if len(rest) > MAX_FILE:
                raise InputError(f"{name}: a line is longer than the limit of {MAX_FILE >> 20} MiB")
    except UnicodeError as error:
        if marked == "utf-8" and b"\0" in head:
            raise InputError(f"{name}: is not text; unpack it, or save it as CSV") from None
        line += error.object[: error.start].count(b"\n") if isinstance(error, UnicodeDecodeError) else 0
        raise InputError(
            f"{name}: line {line}: is not valid {encoding}; save the file as UTF-8, or name its code page in"
            ' [recording] or [network], such as encoding = "cp1252" for Windows in the West'
        ) from None
    if rest := rest + newlines.decode("", final=True):
        yield rest


def _bytes(path: Path, progress: Progress) -> Iterator[bytes]:
    name = file_name(path)
    try:
        with nullcontext(sys.stdin.buffer) if str(path) == "-" else open(path, "rb") as stored:
            plain = io.BufferedReader(stored)  # type: ignore[type-var]
            stream = gzip.GzipFile(fileobj=plain) if plain.peek(2).startswith(GZIP_MARK) else plain
            size = path.stat().st_size if str(path) != "-" and path.is_file() else 0
            while data := stream.read(_BLOCK):
                yield data
                if size:
                    progress(plain.tell() / size)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{name}: the gzip data is damaged or cut short: {error}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{name}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
