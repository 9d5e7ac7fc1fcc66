"""From the names that publishers and files use to channels."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from monitor.samples import Channels
from monitor.telemetry.refusals import MAX_NAME
from monitor.telemetry.topics import NODE


class Target(NamedTuple):
    """What a name stands for: one channel, or all the outputs of a sensor."""

    node: str
    channels: tuple[int, ...]
    is_input: bool = False


def targets(channels: Channels) -> dict[str, Target]:
    """Every name that the configuration itself gives."""
    found = {node: Target(node, tuple(span)) for node, span in channels.of_sensor.items()}
    for channel, (name, node) in enumerate(zip(channels.names, channels.nodes, strict=True)):
        found[name] = Target(node, (channel,), channel in channels.others)
    return found


class Names:
    """The names that one source may use, once its `names` and `channel` are applied."""

    def __init__(self, known: Mapping[str, Target], aliases: Mapping[str, str | int], pattern: str) -> None:
        before, _, after = pattern.partition(NODE)
        self.fixed = None if NODE in pattern else known.get(pattern)
        """The one target, where `channel` has no placeholder."""
        own = {
            name[len(before) : len(name) - len(after)]: target
            for name, target in (known.items() if NODE in pattern else ())
            if name.startswith(before) and name.endswith(after)
        }
        self.unknown = [str(name) for name in aliases.values() if str(name) not in own]
        """What `names` maps to, but is not configured."""
        self._targets = own | {alias: own[str(name)] for alias, name in aliases.items() if str(name) in own}
        self._composed = {_compose(name): target for name, target in self._targets.items()}
        self._alike = {_likeness(name): name for name in self._targets}

    def find(self, name: str) -> Target | None:
        found = self._targets.get(name)
        return found if found or len(name) > MAX_NAME else self._composed.get(_compose(name))

    def like(self, name: str) -> str | None:
        """The name of ours that a stranger's differs from only in case, width or a final period."""
        return self._alike.get(_likeness(name)) if len(name) <= MAX_NAME else None

    def of(self, nodes: Collection[str] | None) -> Iterator[str]:
        """The names that feed these nodes, or any."""
        return (name for name, target in self._targets.items() if nodes is None or target.node in nodes)


def _compose(name: str) -> str:
    """One spelling for names that look alike: `é` is one character or two, and `2` may come as `2.0`."""
    name = unicodedata.normalize("NFC", name.strip())
    return name[:-2] if name.endswith(".0") and re.fullmatch(r"\d+\.0", name) else name


def _likeness(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip(" .")
