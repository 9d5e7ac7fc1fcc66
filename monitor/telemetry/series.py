"""Keeps each channel to one series. A change of unit, field or tag would look like a jump."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

from monitor.errors import InputError
from monitor.telemetry.quality import KEYS
from monitor.text import quoted


class FirstSeen:
    """One trait of the readings, such as their unit, as each channel first had it."""

    def __init__(self, trait: str, advice: str) -> None:
        self._trait, self._advice = trait, advice
        self._first: dict[Hashable, str] = {}

    def check(self, channel: Hashable, found: str) -> None:
        first = self._first.setdefault(channel, found)
        if found != first:
            before, now = (quoted(each) if each else "none" for each in (first, found))
            raise InputError(
                f"the {self._trait} of one channel changes from {before} to {now}, which would look like a"
                f" jump; {self._advice}"
            )


class SeriesChoice:
    """Applies `where` to the tags of Influx or Prometheus, and keeps two series out of one channel."""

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
