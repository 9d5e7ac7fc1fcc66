"""The likelihood of a change for each row in which it may have begun (Willsky and Jones, 1976).

From the healthy filter's state at each onset, another goes on with the changed system. What an unsensed
link carried is part of that state, so its size and its later course need no guess.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy import linalg

from monitor.arrays import Floats, Ints
from monitor.diagnosis.evidence.transient.candidates import Form
from monitor.diagnosis.evidence.transient.kalman import Filter, System, Transition
from monitor.diagnosis.evidence.transient.model import Model
from monitor.diagnosis.evidence.transient.region_watch import RegionWatch
from monitor.diagnosis.evidence.transient.window import Window

_MOST_ONSETS, _MOST_IF_IRREGULAR = 64, 12
_SHARP = 10.0
"""Standard deviations of noise, which make four of its second differences."""
_TRUST = 50.0
"""The innovations' variance is known as if from this many rows. Misfit thus widens an answer."""


class Jump(NamedTuple):
    """The jump in the rates of the nodes' states: as the rows show it, and as predicted before them."""

    mean: Floats
    covariance: Floats
    predicted: Floats
    predicted_covariance: Floats


class Onsets:
    """The changes that may have begun in a window, all judged on the same rows.

    Attributes:
        positions: The onsets that are tried, in the table. Each stands for `stride` rows.
        shares: Those of the links before.
    """

    def __init__(self, watch: RegionWatch, model: Model, window: Window, without: Collection[int]) -> None:
        first, until, last, *_ = window
        self._model, self._inflation = model, watch.inflation
        track, _ = watch.replay(model, first, without)
        rows = self._rows = watch.rows(model, 0, watch.count()).until(last).since(first - 1)
        self.stride = -(-(until - first) // (_MOST_ONSETS if rows.regular else _MOST_IF_IRREGULAR))
        self._starts = np.arange(1, until - first + 1, self.stride)
        self.positions = self._starts + first - 1
        time = watch.table.time(first + 0.5)
        self.shares, self._noise, self._healthy = track.shares(time), track.noise(time), track.system(time)
        self._systems = {frozenset(self.shares.items()): self._healthy}
        states, covariances, sums = [], [], np.zeros((len(self._starts) + 1, 2))
        for index, (start, end) in enumerate(
            zip(self._starts, [*self._starts[1:], len(rows.y)], strict=True)
        ):
            states.append(track.filter.x[0].copy())
            covariances.append(track.filter.P.copy())
            found = track.filter.run(self._healthy, rows.until(end), np.array([start]))
            sums[index + 1] = sums[index] + (found.squares[0], found.log_variances[0])
        self._x, self._P, self._sums = np.array(states), covariances, sums
        self._readings = np.count_nonzero(np.isfinite(rows.y[1:]))
        self._null = self._log_likelihood(*sums[-1])
        if watch.model and model is not watch.model:
            # Cycles may stop repeating at any time, which is no event while the drift explains the rows.
            track, _ = watch.replay(watch.model, first, without)
            found = track.filter.run(track.system(time), rows, self._starts[:1])
            self._null = np.maximum(self._null, self._log_likelihood(found.squares, found.log_variances))

    def _log_likelihood(self, squares: Floats, log_variances: Floats) -> Floats:
        misfit = (self._readings + _TRUST) * np.log(_TRUST + squares)
        log: Floats = -(misfit + log_variances) / (2 * self._inflation)
        return log

    def _moments(self, matrix: Floats, index: int) -> tuple[Floats, Floats]:
        """The mean and covariance of a matrix times (state, inputs), at an onset."""
        on_state = matrix[:, : self._model.size]
        mean = matrix @ np.r_[self._x[index], self._rows.u[self._starts[index] - 1]]
        return mean, on_state @ self._P[index] @ on_state.T

    def flows(self) -> dict[int, float]:
        """The mean square of what each link adds to a load, at its whole weight."""
        found = {}
        for arc, flow in self._model.coupling.flows.items():
            mean, covariance = self._moments(self._model.lift(flow), len(self._starts) // 2)
            found[arc.link] = float(np.mean(mean**2 + covariance.diagonal()))
        return found

    def stepped(self) -> dict[int, float]:
        """The feeders whose readings bend sharply among the onsets, each with the size of the bend."""
        coupling, u = self._model.coupling, self._rows.u[: self._starts[-1] + self.stride + 2]
        bends = np.abs(np.diff(u, 2, axis=0)).max(axis=0, initial=0.0)
        bends *= bends**2 > _SHARP**2 * self._model.scales.noise[coupling.outputs :]
        feeders = coupling.region.feeders
        sizes = bends.reshape(len(feeders), -1).max(axis=1) if feeders else ()
        return {node: float(size) for node, size in zip(feeders, sizes, strict=True) if size}

    def _jump_of(self, form: Form) -> tuple[Floats, Floats]:
        """The jump in the nodes' rates, from (state, inputs) and from the form's step."""
        model, coupling = self._model, self._model.coupling
        return model.lift(coupling.rates(form.shares) - coupling.rates(self.shares)), model.load_rates

    def _begin(self, form: Form, index: int) -> tuple[Floats, Transition]:
        """The covariance that an onset adds to the state, and the passage to the new system."""
        model, healthy = self._model, self._healthy
        of_state, of_step = self._jump_of(form)
        mean, covariance = self._moments(of_state, index)
        # The true onset lies off the one tried, which shifts the nodes' states by the jump in their rates.
        shift = np.zeros_like(form.step)
        shift[model.nodes, model.nodes] = np.outer(mean, mean) + covariance + of_step @ form.step @ of_step.T
        shift *= (self.stride * model.width / 2 / form.rows) ** 2
        # A row is a mean, so the first one holds only a part of a step.
        partial = np.diag(healthy.H @ (shift + form.step) @ healthy.H.T) / 4
        abrupt = form.rows == 1
        return shift + form.step * abrupt, Transition(
            form.rows, healthy.F, form.step * (not abrupt) / form.rows, partial
        )

    def _system(self, form: Form) -> System:
        key = frozenset(form.shares.items())
        if key not in self._systems:
            system = self._model.system(form.shares)
            self._systems[key] = system._replace(Q=system.Q + self._noise)
        system = self._systems[key]
        return system._replace(Q=system.Q * form.drift + np.diag(system.loads * form.load_noise))

    def log_factors(self, form: Form) -> Floats:
        """For each onset, the log likelihood of this change over that of none."""
        system, count = self._system(form), len(self._starts)
        groups: list[Ints] = np.split(np.arange(count), 1 if self._rows.regular else count)
        sums = self._sums[:-1].copy()
        for group in groups:
            middle = int(group[len(group) // 2])
            added, transition = self._begin(form, middle)
            bank = Filter(self._x[group], self._P[middle] + added)
            found = bank.run(system, self._rows, self._starts[group], transition)
            sums[group] += np.column_stack([found.squares, found.log_variances])
        factors: Floats = np.nan_to_num(self._log_likelihood(*sums.T) - self._null, nan=-np.inf)
        return factors

    def jump(self, form: Form, index: int) -> Jump:
        """By fixed-point smoothing: the jump joins the state as a constant."""
        model, system, P = self._model, self._system(form), self._P[index]
        (of_state, of_step), size = self._jump_of(form), model.size
        mean, covariance = self._moments(of_state, index)
        added, transition = self._begin(form, index)
        step = of_step @ form.step
        cross = of_state[:, :size] @ P + step * (form.rows == 1)
        covariance = covariance + step @ of_step.T
        more = len(mean)

        def widened(F: Floats) -> Floats:
            return np.hstack(
                [linalg.block_diag(F[:, :size], np.eye(more)), np.pad(F[:, size:], ((0, more), (0, 0)))]
            )

        joined = Filter(np.r_[self._x[index], mean], np.block([[P + added, cross.T], [cross, covariance]]))
        joined.run(
            System(
                widened(system.F),
                np.pad(system.Q, (0, more)),
                np.pad(system.H, ((0, 0), (0, more))),
                system.R,
                np.pad(system.loads, (0, more)),
                system.patience,
            ),
            self._rows,
            self._starts[index : index + 1],
            transition._replace(F=widened(transition.F), Q=np.pad(transition.Q, (0, more))),
        )
        return Jump(joined.x[0, size:], joined.P[size:, size:], mean, covariance)
