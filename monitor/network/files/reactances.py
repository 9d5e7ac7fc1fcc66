"""The weight of a power line or a transformer, from a row of a table: 1 over its reactance, on one base."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence

from monitor.errors import InputError
from monitor.network.files.branches import Listing, inverse, read_finite
from monitor.text import quoted
from monitor.text.numbers import DecimalMark

_REACTANCE = re.compile(r"(?:br|line|series)?(?:x1?|reactance)(?:pu(?:eff)?|ohms?)?(?:per(?:km|mi|mile))?")
_PER_LENGTH = re.compile(r"(?:per.?|/ ?)(?:km|mi|mile|m|ft)\b", re.IGNORECASE)
_PER_UNIT = re.compile(r"(?<![a-z])p\.?u|xpu|per.?unit", re.IGNORECASE)
_OHMS = re.compile("ohm|Ω", re.IGNORECASE)
_VOLTAGES = ("vnom", "vnkv", "basekv", "nomkv", "kv", "voltage", "voltagekv")
_POWERS = ("sn", "snmva", "mvabase", "basemva", "sbase")
_RATIOS = ("tapratio", "ratio", "tap")
_LINE_TABLE = (
    "A pandapower line table has no transformers or switches; save the whole network with"
    " pandapower.to_json, and give that file"
)


class Reactances:
    """Reads the reactance that a row gives, in ohms or per unit, or as a short-circuit voltage.

    A weight comes out multiplied by its row's base: the square of the voltage for ohms, the power for
    per-unit values. `Listing.base` keeps the largest, so that a table on one base has the weights 1/x.

    Args:
        words: By position, the headings as `heading_word` gives them.
    """

    def __init__(
        self, listing: Listing, headings: Sequence[str], words: Mapping[int, str], position: int, pypsa: bool
    ) -> None:
        def first(*names: str) -> int | None:
            return next((at for name in names for at, word in words.items() if word == name), None)

        self._listing, self.position, self._heading = listing, position, headings[position]
        self._in_percent = words[position] == "vkpercent"
        self._resistive = first("vkrpercent") if self._in_percent else None
        per_length = _PER_LENGTH.search(self._heading) is not None
        self._length = first("lengthkm", "length") if per_length else None
        if per_length and self._length is None:
            raise InputError(f"{quoted(self._heading)} is per length; add a column named length")
        self._parallel = first("parallel") if per_length or self._in_percent else None
        self._ratio = None if words[position] == "xpueff" else first(*_RATIOS)
        per_unit = _PER_UNIT.search(self._heading) is not None
        voltage, power = first(*_VOLTAGES), first(*_POWERS)
        ohms = bool(_OHMS.search(self._heading)) or (
            not per_unit and (per_length or (pypsa and power is None))
        )
        self._voltage = voltage if ohms else None
        self._power = None if ohms or (pypsa and per_unit) else power
        self._unit_unknown = voltage is not None and not (ohms or per_unit or self._in_percent)
        self._is_line_table = words[position] == "xohmperkm" and voltage is None

    @classmethod
    def of(
        cls, listing: Listing, headings: Sequence[str], words: Mapping[int, str], ends: Collection[int]
    ) -> Reactances | None:
        """None where the table has no reactance. An x beside a y is a coordinate."""
        present = set(words.values())
        found = [at for at, word in words.items() if _REACTANCE.fullmatch(word) or word == "vkpercent"]
        if not found or ({"y", "y1"} & present and "r" not in present):
            return None
        best = min(found, key=lambda at: (words[at] != "xpueff", not _PER_UNIT.search(headings[at])))
        return cls(listing, headings, words, best, pypsa=any(headings[at] == "bus0" for at in ends))

    def announce(self) -> None:
        """Say how the weights are found."""
        notices = self._listing.notices
        notices.append(f"a line's weight is 1 over its reactance, from {quoted(self._heading)}")
        if self._unit_unknown:
            notices.append(f"{quoted(self._heading)} is taken as per unit; if it is in ohms, name it x_ohm")
        if self._is_line_table:
            self._listing.lacks = _LINE_TABLE
            notices.append(_LINE_TABLE)

    def weight(self, cell: Callable[[int], str], place: str, decimal: DecimalMark | None) -> float:
        def number(at: int | None, what: str, default: float | None = None) -> float:
            if at is None or (default is not None and not cell(at)):
                return 1.0 if default is None else default
            return read_finite(cell(at), decimal, f"{place}: {what}")

        reactance = number(self.position, "the reactance") * number(self._length, "the length")
        if self._in_percent:
            resistance = number(self._resistive, "vkr_percent", 0.0)
            reactance = math.sqrt(max(reactance * reactance - resistance * resistance, 0.0)) / 100
        # MATPOWER writes 0 for a line, and a number far from 1 is the position of a tap changer.
        ratio = number(self._ratio, "the tap ratio", 1.0)
        reactance *= ratio if 0.5 < ratio < 2 else 1.0
        voltage = number(self._voltage, "the voltage")
        base = voltage * voltage * number(self._power, "the base power")
        if base <= 0:
            raise InputError(f"{place}: the voltage or base power is not above 0; give the rated one")
        self._listing.base = max(self._listing.base, base)
        return base * number(self._parallel, "parallel", 1.0) * inverse(reactance, place)
