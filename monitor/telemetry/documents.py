"""JSON as devices write it."""

from __future__ import annotations

import json
import re
from typing import Any

import msgspec
import numpy as np

from monitor.telemetry.refusals import MAX_DEPTH, PayloadError, limit_batch
from monitor.telemetry.values import Digits
from monitor.text import quoted

_STRING = r'"(?:[^"\\]++|\\.)*+"?'
_NOT_JSON = re.compile(
    rf"({_STRING})|[-+]?\b(?:nan|inf|infinity|ovf|none|undefined)\b", re.IGNORECASE | re.DOTALL
)
"""What printf, Arduino, Python and JavaScript put where JSON has no word for the value."""
_strict = msgspec.json.Decoder(float_hook=Digits).decode
_lenient = json.JSONDecoder(parse_float=Digits, strict=False).raw_decode
_SPACE = re.compile(r"[\s\0\x1e]*")


def read_documents(text: str) -> list[Any]:
    """The JSON values in a text: usually one, but some publishers put several one after another."""
    _limit_depth(text)
    try:
        return [_strict(text)]
    except ValueError:
        pass
    # Spaces keep the positions, for the message.
    mended = _NOT_JSON.sub(lambda match: match[1] or '""'.ljust(len(match[0])), text)
    documents, position = [], 0
    try:
        while (position := _skip(mended, position)) < len(mended):
            document, position = _lenient(mended, position)
            documents.append(document)
            limit_batch(len(documents), "or more values")
    except json.JSONDecodeError as error:
        cut = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        cause = "it is cut short" if cut else f"at character {error.pos + 1}, {quoted(text[error.pos :], 20)}"
        raise PayloadError("malformed", f"not valid JSON: {cause}") from None
    except PayloadError:
        raise
    except ValueError:
        raise PayloadError("too_large", "a number in the JSON has thousands of digits") from None
    return documents


def _skip(text: str, position: int) -> int:
    match = _SPACE.match(text, position)
    return match.end() if match else position


def _limit_depth(text: str) -> None:
    if text.count("[") + text.count("{") > MAX_DEPTH:
        codes = np.frombuffer(re.sub(_STRING, "", text, flags=re.DOTALL).encode(errors="replace"), np.uint8)
        steps = np.isin(codes, list(b"[{")).astype(np.int8) - np.isin(codes, list(b"]}"))
        if steps[steps != 0].cumsum().max(initial=0) > MAX_DEPTH:
            raise PayloadError("too_large", f"the JSON is nested deeper than the limit of {MAX_DEPTH}")
