"""Tells a usable reading from its quality mark: one that `quality` points to, or one known by its name."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any, Literal

from monitor.errors import InputError
from monitor.telemetry.notices import Notices
from monitor.telemetry.refusals import MAX_NAME
from monitor.text import quoted
from monitor.text.numbers import is_fault_word

Kind = Literal["validity", "quality", "status", "fault"]

NAMES: dict[str, Kind] = {
    **dict.fromkeys(("opc quality", "quality detail", "quality code", "data quality", "quality"), "quality"),
    **dict.fromkeys(("quality flag", "data integrity"), "quality"),
    **dict.fromkeys(("qual", "qc", "qualität", "qualitaet", "qualité", "calidad"), "quality"),
    **dict.fromkeys(("validity", "valid", "is valid", "good", "is good", "gültigkeit", "gültig"), "validity"),
    **dict.fromkeys(("status code", "status", "sts", "flag", "q", "state"), "status"),
    **dict.fromkeys(("is bad", "bad", "invalid", "is invalid", "questionable", "stale", "is stale"), "fault"),
}
"""What publishers call a mark, in order of preference. A status may well be about something else.

A fault is true where the reading is bad."""
KEYS = {
    spelling: name
    for name in NAMES
    if name != "state"
    for pascal, snake in [(name.title().replace(" ", ""), name.replace(" ", "_"))]
    for spelling in (pascal, pascal[0].lower() + pascal[1:], pascal.lower(), snake, snake.upper())
}
"""The same names as keys of a payload."""
BAD: Any = object()
"""In place of a mark that has been found bad."""

_GOOD = re.compile(r"good.*|ok|valid|gut")
_BAD = re.compile(r"(?:bad|uncertain|invalid|stale|questionable|suspect|doubtful|not.?(?:good|ok|valid)).*")
_YES, _NO = ("true", "1", "yes", "wahr"), ("false", "no", "falsch")
_LETTERS = ("b", "d", "e", "s", "u", "*", "down", "disabled")
"""Loggers' flags: bad, disabled, error or estimated, stale, uninitialized."""
_NUMBER = re.compile(r"[-+]?\d+(?P<fraction>[.,]\d+)?")
_HEX = re.compile(r"(?:0x|16#)[\da-f]{1,8}|(?:0[0-4]|4[0-2]|8[01])[\da-f]{6}")
"""Without a prefix, hex is told by how the codes of OPC UA begin."""
_MOST_CODES = 32
_NAME_IT = 'name it in `quality` and its good marks in `good`, or set quality = "" if it is no quality mark'


class Quality:
    """The marks that `quality` and `good` describe. A missing mark is good, as in OPC UA."""

    def __init__(self, good: Iterable[object] | None, notices: Notices, name: str | None = None) -> None:
        self._good = None if good is None else {mark_word(mark) for mark in good}
        self._notices = notices
        self._name = re.sub(r"[\W_]", "", (name or "").lower())

    def is_good(self, mark: object) -> bool:
        if mark is BAD:
            return False
        if isinstance(mark, list) or (isinstance(mark, dict) and not is_status_code(mark)):
            raise InputError("the quality is not a single value; lengthen the path in `quality`")
        word = mark_word(mark)
        if not word or self._good is not None:
            return not word or word in (self._good or ())
        name = "statuscode" if isinstance(mark, dict) else self._name
        verdict = word in _YES or (word not in _NO and _plain_verdict(word, name))
        if verdict is None:
            self._notices.warn(
                "quality",
                f"readings of quality {quoted(mark)} are left out; if that means good, as 0 does in OPC UA,"
                " list it in `good`",
            )
        return bool(verdict)


class NamedQuality:
    """The marks in a column or a field that has one of `NAMES`.

    Vendors disagree on numbers: 0 is good in OPC UA, and bad in OPC DA. So a mark of no fixed meaning is
    good while it is the only one, and bad beside a mark that is plainly good.

    Args:
        beside: Whether it belongs to one reading. If not, "fault" may tell the state of the plant.
        refuses: Whether marks that leave a doubt are an error, and not just a warning.
    """

    def __init__(self, label: str, name: str, notices: Notices, beside: bool, refuses: bool = False) -> None:
        self._label, self._name, self._kind, self._notices = quoted(label), name, NAMES[name], notices
        self._beside, self._refuses = beside, refuses
        self._unknown: dict[str, None] = {}
        self._has_good = self._is_da = self._is_measurement = False
        self._counts_parts = False
        """Whether this is a production line's count of good or bad parts."""

    def learn(self, marks: Iterable[object]) -> None:
        """See the next marks, before any of them is judged."""
        counts = Counter[str]()
        for mark, count in Counter(mark_word(m) if isinstance(m, dict | list) else m for m in marks).items():
            counts[mark_word(mark)] += count
        if self._name in ("good", "bad") and not self._beside:
            self._counts_parts |= any(word.isdigit() and word not in ("0", "1") for word in counts)
        commonest = max((word for word in counts if word in ("0", "1")), key=counts.__getitem__, default="")
        mostly_zero = self._kind == "quality" and not self._has_good and commonest == "0"
        for word in counts:
            verdict = None if word == "1" and mostly_zero else self._verdict(word)
            self._has_good |= bool(word and verdict)
            self._is_da |= bool(verdict) and word in ("192", "262336") and self._beside
            if verdict is None and not self._is_measurement:
                self._unknown[word] = None
                number = _NUMBER.fullmatch(word)
                self._is_measurement = len(self._unknown) > _MOST_CODES or bool(number and number["fraction"])
        doubtful = [word for word in self._unknown if self._kind != "status" or _NUMBER.fullmatch(word)]
        if self._is_measurement or not doubtful or self._unknown_is_bad:
            return
        if self._refuses and (len(doubtful) > 1 or self._has_good):
            marks = " and ".join(map(quoted, doubtful[:2]))
            raise InputError(f"the column {self._label} holds {marks}, which may be good or bad; {_NAME_IT}")
        if self._kind != "status" or len(doubtful) > 1:
            self._notices.warn(
                "doubtful", f"{quoted(doubtful[-1])} in {self._label} is taken as good; if not, {_NAME_IT}"
            )

    def is_good(self, mark: object) -> bool:
        verdict = self._verdict(mark_word(mark))
        if verdict is None and is_fault_word(mark_word(mark)):
            cause = f"readings with {quoted(mark_word(mark))} in {self._label} are kept"
            self._notices.warn("kept", f"{cause}; to leave them out, name it in `quality`")
        if verdict or (verdict is None and (self._is_measurement or not self._unknown_is_bad)):
            return True
        self._notices.warn(
            "named", f"readings with {quoted(mark_word(mark))} in {self._label} are left out; see `quality`"
        )
        return False

    @property
    def _unknown_is_bad(self) -> bool:
        return self._kind == "validity" or self._is_da or (self._kind == "quality" and self._has_good)

    def _verdict(self, word: str) -> bool | None:
        if self._kind == "fault" or self._counts_parts:
            return self._counts_parts or word not in _YES
        if not word or (self._kind != "status" and word in _YES):
            return True
        if word in _NO and (self._kind != "status" or self._name == "q"):
            return False
        if self._beside and (is_fault_word(word) or (self._kind == "status" and word in _LETTERS)):
            return False
        return _plain_verdict(word, self._name.replace(" ", ""))


def is_plainly_bad(mark: object) -> bool:
    """Whether a value is a bad mark, whatever its field is called."""
    return isinstance(mark, str | dict) and _BAD.fullmatch(mark_word(mark, by_symbol=True)) is not None


def _plain_verdict(word: str, name: str) -> bool | None:
    """What a mark means to every vendor, if it has one meaning. OPC UA calls its marks a status."""
    if re.fullmatch(r"-?\d{1,10}", word):
        high, low = divmod(int(word), 2**16)
        if not 0 <= high < 2**14:  # the top two bits of UA say uncertain or bad
            return None if high == -1 else False
        if word == "0":
            return "statuscode" in name or None
        # UA's good codes have these high halves, and info bits only beside the bit that announces them.
        is_ua = (high == 0 or 0x2D <= high <= 0x30 or high >= 0x96) and low >> 10 == (low > 0)
        if is_ua and "status" in name:
            return True
        if low & 0xE0 == 0xC0:  # good in DA; above it, HDA may flag the data as absent or lost
            return not high & 0xF0
        return False if high else None
    return True if _GOOD.fullmatch(word) else False if _BAD.fullmatch(word) else None


def is_status_code(mark: dict[str, Any]) -> bool:
    """Whether an object is a status of OPC UA, which is empty when good."""
    return not mark or any(key.lower() in ("code", "symbol") for key in mark)


def mark_word(mark: object, by_symbol: bool = False) -> str:
    """A mark in lower case, with a whole number in plain digits. Empty where there is no mark."""
    if isinstance(mark, dict):
        parts = {key.lower(): part for key, part in mark.items() if isinstance(part, str | int)}
        mark = parts.get("symbol") if by_symbol else parts.get("code", parts.get("symbol"))
    word = "" if mark is None or isinstance(mark, list) else str(mark)[:MAX_NAME]
    word = unicodedata.normalize("NFKC", word).strip().strip("{}").removesuffix(".").lower()
    if _HEX.fullmatch(word):
        return str(int(word.removeprefix("16#"), 16))
    if re.fullmatch(r"\d(?:\.\d+)?e\+?0?\d", word, re.ASCII):
        word = str(float(word))
    whole = re.fullmatch(r"(-?\d+)(?:[.,]0*| ?\(\D*\))", word)
    return whole[1] if whole else word
