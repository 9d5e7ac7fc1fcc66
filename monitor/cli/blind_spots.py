"""A survey's blind spots in words and in JSON, for `check`, `place` and `plot`."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.config import Config
    from monitor.network.graph import Network
    from monitor.network.survey import Survey

LISTED = 20
"""Items in a list that is summarised."""

_log = logging.getLogger(__name__)


def survey_of(config: Config) -> Survey:
    """The survey of the configured sensors, at the order that the engine would use."""
    from monitor.network.reach import covering_order
    from monitor.network.survey import survey

    sensors, order = config.channels.sensors, config.detector.max_order
    if not config.dynamics.relative_degree:
        order = 0
    elif order is None:
        order = covering_order(config.network, sensors, config.dynamics.relative_degree)
        _log.info("max_order is not set; using %d, the least at which the sensors cover what they can", order)
    return survey(config.network, config.dynamics, sensors, order, config.channels)


def basis(network: Network) -> str:
    """How links are named where nodes have no storage."""
    from monitor.network.survey import has_weights

    return "by their signatures" if has_weights(network) else "where both ends are sensed"


def refuse_without_storage(config: Config, flags: Mapping[str, object]) -> None:
    """Refuse any of these flags that is given, where there are no jump orders for it to act on."""
    given = [flag for flag, value in flags.items() if value is not None]
    if given and not config.dynamics.relative_degree:
        raise InputError(
            f"--{given[0]}: is about jump orders, which play no part with relative_degree = 0; leave it out"
        )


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


def link_line(network: Network, title: str, links: Sequence[int], most: int | None) -> str:
    count = f"{counted(len(links), 'link')}: " if links else ""
    return f"{title}: {count}{link_list(network, links, most)}"


def undetectable_line(network: Network, found: Survey, most: int | None) -> str:
    return link_line(network, "Undetectable", found.undetectable, most)


def unlearned_line(network: Network, found: Survey, most: int | None) -> str:
    return link_line(network, "Balance cannot be learned", found.unlearned, most)


def inseparable_lines(network: Network, found: Survey, most: int | None) -> list[str]:
    """Nothing for a network without such links."""
    title = "Parallel, and reported together unless they get flow meters"
    return group_lines(network, title, found.inseparable, most) if found.inseparable else []


def cancelling_lines(network: Network, found: Survey, most: int | None) -> Iterator[str]:
    yield f"Jumps that cancel: {counted(len(found.cancelled), 'link') if found.cancelled else 'none'}"
    lines = [
        f"{network.label(link)} at {', '.join(some(found.cancelled[link], most))}"
        + ("" if found.witnesses[link] else "; no other sensor sees it")
        for link in sorted(found.cancelled, key=lambda link: found.witnesses[link] > 0)
    ]
    yield from (f"  {line}" for line in some(lines, most))


def links_json(network: Network, links: Iterable[int]) -> list[dict[str, str]]:
    return [dict(zip(("tail", "head", "name"), network.key(link), strict=False)) for link in links]


def groups_json(network: Network, groups: Iterable[Iterable[int]]) -> list[list[dict[str, str]]]:
    return [links_json(network, group) for group in groups]


def cancelling_json(network: Network, found: Survey) -> list[dict[str, object]]:
    return [
        {**ends, "sensors": sensors, "hidden": not found.witnesses[link]}
        for ends, (link, sensors) in zip(
            links_json(network, found.cancelled), found.cancelled.items(), strict=True
        )
    ]
