"""Everything that could have made a jump at one sensor, each with its column of orders.

The columns are those of the D table of the working graph, built only for the neighbourhood.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator

from monitor.diagnosis import causes
from monitor.diagnosis.causes import Cause
from monitor.diagnosis.context import Context
from monitor.network.reach import hops

_INPUT_UNMEASURED, _INPUT_STILL, _INPUT_STEPPED = 0.25, 0.02, 100.0
"""The odds of a step of a load that has never yet stepped, and of a measured input."""


class Columns:
    """The hypotheses that reach `sensor`, on the graph as it is now."""

    def __init__(self, context: Context, sensor: int, asked: Collection[int]) -> None:
        self._context, self._asked = context, asked
        self.shares, self.down, self.suspects = (
            context.links.shares,
            context.links.down,
            context.links.suspects,
        )
        self._suspicions = {link: context.links.suspicion(link) for link in self.suspects}
        self._upstream = hops(context.network, [sensor], context.reach, upstream=True, without=self.down)
        self._orders: dict[int, dict[int, int]] = {}

    def of_orders(self, possible: Collection[int], stepped: Collection[int]) -> list[Cause]:
        """Those that give the sensor one of the `possible` orders. `stepped` inputs moved just then."""
        heads = [head for head, count in self._upstream.items() if self._context.order_at(count) in possible]
        arcs = [arc for head in heads for arc in self._context.network.arcs_in[head]]
        tails = [arc.tail for arc in arcs] + ([] if self._context.network.directed else heads)
        return [
            *(
                hypothesis
                for link in dict.fromkeys(arc.link for arc in arcs)
                for hypothesis in self._of_link(link)
            ),
            *(hypothesis for node in dict.fromkeys(tails) for hypothesis in self._of_node(node)),
            *(self._of_input(head, stepped) for head in heads),
        ]

    def _of_link(self, link: int) -> Iterator[Cause]:
        """Without sizes, nothing could tell the opening of a link from its failure."""
        share, suspicion = self.shares.get(link, 1.0), self._suspicions.get(link, 0.0)
        for cause in causes.of_link(link, share, suspicion, switched=False):
            if (
                cause.kind == "failure"
                or share < 1
                or suspicion
                or self._context.dynamics.matrices is not None
            ):
                yield self._with_column(cause)

    def _of_node(self, node: int) -> Iterator[Cause]:
        arcs = sorted(self._context.network.arcs_out[node], key=lambda arc: self._upstream.get(arc.head, 99))
        return map(self._with_column, causes.of_node(node, [arc.link for arc in arcs], self.shares))

    def _of_input(self, node: int, stepped: Collection[int]) -> Cause:
        if node in stepped:
            return Cause("disturbance", (), node, _INPUT_STEPPED, tuple(stepped), self._column(stepped))
        prior = _INPUT_STILL if node in self._context.inputs else _INPUT_UNMEASURED + self._context.load_odds
        return Cause("disturbance", (), node, prior, (node,), self._column([node]))

    def _with_column(self, cause: Cause) -> Cause:
        arcs = (arc for change in cause.changes for arc in self._context.network.arcs(change.link))
        heads = tuple(dict.fromkeys(arc.head for arc in arcs))
        return cause._replace(heads=heads, orders=self._column(heads))

    def _column(self, heads: Iterable[int]) -> dict[int, int]:
        context, column = self._context, dict[int, int]()
        for head in heads:
            if head not in self._orders:
                reached = hops(context.network, [head], context.reach, without=self.down)
                self._orders[head] = {n: context.order_at(d) for n, d in reached.items() if n in self._asked}
            for node, order in self._orders[head].items():
                column[node] = min(order, column.get(node, order))
        return column
