"""Topic patterns: MQTT filters in which `{node}` marks the sensor's name."""

from __future__ import annotations

import re
from collections.abc import Iterable

from monitor.errors import InputError

NODE = "{node}"


class Topic:
    def __init__(self, pattern: str) -> None:
        levels = pattern.split("/")
        if not pattern or "\0" in pattern or len(pattern.encode(errors="replace")) > 65535:
            raise InputError(f"{pattern[:60]!r} is not an MQTT topic")
        if "#" in levels[:-1] or any(len(level) > 1 and set(level) & set("+#") for level in levels):
            raise InputError(f"{pattern!r}: + and # must each fill a level, and # must be the last")
        if pattern.count(NODE) > 1 or re.search(r"\{\w*\}", pattern.replace(NODE, "")):
            raise InputError(f"{pattern!r}: the only placeholder is {NODE}, once; use + for any other level")
        if levels[0] == "$share":
            raise InputError(
                f"{pattern!r}: a shared subscription would split a sensor's samples; use --shard"
            )
        self.pattern = pattern
        self.has_node = NODE in pattern
        self.any_node = "/".join("+" if NODE in level else level for level in levels)
        """The filter for all names that fill one level."""
        self._one_level, self._any_levels = (_compile(levels, name) for name in ("[^/]*", ".+"))

    def match(self, topic: str) -> str | None:
        """The name in the topic, or "" if the pattern has none; None if the topic does not match."""
        match = self._one_level.fullmatch(topic) or self._any_levels.fullmatch(topic)
        return None if match is None else match[1] if self.has_node else ""

    def filters(self, names: Iterable[str], each: bool) -> list[str]:
        """The subscriptions that bring these names: one for `each`, or a wildcard where that will do."""
        if not self.has_node:
            return [self.pattern]
        usable = [name for name in names if not set(name) & set("+#\0") and (each or "/" in name)]
        return [*([] if each else [self.any_node]), *(self.pattern.replace(NODE, name) for name in usable)]


class SparkplugTopic(Topic):
    """`spBv1.0/GROUP/TYPE/EDGE[/DEVICE]`, where any type matches, as data is no use without births."""

    def __init__(self, pattern: str) -> None:
        levels = pattern.split("/")
        if levels[-1] == "#" and len(levels) < 5:
            levels[-1:] = [*["+"] * (5 - len(levels)), "#"]
        if len(levels) not in (4, 5) or levels[0] != "spBv1.0" or NODE in levels[2]:
            raise InputError(
                f"{pattern!r} is not of the form spBv1.0/GROUP/+/EDGE or spBv1.0/GROUP/+/EDGE/DEVICE"
            )
        levels[2] = "+"
        self.readings = Topic("/".join(levels))
        """The topics whose metrics are wanted."""
        # An edge node numbers all its messages in one sequence, and its death is its devices' too.
        super().__init__("/".join([*levels[:4], "#"]))
        self._edge = Topic(self.pattern)
        self.has_node = self.readings.has_node

    def match(self, topic: str) -> str | None:
        return None if self._edge.match(topic) is None else self.readings.match(topic) or ""

    def filters(self, names: Iterable[str], each: bool) -> list[str]:
        return self._edge.filters((name for name in names if "/" not in name), each)


def without_overlap(filters: Iterable[str]) -> list[str]:
    """The filters that no other one covers: some brokers deliver a message once for each that matches."""
    split = {text: text.split("/") for text in filters}
    shapes = {tuple(level if level in ("+", "#") else None for level in levels) for levels in split.values()}

    def wider(levels: list[str]) -> Iterable[str]:
        """The filter of each shape in use that would cover this one."""
        for shape in shapes:
            fixed = shape[:-1] if shape[-1] == "#" else shape
            fits = len(levels) >= len(fixed) if shape[-1] == "#" else len(levels) == len(fixed)
            if fits and "#" not in levels[: len(fixed)] and not (shape[0] and levels[0].startswith("$")):
                yield "/".join(wild or levels[position] for position, wild in enumerate(shape))

    return [
        text for text, levels in split.items() if not any(o != text and o in split for o in wider(levels))
    ]


def _compile(levels: list[str], name: str) -> re.Pattern[str]:
    parts = [
        "[^/]*" if level == "+" else re.escape(level).replace(re.escape(NODE), f"({name})")
        for level in levels
        if level != "#"
    ]
    tail = "" if levels[-1] != "#" else "(?:/.*)?" if parts else ".*"
    return re.compile("/".join(parts) + tail, re.DOTALL)
