"""A survey's blind spots in words and in JSON, for `check` and `place`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from monitor.network.graph import Network
    from monitor.network.survey import Survey

LISTED = 20
"""Items in a list that is summarised."""


def printable(text: str) -> str:
    """Users' text with control codes escaped, so that it stays on its line."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(items: Sequence[str], most: int | None) -> list[str]:
    """The first items, and how many were left out."""
    if most is None or len(items) <= most:
        return list(items)
    return [*items[:most], f"and {len(items) - most:,} more (--all lists them)"]


def link_list(network: Network, links: Sequence[int], most: int | None) -> str:
    return ", ".join(some([network.label(link) for link in links], most)) or "none"


def group_lines(network: Network, title: str, groups: Sequence[Sequence[int]], most: int | None) -> list[str]:
    if not groups:
        return [f"{title}: none"]
    largest_first = [link_list(network, group, most) for group in sorted(groups, key=len, reverse=True)]
    heading = f"{title}: {counted(sum(map(len, groups)), 'link')} in {counted(len(groups), 'group')}"
    return [heading, *(f"  {line}" for line in some(largest_first, most))]


def undetectable_line(network: Network, found: Survey, most: int | None) -> str:
    count = f"{counted(len(found.undetectable), 'link')}: " if found.undetectable else ""
    return f"Undetectable: {count}{link_list(network, found.undetectable, most)}"


def cancelling_lines(network: Network, found: Survey, most: int | None) -> Iterator[str]:
    yield f"Jumps that cancel: {counted(len(found.cancelled), 'link') if found.cancelled else 'none'}"
    lines = [
        f"{network.label(link)} at {', '.join(some(found.cancelled[link], most))}"
        + ("" if found.witnesses[link] else "; no other sensor sees it")
        for link in sorted(found.cancelled, key=lambda link: found.witnesses[link] > 0)
    ]
    yield from (f"  {line}" for line in some(lines, most))


def links_json(network: Network, links: Iterable[int]) -> list[dict[str, str]]:
    return [{"tail": network.links[link].tail, "head": network.links[link].head} for link in links]


def groups_json(network: Network, groups: Iterable[Iterable[int]]) -> list[list[dict[str, str]]]:
    return [links_json(network, group) for group in groups]


def cancelling_json(network: Network, found: Survey) -> list[dict[str, object]]:
    return [
        {**ends, "sensors": sensors, "hidden": not found.witnesses[link]}
        for ends, (link, sensors) in zip(
            links_json(network, found.cancelled), found.cancelled.items(), strict=True
        )
    ]
