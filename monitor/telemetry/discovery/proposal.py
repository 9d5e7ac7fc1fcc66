"""Groups the topics of a survey into as few `[[sources]]` as read them."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from monitor.telemetry.discovery.fields import Layout
from monitor.telemetry.discovery.survey import Key, Series
from monitor.telemetry.recordings.headings import VALUE
from monitor.telemetry.topics import NODE

_Group = dict[Key, Series]


class Proposal(NamedTuple):
    keys: dict[str, str | bool]
    names: list[str]
    """The channels that it feeds."""
    other_values: list[str]
    """The other fields that `value` could choose."""


def proposals(series: Mapping[Key, Series]) -> Iterator[Proposal]:
    """Topics go together where their payloads are alike, and they differ in one level only."""
    by_topic: dict[tuple[str, Layout], _Group] = defaultdict(dict)
    for key, one in sorted(series.items(), key=lambda item: item[0].topic):
        by_topic[key.topic, key.layout][key] = one
    alike: dict[object, dict[str, _Group]] = defaultdict(dict)
    for (topic, layout), group in by_topic.items():
        alike[layout, frozenset(key.path for key in group), topic.count("/")][topic] = group
    for topics in alike.values():
        while topics:
            level, members = _largest_family(list(topics))
            yield _proposal({key: one for t in members for key, one in topics.pop(t).items()}, level)


def _largest_family(topics: list[str]) -> tuple[int, list[str]]:
    families: dict[tuple[int, str], list[str]] = defaultdict(list)
    for topic in topics:
        for level in range(topic.count("/") + 1):
            families[level, _with(topic, level, "+")].append(topic)
    (level, _), members = max(families.items(), key=lambda item: (len(item[1]), item[0][0]))
    return level, members


def _proposal(group: _Group, level: int) -> Proposal:
    topic, layout, *_ = next(iter(group))
    topics, paths = {key.topic for key in group}, _likeliest_first(group)
    keys: dict[str, str | bool] = {"topic": topic, "format": layout.format}
    keys |= {key: path for key in ("records", "time", "step") if (path := getattr(layout, key))}
    if layout.time is None:
        keys["arrival_time"] = True
    if paths[0]:
        keys["value"] = paths[0]
    names = {key.name for key in group}
    parents = {path.rpartition(".")[0] for path in paths}
    if "" not in names and len(names) == len({(key.topic, key.name) for key in group}):
        # The payloads name their sensors, and no name comes on two topics.
        keys["topic"] = _with(topic, level, "+") if len(topics) > 1 else topic
        keys |= {"node": layout.node} if layout.node else {}
    elif len(topics) == 1 and _are_sensors(paths) and len(parents) == 1:
        keys["value"] = f"{parents.pop()}.{NODE}".removeprefix(".")
        names, paths = {path.rpartition(".")[2] for path in paths}, []
    else:
        keys["topic"] = _with(topic, level, NODE)
        if not paths[0] and "" not in names:  # Each topic has the same few metrics.
            paths = _likeliest_first(group, by_name=True)
            keys["value"] = paths[0]
        names = {one.split("/")[level] for one in topics}
    return Proposal(keys, sorted(names), paths[1:])


def _are_sensors(paths: list[str]) -> bool:
    """Whether these fields of a lone topic are several sensors, rather than the parts of one reading."""
    return len(paths) > 1 and not any(_is_value(path) or "[" in path for path in paths)


def _likeliest_first(group: _Group, *, by_name: bool = False) -> list[str]:
    """The field that is called a value, or else the one that moves most."""
    moves: dict[str, int] = defaultdict(int)
    for key, series in group.items():
        moves[key.name if by_name else key.path] += len(series.values) + any(v % 1 for v in series.values)
    return sorted(moves, key=lambda path: (not _is_value(path), -moves[path]))


def _is_value(path: str) -> bool:
    return re.sub(r"s$", "", path.rpartition(".")[2].casefold()) in VALUE


def _with(topic: str, level: int, text: str) -> str:
    levels = topic.split("/")
    return "/".join([*levels[:level], text, *levels[level + 1 :]])
