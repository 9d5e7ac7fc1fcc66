"""Finds nodes, links and instruments by any words of their names and labels."""

from __future__ import annotations

import heapq
import re
from functools import lru_cache
from typing import Any

from anyascii import anyascii

from monitor.network.graph import Network
from monitor.samples import Channels
from monitor.service.history.history import series_name
from monitor.service.view import View
from monitor.service.wording import Wording

_MOST_MATCHES = 8


class Search:
    """`links` and `nodes` are those that have all the words. Without a word, all do."""

    def __init__(self, view: View, text: str) -> None:
        self._view, self.text, self._words = view, text, _folded(text).split()
        self.links: set[int] | range = range(len(view.network.links))
        self.nodes: set[str] | None = None
        if self._words:
            nodes, links = _index(view.network, view.channels, view.wording)
            self.nodes = {node for node, known in nodes.items() if self._is_in(known)}
            self.links = {link for link, known in enumerate(links) if self._is_in(known)}

    def matches(self) -> list[dict[str, Any]]:
        """What is called just that comes first, then nodes and links with the shortest names."""
        if self.nodes is None:
            return []
        network, wording = self._view.network, self._view.wording
        found: list[tuple[str, tuple[str | None, ...], dict[str, str]]] = [
            (wording.full_name(node), (node, wording.node(node)), {"node": node}) for node in self.nodes
        ]
        for key in map(network.key, heapq.nsmallest(500, self.links)):
            found.append(
                (f"Link {wording.link(*key)}", (wording.label(*key), *key[2:]), {"link": series_name(key)})
            )

        def rank(one: tuple[str, tuple[str | None, ...], dict[str, str]]) -> tuple[object, ...]:
            title, names, subject = one
            alike = any(_folded(name).split() == self._words for name in names if name)
            return self.text not in names, not alike, "link" in subject, len(title), title

        return [
            {"title": title, "subject": subject}
            for title, _, subject in heapq.nsmallest(_MOST_MATCHES, found, rank)
        ]

    def _is_in(self, known: str) -> bool:
        return all(word in known for word in self._words)


@lru_cache(maxsize=2)
def _index(network: Network, channels: Channels, wording: Wording) -> tuple[dict[str, str], list[str]]:
    nodes = {node: _folded(wording.full_name(node)) for node in (*network.nodes, *channels.nodes)}
    links = [
        f"{nodes[link.tail]} {nodes[link.head]} "
        + _folded(f"{link.name or ''} {wording.label(link.tail, link.head, link.name) or ''}")
        for link in network.links
    ]
    return nodes, links


def _folded(text: str) -> str:
    """In plain lower-case letters, with a space for each dash or arrow."""
    return re.sub(r"[->()]", " ", anyascii(text).lower())
