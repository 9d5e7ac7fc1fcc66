"""Finds where a recording contradicts what is configured of meters, commands, offsets and sealed nodes.

Each likely mistake is undone, and is reported if the relations then fit far better. It stays undone for the
next check, so that one mistake gives one sentence.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.model.balancing import balance
from monitor.model.resting import uneven_rests
from monitor.network.dynamics import Dynamics
from monitor.network.graph import Network
from monitor.network.reach import around
from monitor.relations.plant import relations_of
from monitor.relations.relation import Relation
from monitor.samples import Channels

_BETTER = np.log(2.5)
"""By which the misfits of the relations that a mistake touches must shrink, all multiplied together."""
_MOST_SUSPECTS = 24
"""Meters and commands that are tried at once, from the relations that fit worst."""
_UNBALANCED = 0.05
"""The share of its flow that a sealed node may leave unexplained, as no flow law is exact."""


class _Mend(NamedTuple):
    sentence: str
    rows: dict[int, Floats]
    """By channel."""
    turned: int = -1
    """A link whose tail and head change places."""

    def of(self, relation: Relation) -> Relation:
        if relation.node < 0 or self.turned not in relation.links:
            return relation
        terms = relation.equation.terms.copy()
        terms["sign"][terms["link"] == self.turned] *= -1
        return replace(relation, equation=relation.equation._replace(terms=terms))


def mistakes(
    network: Network,
    dynamics: Dynamics,
    channels: Channels,
    values: Floats,
    floors: Mapping[str, float],
    label: Callable[[str], str] = str,
) -> list[str]:
    """A sentence each. `values` are rows shaped (channel, row), and `floors` the sensors' offsets."""
    if not (network.diffusive and dynamics.relative_degree and dynamics.outputs == 1):
        return []
    relations = [one for one in relations_of(network, dynamics, channels, 0.0) if not one.tanks]
    values = values.copy()
    sentences, explained = list(_mend_all(network, channels, relations, values)), set[int]()
    for higher, lower, difference in (
        () if network.directed else uneven_rests(network, channels, values, floors)
    ):
        explained.update(around(network, network.positions([higher, lower]), 1))
        sentences.append(
            f"{label(higher)} rests {difference:.2g} above {label(lower)} while nothing flows in the pipe"
            " between them. Check their offsets under [channels], unless a weir holds the difference."
        )
    for relation in relations:
        checked = relation.node >= 0 and relation.equation.sealed and relation.node not in explained
        if checked and (share := _unexplained(relation, values)) > _UNBALANCED:
            sentences.append(
                f"{label(network.nodes[relation.node])} is listed as sealed, but does not balance: at least"
                f" {share:.0%} of its flow is unexplained. Look for a link or an input that is left out, or a"
                " wrong offset, or take it out of network.sealed."
            )
    return sentences


def _unexplained(relation: Relation, values: Floats) -> float:
    """Noise cancels in the products of blocks that lie apart, where a missing flow does not."""
    if not ((fit := balance(relation, values)) and fit.throughput):
        return 0.0
    lasting = np.sqrt(max(np.median(fit.residuals[2:] * fit.residuals[:-2]), 0.0))
    return min(float(lasting) / fit.throughput, 1.0)


def _mend_all(
    network: Network, channels: Channels, relations: list[Relation], values: Floats
) -> Iterator[str]:
    """In place, the clearest first."""

    def gain(mend: _Mend) -> float:
        changed = list(mend.rows)
        before, values[changed] = values[changed], list(mend.rows.values())
        total = sum(
            np.log(fit.misfit / (balance(mend.of(one), values) or fit).misfit)
            for one, fit in present.items()
            if mend.rows.keys() & one.channels.tolist()
        )
        values[changed] = before
        return float(total)

    left = {*channels.of_flow.values(), *channels.of_command.values()}
    while left:
        concerned = (one for one in relations if left.intersection(one.channels.tolist()))
        present = {one: fit for one in concerned if (fit := balance(one, values))}
        worst = sorted(present, key=lambda one: present[one].throughput / present[one].misfit)
        ranked = dict.fromkeys(
            channel for one in worst for channel in one.channels.tolist() if channel in left
        )
        mends = _mends(network, channels, values, set(list(ranked)[:_MOST_SUSPECTS]))
        best, mend = max(((gain(one), one) for one in mends), key=lambda pair: pair[0], default=(0.0, None))
        if mend is None or best < _BETTER:
            return
        values[list(mend.rows)], relations[:] = list(mend.rows.values()), map(mend.of, relations)
        left -= mend.rows.keys()
        yield mend.sentence


def _mends(network: Network, channels: Channels, values: Floats, suspects: set[int]) -> Iterator[_Mend]:
    meters, commands = (
        {channel: link for link, channel in role.items() if channel in suspects}
        for role in (channels.of_flow, channels.of_command)
    )
    for kind, links in (("meters", meters), ("commands", commands)):
        for one, other in combinations(links, 2):
            sentence = f"The {kind} of {links[one]} and {links[other]} seem to be swapped."
            yield _Mend(sentence, {one: values[other].copy(), other: values[one].copy()})
    for channel, link in meters.items():
        yield _Mend(
            f"The meter of {link} seems to be reversed: {channels.names[channel]} should be positive from the"
            " link's tail to its head. Give it a negative scale under [channels].",
            {channel: -values[channel]},
        )
    for channel, link in commands.items():
        yield _Mend(
            f"The command of {link} seems to be reversed: {channels.names[channel]} is highest while the link"
            " is off or shut. Give it a negative scale and an offset under [channels].",
            {channel: np.fmax.reduce(values[channel]) - values[channel]},
        )
        if network.links[at := network.position(link)].kind == "pump":
            sentence = f"{link} seems to pump from its head to its tail. Exchange the two under [network]."
            yield _Mend(sentence, {channel: values[channel].copy()}, at)
