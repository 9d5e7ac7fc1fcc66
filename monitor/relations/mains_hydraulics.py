"""A water network's EPANET model: its steady states through WNTR, and their linearisation.

Heads are in metres and flows in litres a second, whatever the file's units.
"""

from __future__ import annotations

import logging
import os
import tempfile
import warnings
import weakref
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from monitor.arrays import Floats, Ints
from monitor.errors import InputError, LinkmonError
from monitor.network.graph import Network
from monitor.network.signatures import link_nodes
from monitor.text.files import read_text

try:
    import wntr
    from wntr.epanet.exceptions import EpanetException
    from wntr.epanet.toolkit import ENepanet
    from wntr.epanet.util import EN, FlowUnits
except ImportError:
    raise LinkmonError(
        'sensors.pressures needs WNTR, an extra; in the project\'s folder, run: pip install ".[water]"'
    ) from None

DEMAND_STEP, MOST_DEMAND = 0.02, 6.0
"""Of the total demand, as shares of its mean. The toolkit sets it by the place in a pattern."""
_POWER = 1.852
"""Of the flow in Hazen and Williams' head loss. The other laws are near enough for a slope."""
_LEAST_FLOW = 0.7
"""A pipe at rest has no resistance to a small flow, so slopes are taken at this flow or more."""
_SHUT = 1e7
"""The resistance of a closed link."""
_FOOT, _PSI, _KILOPASCAL = 0.3048, 0.70344, 0.10202
_SERVICE_PRESSURE = 5.0
"""Below it demands fall, so that a closure which cuts off a district has a solution."""

Setting = tuple[int, float]
"""One of the toolkit's link properties, and its value."""
OPEN, CLOSED = (int(EN.STATUS), 1.0), (int(EN.STATUS), 0.0)


class State(NamedTuple):
    """What the plant's operation and its customers decide."""

    demand: float
    """Over its mean."""
    levels: Floats
    """Of each tank and reservoir, above its elevation."""
    settings: tuple[int, ...]
    """For each controlled link, the position of its setting among its `Hydraulics.settings`."""


class Linearised(NamedTuple):
    """How the gauges answer small changes about one state."""

    by_node: Floats
    """To a flow drawn at a junction, or to the level of a tank. Shaped (gauge, node)."""
    by_link: Floats
    """To a head lost along a link. Shaped (gauge, link)."""
    flows: Floats
    resistances: Floats
    factors: Any
    """Of the equations in the nodes' heads and then the links' flows."""

    def flows_after(self, drawn: sparse.csc_array) -> Floats:
        """The change in each link's flow, from (node and then link, case) to (link, case)."""
        flows: Floats = self.factors.solve(drawn.toarray())[self.by_node.shape[1] :]
        return flows


class Hydraulics:
    """Nodes and links are numbered as in `network`. A *gauge* is a junction's logger or a link's meter.

    Attributes:
        stores: The tanks and reservoirs.
        demands: Each node's mean demand.
        settings: For each link that is switched or set in normal operation, the settings that it can have.
        pipes: The plain pipes, which can burst. `closable` are the links whose closure is a fault.
        pressure_unit, level_unit, flow_unit: The file's units, in metres and litres a second.
    """

    def __init__(self, path: Path, network: Network, encoding: str | None = None) -> None:
        self.network, self.ends = network, link_nodes(network)
        logging.getLogger("wntr").setLevel(logging.CRITICAL)
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            copy = Path(folder, "model.inp")
            copy.write_text(read_text(path, encoding=encoding), "utf-8")
            try:
                model = wntr.network.WaterNetworkModel(str(copy))
                self._describe(model)
                self._make_steady(model)
                wntr.network.write_inpfile(model, str(copy), units="LPS")
                self._solver = solver = ENepanet()
                solver.ENopen(str(copy), os.devnull, "")
                solver.ENopenH()
            except Exception as error:  # WNTR's reader raises whatever a bad line leads to.
                cause = " ".join(str(error.__cause__ or error).replace(str(copy), path.name).split())
                raise InputError(
                    f"{path}: EPANET cannot run this model ({cause}); sensors.pressures needs a whole one"
                ) from None
        self._astray = True
        """Whether the last flows are a bad start for the next solution."""
        weakref.finalize(self, _close, solver)
        # The toolkit takes its names as Latin-1, and the copy is in UTF-8.
        self._nodes = [solver.ENgetnodeindex(name.encode().decode("latin-1")) for name in network.nodes]
        self._links = [solver.ENgetlinkindex(str(n.name).encode().decode("latin-1")) for n in network.links]

    def _describe(self, model: Any) -> None:
        options, network = model.options.hydraulic, self.network
        units = FlowUnits[options.inpfile_units]
        metric = _KILOPASCAL if str(options.inpfile_pressure_units).upper() == "KPA" else 1.0
        self.pressure_unit, self.level_unit = (_PSI, _FOOT) if units.is_traditional else (metric, 1.0)
        self.flow_unit = 1000 * float(units.factor)
        nodes = [model.get_node(name) for name in network.nodes]
        self._parts = links = [model.get_link(link.name) for link in network.links]
        self.stores = np.flatnonzero([node.node_type != "Junction" for node in nodes])
        stores = [nodes[at] for at in self.stores]
        self.demands = 1000 * options.demand_multiplier * np.array([_mean_demand(node) for node in nodes])
        self._datums = np.array([getattr(store, "base_head", 0.0) for store in stores])
        self.limits = np.array([_limits(store) for store in stores]).T
        """The lowest, usual and highest level of each store, shaped (3, store)."""
        self.settings = dict(_settings(model, network))
        self.outlets = {
            link: store
            for store, node in enumerate(self.stores.tolist())
            for link in np.flatnonzero((self.ends == node).any(axis=1)).tolist()
            if nodes[node].node_type == "Tank" and network.links[link].kind == "pipe"
            if link not in self.settings
        }
        """The pipes that shut while a tank is full or empty, each with its store."""
        self.settings |= dict.fromkeys(self.outlets, (OPEN, CLOSED))
        self.pipes = np.flatnonzero([link.link_type == "Pipe" for link in links])
        routine = self.settings.keys() - self.outlets.keys()
        self.closable = np.flatnonzero(
            [link.kind != "check" and at not in routine for at, link in enumerate(network.links)]
        )
        self._friction = np.array([_friction(link, options.headloss == "H-W") for link in links])
        self.lengths = np.array([getattr(link, "length", 0.0) for link in links])

    @cached_property
    def places(self) -> Floats | None:
        """The middle of each link in metres, shaped (link, 2). The pipes' lengths give the map's scale."""
        coordinates = self.network.coordinates
        if len(coordinates) < len(self.network.nodes):
            return None
        ends = np.array([coordinates[node] for node in self.network.nodes])[self.ends]
        spans = np.abs(ends[:, 0] - ends[:, 1])
        drawn = (self.lengths > 0) & spans.any(axis=1)
        if not drawn.any():
            return None
        places: Floats = ends.mean(axis=1) * np.median(self.lengths[drawn] / np.hypot(*spans[drawn].T))
        return places

    def radius(self, links: Sequence[int]) -> float | None:
        """The metres around the middle of the first link that hold all of them."""
        if self.places is None or not links:
            return None
        apart = np.linalg.norm(self.places[list(links)] - self.places[links[0]], axis=1)
        return float(np.ceil((apart + self.lengths[list(links)] / 2).max()))

    def _make_steady(self, model: Any) -> None:
        """Leave nothing to the clock or the controls: a `State` says it all."""
        for name in model.control_name_list:
            model.remove_control(name)
        model.add_pattern("linkmon", np.arange(0, MOST_DEMAND + 2 * DEMAND_STEP, DEMAND_STEP))
        for name, junction in model.junctions():
            junction.demand_timeseries_list.clear()
            junction.add_demand(self.demands[self.network.index[name]] / 1000, "linkmon")
        for _, tank in model.tanks():
            tank.vol_curve_name, tank.diameter, tank.min_vol = None, 1.0, 0.0
            tank.min_level, tank.max_level = 0.0, 2 * tank.max_level + 10
        for _, reservoir in model.reservoirs():
            reservoir.head_pattern_name = None
        for _, pump in model.pumps():
            pump.speed_pattern_name = None
        times, options = model.options.time, model.options.hydraulic
        times.duration, times.pattern_timestep = 0, 3600
        options.demand_multiplier, options.accuracy, options.inpfile_pressure_units = 1.0, 1e-4, None
        options.demand_model, options.required_pressure = "PDA", _SERVICE_PRESSURE
        options.minimum_pressure, options.hydraulics = 0.0, None
        model.options.quality.parameter, model.options.report.status = "NONE", "NO"

    @property
    def usual(self) -> State:
        """At the mean demand, and otherwise as the file starts."""
        return State(1.0, self.limits[1], (0,) * len(self.settings))

    def read(self, state: State, loggers: Ints, meters: Ints, shut: Sequence[int] = ()) -> Floats:
        """The pressures and then the flows, or NaN where EPANET finds no solution."""
        solver = self._solver
        solver.ENsettimeparam(EN.PATTERNSTART, 3600 * max(round(state.demand / DEMAND_STEP), 1))
        for store, level in zip(self.stores.tolist(), self._datums + state.levels, strict=True):
            solver.ENsetnodevalue(self._nodes[store], EN.TANKLEVEL, level)
        try:
            solver.ENinitH(EN.INITFLOW if self._astray else EN.NOSAVE)
            for link, setting in (self._chosen(state) | dict.fromkeys(shut, CLOSED)).items():
                solver.ENsetlinkvalue(self._links[link], *setting)
            solver.ENrunH()
            self._astray = bool(solver.errcodelist)
        except EpanetException:
            self._astray = True
            return np.full(len(loggers) + len(meters), np.nan)
        finally:
            solver.errcodelist.clear()
        pressure, flow = int(EN.PRESSURE), int(EN.FLOW)
        return np.array(
            [solver.ENgetnodevalue(self._nodes[node], pressure) for node in loggers.tolist()]
            + [solver.ENgetlinkvalue(self._links[link], flow) for link in meters.tolist()]
        )

    @contextmanager
    def bursting(self, link: int, flow: float, state: State) -> Iterator[None]:
        """Meanwhile, in this state, each junction at a pipe's ends draws half of a flow more."""
        ends = [end for end in self.ends[link].tolist() if end not in self.stores]
        demand = DEMAND_STEP * max(round(state.demand / DEMAND_STEP), 1)

        def draw(more: float) -> None:
            for end in ends:
                self._solver.ENsetnodevalue(self._nodes[end], EN.BASEDEMAND, self.demands[end] + more)

        draw(flow / 2 / demand)
        try:
            yield
        finally:
            draw(0.0)

    def _chosen(self, state: State) -> dict[int, Setting]:
        return {link: own[at] for (link, own), at in zip(self.settings.items(), state.settings, strict=True)}

    def linearised(self, state: State, loggers: Ints, meters: Ints, shut: Sequence[int] = ()) -> Linearised:
        """Each junction has its balance, each store a fixed head, and each link the equation
        a · head at its tail − b · head at its head − resistance · flow = head lost."""
        (size, count), solver = (len(self._nodes), len(self._links)), self._solver
        flows = np.nan_to_num(self.read(state, loggers[:0], np.arange(count), shut))
        head, status = int(EN.HEAD), int(EN.STATUS)
        heads = np.array([solver.ENgetnodevalue(node, head) for node in self._nodes])
        drops = np.abs(heads[self.ends[:, 0]] - heads[self.ends[:, 1]])
        solved = (drops > 1e-3) & (np.abs(flows) > 1e-2)
        friction = np.where(solved, drops / np.maximum(np.abs(flows), 1e-2) ** _POWER, self._friction)
        resistances = _POWER * friction * np.hypot(flows, _LEAST_FLOW) ** (_POWER - 1)
        sides = np.ones((count, 2))
        for at in np.setdiff1d(np.arange(count), self.pipes).tolist():
            sides[at], resistances[at] = self._law(at, flows[at], drops[at], resistances[at])
        closed = [
            at for at in np.flatnonzero(flows == 0) if not solver.ENgetlinkvalue(self._links[at], status)
        ]
        sides[closed], resistances[closed] = 1.0, _SHUT

        def incidence(weights: Floats) -> sparse.csr_array:
            places = np.repeat(np.arange(count), 2), self.ends.ravel()
            return sparse.csr_array(((weights * [1, -1]).ravel(), places), (count, size))

        fixed = np.isin(np.arange(size), self.stores).astype(float)
        balances = -sparse.diags_array(1 - fixed) @ incidence(np.ones((count, 2))).T
        # A trace of leakage gives a head to a district that nothing feeds.
        blocks = (
            [sparse.diags_array(fixed - 1e-12), balances],
            [incidence(sides), sparse.diags_array(-resistances)],
        )
        factors, gauges = splu(sparse.block_array(blocks, format="csc")), np.r_[loggers, size + meters]
        picked = np.zeros((size + count, len(gauges)))
        picked[gauges, np.arange(len(gauges))] = 1
        answers = factors.solve(picked, "T").T
        return Linearised(answers[:, :size], answers[:, size:], flows, resistances, factors)

    def _law(self, at: int, flow: float, drop: float, resistance: float) -> tuple[tuple[int, int], float]:
        """A pump's or a valve's a and b, and its resistance. A valve that regulates holds one of them."""
        link, solver = self._parts[at], self._solver
        if link.link_type == "Pump":
            if link.pump_type == "POWER":
                return (1, 1), drop / max(flow, _LEAST_FLOW)
            _, factor, power = link.get_head_curve_coefficients()
            return (1, 1), factor * power * (max(flow, _LEAST_FLOW) / 1000) ** (power - 1) / 1000
        setting = solver.ENgetlinkvalue(self._links[at], EN.SETTING)
        tail, head = (solver.ENgetnodevalue(self._nodes[end], EN.PRESSURE) for end in self.ends[at])
        regulated: Mapping[str, tuple[float, tuple[int, int], float]] = {
            "PRV": (head, (0, 1), 1e-6),
            "PSV": (tail, (1, 0), 1e-6),
            "PBV": (drop, (1, 1), 1e-6),
            "FCV": (flow, (1, 1), _SHUT),
        }
        held, sides, own = regulated.get(link.valve_type, (np.inf, (1, 1), 0.0))
        return (sides, own) if abs(held - setting) < 0.01 else ((1, 1), resistance)


def _close(solver: Any) -> None:
    solver.ENcloseH()
    solver.ENclose()


def _values(series: Any) -> Floats:
    """Of a demand, a head or a speed, through its pattern."""
    pattern = series.pattern.multipliers if series.pattern is not None else ()
    values: Floats = (series.base_value or 0.0) * np.asarray(pattern if len(pattern) else [1.0])
    return values


def _mean_demand(node: Any) -> float:
    return sum(float(_values(one).mean()) for one in getattr(node, "demand_timeseries_list", ()))


def _limits(store: Any) -> tuple[float, float, float]:
    if store.node_type == "Tank":
        return store.min_level, store.init_level, store.max_level
    heads = _values(store.head_timeseries) - store.base_head
    return heads.min(), heads.mean(), heads.max()


def _friction(link: Any, hazen_williams: bool) -> float:
    """For a link that carries too little to tell it from its drop."""
    if link.link_type != "Pipe":
        return 1e-6
    roughness = link.roughness if hazen_williams else 130.0
    return float(10.667 * link.length / (1000 * roughness) ** _POWER / link.diameter**4.871)


def _settings(model: Any, network: Network) -> Iterator[tuple[int, tuple[Setting, ...]]]:
    """Each pump may stop, and any link may be as a control or a speed pattern sets it."""

    def setting(link: Any, value: float) -> Setting:
        flow = getattr(link, "valve_type", "") == "FCV"
        return int(EN.SETTING), float(value) * (1000 if flow else 1)

    found: dict[str, list[Setting]] = {}
    for name, pump in model.pumps():
        speeds = np.quantile(_values(pump.speed_timeseries), np.linspace(1, 0, 5), method="nearest")
        found[name] = [*(setting(pump, speed) for speed in speeds if speed), CLOSED]
    for action in (action for _, control in model.controls() for action in control.actions()):
        link, attribute = action.target()
        regulating = [setting(link, link.initial_setting)] if link.link_type == "Valve" else [OPEN]
        own = found.setdefault(link.name, regulating)
        if attribute != "status":
            own.append(setting(link, action._value))
        elif link.link_type != "Pump":
            own += [CLOSED, OPEN] if int(action._value) == 1 else [CLOSED]
    for name, own in found.items():
        if (at := network.named(name)) is not None and network.links[at].kind != "check":
            first = [CLOSED] if not int(model.get_link(name).initial_status) else []
            yield at, tuple(dict.fromkeys(first + own))
