"""Finds the state in which the model of a water network comes nearest to a row of readings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.relations.mains_hydraulics import DEMAND_STEP, MOST_DEMAND, Hydraulics, Linearised, State

_PRESSURE_MISFIT, _FLOW_MISFIT = 0.3, 0.02
"""Of a model that is roughly right: in metres, and as a share of the mean demand."""
_GROSS = 4.0
"""Misfits from which a reading no longer pulls at the state."""
_NEAR_LIMIT = 0.03
"""The share of its range within which a tank may be full or empty."""
_LEVEL_STEP, _DEMAND_STEPS = 0.1, 3
_HELD = 1e-4
"""Keeps a level that no gauge shows where it was."""


class Gauges:
    """The loggers at junctions and then the flow meters, each in units of its usual misfit.

    Args:
        sensors: The channel of each sensed node.
        flows: The channel of each metered link.

    Attributes:
        channels: Of the gauges, and then of the sensed stores.
        gauged: The positions among the stores of those that are sensed.
    """

    def __init__(self, model: Hydraulics, sensors: Mapping[int, int], flows: Mapping[int, int]) -> None:
        self.model, stores = model, model.stores.tolist()
        self.loggers = np.array([node for node in sensors if node not in stores], np.int64)
        self.meters = np.array(list(flows), np.int64)
        self.gauged = np.flatnonzero([node in sensors for node in stores])
        self.count = len(self.loggers) + len(self.meters)
        nodes = [sensors[node] for node in (*self.loggers.tolist(), *model.stores[self.gauged].tolist())]
        self.channels = np.insert(np.array(nodes, np.int64), len(self.loggers), list(flows.values()))
        counts = len(self.loggers), len(self.meters), len(self.gauged)
        flow = _FLOW_MISFIT * max(np.abs(model.demands).sum(), 1.0)
        self.scales = np.repeat([_PRESSURE_MISFIT, flow, 1.0], counts)
        """Each channel's unit here, in metres or litres a second."""
        self.units = np.repeat([model.pressure_unit, model.flow_unit, model.level_unit], counts) / self.scales
        """Each channel's own unit, in those."""
        self._expected, self._by_demand, self._cost = np.zeros(self.count), np.zeros((self.count, 1)), 0.0
        """Of the last fit."""

    def read(self, state: State, shut: Sequence[int] = ()) -> Floats:
        values: Floats = self.model.read(state, self.loggers, self.meters, shut) / self.scales[: self.count]
        return values

    def linearised(self, state: State, shut: Sequence[int] = ()) -> Linearised:
        one, scales = (
            self.model.linearised(state, self.loggers, self.meters, shut),
            self.scales[: self.count, None],
        )
        return one._replace(by_node=one.by_node / scales, by_link=one.by_link / scales)

    def free(self, read: Bools) -> Bools:
        """The stores whose level varies and is not among these readings of the channels."""
        free: Bools = self.model.limits[0] < self.model.limits[2]
        free[self.gauged[read[self.count :]]] = False
        return free

    def fit(self, row: Floats, last: State) -> tuple[State, Floats]:
        """The state, and what the gauges would read in it. The search starts from the `last` one."""
        readings, levels, free = row[: self.count], last.levels.copy(), self.free(np.isfinite(row))
        levels[self.gauged] = np.where(np.isfinite(row[self.count :]), row[self.count :], levels[self.gauged])
        guess = np.clip(_step(readings - self._expected, self._by_demand)[0][0], -4, 4)
        state = self._allowed(State(last.demand + _DEMAND_STEPS * DEMAND_STEP * guess, levels, last.settings))
        expected = self.read(state)
        slopes = self._slopes(state, expected, free)
        step, cost = _step(readings - expected, slopes)
        # Nothing has been switched while the readings fit as well as they did.
        for _ in range(len(state.settings) + 1 if cost > self._cost + 1 else 0):
            trials = [(one, self.read(one)) for one in self._switched(state)]
            fits = [_step(readings - values, slopes) for _, values in trials]
            best = min(range(len(fits)), key=lambda at: fits[at][1], default=None)
            if best is None or fits[best][1] > cost - 1:
                break
            (state, expected), (step, cost) = trials[best], fits[best]
        # Small steps are taken along the slopes. Those of a large one would no longer hold.
        for _ in range(3):
            if np.abs(step).max() < 1.5:
                break
            state = self._allowed(self._moved(state, step, free))
            expected = self.read(state)
            slopes = self._slopes(state, expected, free)
            step, cost = _step(readings - expected, slopes)
        step = np.clip(step, -1.5, 1.5)
        self._expected, self._by_demand = expected + slopes @ step, slopes[:, :1]
        self._cost = cost if np.isfinite(cost) else 0.0
        return self._moved(state, step, free), self._expected

    def _moved(self, state: State, step: Floats, free: Bools) -> State:
        levels = state.levels.copy()
        levels[free] += _LEVEL_STEP * step[1:]
        return state._replace(demand=state.demand + _DEMAND_STEPS * DEMAND_STEP * step[0], levels=levels)

    def _allowed(self, state: State) -> State:
        """One that the model can be put in."""
        low, _, high = self.model.limits
        demand = DEMAND_STEP * round(min(max(state.demand, DEMAND_STEP), MOST_DEMAND - 1) / DEMAND_STEP)
        levels = np.where(low < high, np.clip(state.levels, low + 1e-3, high + 1), state.levels)
        links = zip(self.model.settings, state.settings, strict=True)
        return State(demand, levels, tuple(at * self._may_switch(link, levels) for link, at in links))

    def _may_switch(self, link: int, levels: Floats) -> bool:
        if (store := self.model.outlets.get(link)) is None:
            return True
        low, _, high = self.model.limits[:, store]
        return bool(min(levels[store] - low, high - levels[store]) < _NEAR_LIMIT * (high - low))

    def _switched(self, state: State) -> list[State]:
        """The states that differ in one setting."""
        return [
            state._replace(settings=(*state.settings[:at], other, *state.settings[at + 1 :]))
            for at, (link, own) in enumerate(self.model.settings.items())
            for other in range(len(own))
            if other != state.settings[at] and self._may_switch(link, state.levels)
        ]

    def _slopes(self, state: State, expected: Floats, free: Bools) -> Floats:
        """For one step of the demand and of each free level, shaped (gauge, unknown)."""
        steps = np.eye(1 + free.sum())
        return np.column_stack([self.read(self._moved(state, one, free)) - expected for one in steps])


def _step(misfits: Floats, slopes: Floats) -> tuple[Floats, float]:
    """The step that fits best, and the cost of what is left, under Cauchy's law."""
    known = np.isfinite(misfits + slopes.sum(axis=1))
    misfits, slopes, weights = misfits[known], slopes[known], np.ones(known.sum())
    for _ in range(4):
        weighted = slopes.T * weights
        step = np.linalg.solve(weighted @ slopes + _HELD * np.eye(slopes.shape[1]), weighted @ misfits)
        weights = 1 / (1 + ((misfits - slopes @ step) / _GROSS) ** 2)
    return step, float(-(_GROSS**2) * np.log(weights).sum()) if known.any() else np.inf
