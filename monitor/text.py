"""Reads users' text files."""

from __future__ import annotations

from pathlib import Path

from monitor.errors import InputError


def read_text(path: Path) -> str:
    """The whole of a file, with newlines as line ends."""
    try:
        return path.read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None
