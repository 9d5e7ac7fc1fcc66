"""Why a message is refused, and the limits past which it is."""

from __future__ import annotations

import zlib

from monitor.errors import InputError

MAX_PAYLOAD = 4 * 2**20
"""Bytes in a message, before and after decompression."""
MAX_DEPTH = 64
"""Levels of nesting in JSON."""
MAX_BATCH = 100_000
"""Records in a message, and times in a batch."""
MAX_NAME = 1024
"""Characters in a name that is put together from parts, or compared loosely."""

REASONS = (
    "malformed",
    "too_large",
    "missing_field",
    "bad_time",
    "bad_value",
    "unknown_topic",
    "unknown_node",
    "retained",
    "no_birth",
)
"""Label values of `linkmon_dropped_total`."""


class PayloadError(InputError):
    """A message, or a part of one, that cannot be read."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason


def limit_batch(count: int, things: str) -> None:
    if count > MAX_BATCH:
        raise PayloadError("too_large", f"{count} {things} in one message; the limit is {MAX_BATCH}")


def inflate(data: bytes) -> bytes:
    """The contents of a gzip or zlib stream."""
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)
    try:
        plain = inflater.decompress(data, MAX_PAYLOAD + 1)
    except zlib.error as error:
        raise PayloadError("malformed", f"the compressed data is damaged: {error}") from None
    if len(plain) > MAX_PAYLOAD:
        raise PayloadError("too_large", f"the payload unpacks to more than {MAX_PAYLOAD >> 20} MiB")
    if not inflater.eof or inflater.unused_data.strip(b"\0"):
        raise PayloadError("malformed", "the compressed data is cut short, or has more after its end")
    return plain
