"""Which links are watched: how soon a failure of each would be named, or why it would not be."""

from __future__ import annotations

from itertools import chain
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.detection.screening.filters import WINDOW
from monitor.diagnosis.context import Context
from monitor.diagnosis.evidence.signatures.outlook import Outlook
from monitor.estimation import filter as kernel
from monitor.network.graph import Network
from monitor.network.reach import hops
from monitor.readiness import levels_needed
from monitor.relations.plant import Plant
from monitor.samples import NS

if TYPE_CHECKING:
    from monitor.diagnosis.evidence.mains import MainsSource

Unwatched = Literal["no_sensor", "idle", "loads", "off", "learning", "sensor", "error"]
"""In rising order: a link with several reasons is given the last."""
_REASONS: tuple[Unwatched, ...] = ("no_sensor", "idle", "loads", "off", "learning", "sensor", "error")
_NO_SENSOR, _IDLE, _LOADS, _OFF, _LEARNING, _SENSOR, _ERROR = range(7)
_MOST_SIGNATURES = 2_000
"""Links up to which all signatures are compared again whenever a sensor or a link goes down."""
_YOUNG_ROWS = 512
"""Until it has so many, a relation may yet come to see a link that it does not see now."""
_STEP_SAMPLES = 16
"""In which a step is named, where nodes have no storage."""


class Covered(NamedTuple):
    """By link. One that is down has neither a time nor a reason."""

    detection_time: Floats
    reasons: dict[int, Unwatched]


class Coverage:
    """It searches the graph again only when sensors or links have changed.

    Attributes:
        reachable: The links that some sensor could see, with all of them up and nothing failed.
    """

    def __init__(self, context: Context, plant: Plant | None, mains: MainsSource | None = None) -> None:
        self._context, self._plant, self._mains = context, plant, mains
        self._nodes = np.array(list(context.sensors))
        self._orders: dict[tuple[bytes, frozenset[int]], np.ndarray] = {}
        if mains:
            self.reachable = mains.reachable()
            return
        self.reachable = self._nearest(np.ones(len(self._nodes), bool), frozenset())[0] >= 0
        self.reachable[[*plant.of_link, *chain(*plant.groups.values())] if plant else []] = True

    def of_links(self, up: Bools, waiting: Bools, lost: Bools) -> Covered:
        """Each sensor is `up`, `waiting` to be calibrated, or neither. `lost` is by channel."""
        context, plant, count = self._context, self._plant, len(self._context.network.links)
        times, codes = np.full(count, np.inf), np.full(count, _NO_SENSOR)
        by_jumps = np.full(len(self._nodes), not self._mains)
        if self._mains:
            self._by_mains(self._mains, lost, times, codes)
        if plant and not plant.swinging:
            by_jumps = ~np.isin(self._nodes, [node for node, n in plant.of_node.items() if plant.has_run[n]])
            self._by_relations(plant, lost, times, codes)
        self._by_jumps(by_jumps, up, waiting, times, codes)
        unwatched = np.isinf(times)
        times[unwatched] = np.nan
        times[list(context.links.down)], unwatched[list(context.links.down)] = np.nan, False
        links = np.flatnonzero(unwatched)
        return Covered(
            times,
            {link: _REASONS[code] for link, code in zip(links.tolist(), codes[links].tolist(), strict=True)},
        )

    def _by_mains(self, mains: MainsSource, lost: Bools, times: Floats, codes: np.ndarray) -> None:
        """A pump's or a control valve's closure looks like its normal operation."""
        now, whole = mains.detection_times(lost), mains.detection_times(np.zeros_like(lost))
        codes[self.reachable] = (
            _ERROR if mains.notes() else _LEARNING if whole is None or mains.learning() else _IDLE
        )
        if lost.any():
            codes[self.reachable if whole is None else np.isfinite(whole)] = _SENSOR
        codes[list(mains.gauges.model.settings)] = _LOADS
        times[:] = np.inf if now is None else now

    def _by_relations(self, plant: Plant, lost: Bools, times: Floats, codes: np.ndarray) -> None:
        filters, without = plant.filters, plant.any_of(lost)
        unread = filters.field(kernel.ROW) - filters.field(kernel.LAST_READ) > 2
        resting = plant.any_of(self._context.bank.at_limit())
        outlook = Outlook(self._context, plant, ~(without | unread | resting))
        times[:] = outlook.detection_times()
        young = ~plant.running | (filters.field(kernel.USED) < _YOUNG_ROWS) | plant.untrue()
        states = np.select([without, resting, young, unread], [_SENSOR, _IDLE, _LEARNING, _SENSOR], _IDLE)
        states[list(plant.failed)] = _ERROR
        np.maximum.at(codes, plant.term_links, states[plant.term_relations])
        for n in plant.with_regions:
            region = plant.relations[n].region
            np.maximum.at(codes, list(region.links if region else ()), states[n])
        if (doubtful := np.isinf(times) & (codes == _IDLE)).any():
            codes[doubtful & np.isfinite(outlook.detection_times(rivals=False))] = _LOADS
        for link, group in plant.groups.items():
            members = [one for one in group if one not in plant.of_link]
            times[members], codes[members] = times[link], codes[link]
        for n, column in plant.commanded:
            term = plant.relations[n].equation.terms[column]
            if plant.table.count and plant.table.values[term["command"], plant.table.count - 1] == 0:
                times[term["link"]], codes[term["link"]] = np.inf, _OFF

    def _by_jumps(self, used: Bools, up: Bools, waiting: Bools, times: Floats, codes: np.ndarray) -> None:
        """A link is taken to carry about what its nearest sensor has moved by, or the sensors differ by."""
        context, bank = self._context, self._context.bank
        if not used.any():
            return
        moving = up & ~bank.at_limit()[: context.channels.others.start].reshape(len(up), -1).any(axis=1)
        for sensors, code in (
            (used, _SENSOR),
            (used & (up | waiting), _LEARNING),
            (used & up, _IDLE),
            (used & moving, _IDLE),
        ):
            rows, orders = self._nearest(sensors, context.links.down)
            related = (
                np.isin(np.arange(len(codes)), [*self._plant.of_link, *chain(*self._plant.groups.values())])
                if self._plant and not used.all()
                else False
            )
            codes[(rows >= 0) & ~np.array(related)] = code
        links = np.flatnonzero(rows >= 0)
        channels = rows[links] * context.channels.outputs
        seconds = bank.paces()[channels] / NS
        if context.dynamics.relative_degree:
            levels = levels_needed(bank, channels, orders[links])
            seconds *= np.where(
                levels < context.settings.levels, WINDOW * 2.0 ** np.minimum(levels, 32), np.inf
            )
        else:
            seconds *= _STEP_SAMPLES
        times[links] = np.fmin(times[links], seconds + context.settings.transition)

    def _nearest(self, sensors: Bools, down: frozenset[int]) -> np.ndarray:
        """For each link, the nearest of these sensors that sees it, or −1, and the order of its jump
        there."""
        key, context = (sensors.tobytes(), down), self._context
        if key not in self._orders:
            self._orders = dict(list(self._orders.items())[-7:])
            network, nodes, rows = (
                context.network,
                self._nodes[sensors].tolist(),
                np.flatnonzero(sensors).tolist(),
            )
            found = self._orders[key] = np.full((2, len(network.links)), -1)
            if context.dynamics.relative_degree:
                nearest = dict(zip(nodes, rows, strict=True))
                for head, count in hops(
                    network, nodes, context.reach - 1, upstream=True, without=down
                ).items():
                    for arc in (arc for arc in network.arcs_in[head] if arc.link not in down):
                        nearest.setdefault(arc.tail, nearest[head])
                        if found[0, arc.link] < 0:
                            found[:, arc.link] = nearest[head], context.order_at(count)
            elif nodes:
                found[0, self._with_signatures(nodes, down)] = rows[0]
        return self._orders[key]

    def _with_signatures(self, sensors: list[int], down: frozenset[int]) -> list[int]:
        """The working links whose opening these sensors would tell from a load step, for r = 0."""
        from monitor.network.signatures import signature_blind_spots

        network, lost = self._context.network, self._context.sensors.keys() - set(sensors)
        working = [link for link in range(len(network.links)) if link not in down]
        sensed = {network.nodes[node] for node in sensors}
        if all(sensed.issuperset(network.links[link][:2]) for link in working):
            return working
        if len(network.links) > _MOST_SIGNATURES and (lost or down):
            beside = {arc.link for node in lost for arc in (*network.arcs_in[node], *network.arcs_out[node])}
            return [link for link in working if self.reachable[link] and link not in beside]
        rest = Network(
            [network.links[link] for link in working], directed=network.directed, nodes=network.nodes
        )
        return list(np.delete(working, signature_blind_spots(rest, sensors)[0]))
