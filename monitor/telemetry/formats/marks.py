"""Finds the quality marks of a payload's records."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Any

from monitor.telemetry.intake import Intake
from monitor.telemetry.names import Names
from monitor.telemetry.paths import ABSENT, JsonPath, follow
from monitor.telemetry.quality import BAD, KEYS, NAMES, NamedQuality, is_plainly_bad
from monitor.telemetry.refusals import limit_batch
from monitor.telemetry.settings import SourceSettings
from monitor.telemetry.topics import NODE
from monitor.text import quoted

_Mark = tuple[NamedQuality, Any]


class MarkFinder:
    """Looks where `quality` says, and failing that for the usual names, around the value.

    OPC UA sends a status only when it is bad, so a mapping that was made from good messages lacks the path,
    or has a wrong one.
    """

    def __init__(
        self,
        value: JsonPath,
        quality: JsonPath | None,
        settings: SourceSettings,
        names: Names,
        intake: Intake,
    ) -> None:
        self._value, self._quality, self._settings, self._intake = value, quality, settings, intake
        others = {*value, settings.time, settings.node}
        self._keys = {
            key for key in KEYS if key not in others and not names.find(key) and settings.quality != ""
        }
        self._judges: dict[tuple[str, bool], NamedQuality] = {}

    def find(self, records: Sequence[tuple[Any, ...]]) -> list[Any]:
        """The mark of each record, given with the objects around it: None for none, a list for a batch."""
        if not self._quality and all(
            self._keys.isdisjoint(each) for scopes in records for each in self._holders(scopes)
        ):
            return [None] * len(records)
        found = [self._configured(scopes, self._quality) if self._quality else None for scopes in records]
        named = {at: list(self._named(records[at])) for at, mark in enumerate(found) if mark is None}
        seen: dict[NamedQuality, list[Any]] = defaultdict(list)
        for judge, mark in (each for marks in named.values() for each in marks):
            seen[judge] += mark if type(mark) is list else [mark]
            limit_batch(len(seen[judge]), "or more quality marks")
        for judge, all_marks in seen.items():
            judge.learn(all_marks)
        return [_verdicts(named[at]) if named.get(at) else mark for at, mark in enumerate(found)]

    def _configured(self, scopes: tuple[Any, ...], path: JsonPath) -> Any:
        # The path may end in a code where the payload has just a number, or a symbol.
        for steps in (path, path[:-1]) if path[-2:-1] and path[-2] in KEYS else (path,):
            for scope in scopes:
                if (mark := follow(scope, steps)) is not ABSENT:
                    return mark
        for holder in self._holders(scopes[:1]):
            if any(map(is_plainly_bad, holder.values())):
                return BAD
            for key in holder.keys() & self._keys:
                if NAMES[KEYS[key]] in ("quality", "validity") and not isinstance(holder[key], dict):
                    return holder[key]
        if "status" not in str(path).lower():
            cause = f"a record has nothing at {quoted(self._settings.quality)}, and is taken as good"
            self._intake.notices.warn("no_mark", f"{cause}; see that `quality` has the right path")
        return None

    def _named(self, scopes: tuple[Any, ...]) -> Iterator[_Mark]:
        for holder in self._holders(scopes):
            for key in self._keys.intersection(holder):
                beside = NODE not in self._value and holder is follow(scopes[0], self._value[:-1])
                if (key, beside) not in self._judges:
                    self._judges[key, beside] = NamedQuality(key, KEYS[key], self._intake.notices, beside)
                yield self._judges[key, beside], holder[key]

    def _holders(self, scopes: tuple[Any, ...]) -> list[dict[str, Any]]:
        """The objects on the way to the value."""
        if self._value[1:]:
            scopes = (
                *(follow(scopes[0], self._value[:depth]) for depth in range(1, len(self._value))),
                *scopes,
            )
        return [holder for holder in scopes if type(holder) is dict]


def _verdicts(marks: list[_Mark]) -> Any:
    if not all(judge.is_good(mark) for judge, mark in marks if type(mark) is not list):
        return BAD
    batches = [list(map(judge.is_good, mark)) for judge, mark in marks if type(mark) is list]
    verdicts = [None if all(goods) else BAD for goods in zip_longest(*batches, fillvalue=True)]
    return verdicts if BAD in verdicts else None
