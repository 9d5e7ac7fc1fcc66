"""Keeps each channel to one series. A change of unit, field or tag would look like a jump."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

from monitor.errors import InputError
from monitor.telemetry.quality import KEYS
from monitor.text import quoted


def check_unit(first: dict[Hashable, str], channel: Hashable, unit: str) -> None:
    """`first` keeps the unit that each channel began with."""
    if unit != first.setdefault(channel, unit):
        before, now = (quoted(each) if each else "none" for each in (first[channel], unit))
        raise InputError(
            f"the unit of one channel changes from {before} to {now}, which would look like a jump;"
            " give each quantity a name of its own, and keep to one unit"
        )


class SeriesChoice:
    """Applies `where` to the tags of a series or the cells of a row, and keeps two out of one channel."""

    def __init__(self, where: Mapping[str, str | int], quality: str | None) -> None:
        self._where, self._free = where, {*where, *KEYS, (quality or "").rpartition(".")[2]}
        self._first: dict[Hashable, Mapping[str, object]] = {}

    def is_wanted(self, tags: Mapping[str, object]) -> bool:
        return all(str(text) in ("*", str(tags.get(key, ""))) for key, text in self._where.items())

    def check(self, channel: Hashable, tags: Mapping[str, object]) -> None:
        first = self._first.setdefault(channel, tags)
        for key in () if first == tags else sorted({*first, *tags} - self._free):
            if first.get(key) != tags.get(key):
                one, other = (quoted(each.get(key, "")) for each in (first, tags))
                raise InputError(
                    f"two series feed one channel: their {quoted(key)} is {one} and {other}; choose one with"
                    f' where = {{ {quoted(key)} = {one} }}, or write "*" there if they are one sensor'
                )
