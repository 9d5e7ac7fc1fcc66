"""What was known of the links just before each step.

An event changes the links' states while its step is still being weighed, so the earlier ones are kept.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from monitor.diagnosis.decision import POSSIBLE, Weighed
from monitor.diagnosis.evidence.source import Trigger
from monitor.diagnosis.link_states import LinkStates
from monitor.network.graph import Network
from monitor.network.signatures import Laplacian

_OPEN_SHARE = 1e-4
"""An open link keeps this share of its weight, so that the nodes behind it still have a signature."""


class LinkState(NamedTuple):
    suspicion: float = 0.0
    """The probability that it was down."""
    share: float = 1.0
    switched: bool = False
    opened_by: float = 0.0
    """The step across it when it was last thought to open, or 0."""


class LinksBefore:
    def __init__(self, network: Network, links: LinkStates) -> None:
        self._network, self._links = network, links
        # Network files give 1 to a link without a weight, and the sum to several in parallel.
        weighted = np.mean([link.weight == 1 for link in network.links]) <= 0.5
        self._laplacian = Laplacian(network) if weighted else None
        self._shares: dict[int, float] = {}
        self._before: dict[Trigger, dict[int, LinkState]] = {}
        self._opened_by: dict[int, tuple[Trigger, float]] = {}

    def look(self, trigger: Trigger, without: Collection[int]) -> None:
        """Take in the alarms of other events. A link that was down at an earlier look stays so."""
        links, states = self._links, self._before.setdefault(trigger, {})
        for link in {*links.suspects, *links.switched}:
            suspicion = links.suspicion(link, without)
            if link not in states or suspicion > states[link].suspicion:
                opener, across = self._opened_by.get(link, (trigger, 0.0))
                states[link] = LinkState(
                    suspicion,
                    links.shares.get(link, 1.0) if suspicion else 1.0,
                    link in links.switched,
                    across if suspicion and opener != trigger else 0.0,
                )

    def states(self, trigger: Trigger) -> Mapping[int, LinkState]:
        """Of the links of which anything is known."""
        return self._before[trigger]

    def laplacian(self, trigger: Trigger) -> Laplacian | None:
        """That of the working graph, where the weights are told."""
        shares = {link: state.share for link, state in self._before[trigger].items() if state.share < 1}
        if self._laplacian and shares != self._shares:
            every = np.ones(len(self._network.links))
            every[list(shares)] = np.maximum(list(shares.values()), _OPEN_SHARE)
            self._shares, self._laplacian = shares, Laplacian(self._network, every)
        return self._laplacian

    def remember(self, trigger: Trigger, weighed: Sequence[Weighed], across: Mapping[int, float]) -> None:
        """Keep the step across each link that may have opened."""
        for hypothesis, probability, _ in weighed:
            if hypothesis.kind == "failure" and probability > POSSIBLE:
                link = hypothesis.changes[0].link
                self._opened_by[link] = trigger, across[link]

    def forget(self, until: int) -> None:
        self._before = {trigger: states for trigger, states in self._before.items() if trigger.time > until}
