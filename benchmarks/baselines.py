"""Two other ways to name a failed link. Each gives its position and the sample that decided, or None."""

from functools import cache

import numpy as np
from scipy.linalg import expm

from monitor import Dynamics, Network
from monitor.arrays import Floats, Ints
from monitor.detection.bank import estimate_jumps
from monitor.detection.screening.filters import WINDOW
from monitor.simulation.model import system_matrix
from monitor.simulation.plant import Change, Plant

Answer = tuple[int | None, int] | None
THRESHOLD = 7.0
"""Standard deviations: about one false alarm a year on a few sensors at 100 Hz, as linkmon is asked for."""
_LAGS = np.unique(np.geomspace(1, 400, 30).round().astype(int))
_TIMING_TERMS = 4


def look_up(values: Floats, table: Ints, healthy: slice, max_order: int) -> Answer:
    """The paper's rule: each sensor's lowest order whose finite difference jumps, matched exactly to D."""
    jumps = np.stack([estimate_jumps(column, 1.0, max_order, "difference") for column in values.T], axis=1)
    jumped = (np.abs(jumps) > THRESHOLD * jumps[healthy].std(axis=0))[healthy.stop :]
    if not jumped.any():
        return None
    first = int(jumped.any(axis=(1, 2)).argmax())
    # A jump stays in the differences' reach for 2z samples.
    seen = jumped[first : first + 2 * max_order].any(axis=0)
    orders = np.where(seen.any(axis=1), seen.argmax(axis=1) + 1, 0)
    matches = np.flatnonzero((orders == table.T).all(axis=1))
    return int(matches[0]) if len(matches) == 1 else None, healthy.stop + first + WINDOW + 2 * max_order - 2


class KalmanBank:
    """A Kalman filter for each link and failure time, all told the true model, inputs, start and noise.

    With no process noise, the healthy filter is the true trajectory. A failed one starts from it,
    uncertain only of when within its stretch of time the link failed. Its likelihood is then that of
    a small ridge regression, and is computed as one. Nodes have one state, which is their output.
    """

    def __init__(
        self, network: Network, dynamics: Dynamics, sensors: list[str], times: Floats, **plant: object
    ) -> None:
        def states(*changes: Change) -> Floats:
            return Plant(network, dynamics, changes, **plant).states(times)[:, :, 0]

        def matrix(failed: int | None) -> Floats:
            shares = np.arange(len(network.links)) != failed
            return system_matrix(network, dynamics.known_matrices, shares).toarray()

        self._rows, self._period = network.positions(sensors), times[1] - times[0]
        self._healthy, self._intact = states(), matrix(None)
        self._failed = [states(Change.fail(0.0, tail, head)) for tail, head, *_ in network.links]
        self._matrices = [matrix(link) for link in range(len(network.links))]
        self._observer = cache(self._observe)

    def answer(self, values: Floats, noise: float) -> Answer:
        innovations = (values - self._healthy[:, self._rows]) / noise
        sums = np.cumsum(innovations, axis=0)
        alarmed = np.abs(innovations) > THRESHOLD
        for length in (4, 16, 64):
            alarmed[length:] |= np.abs(sums[length:] - sums[:-length]) > THRESHOLD * length**0.5
        if not alarmed.any():
            return None
        alarm = int(alarmed.any(axis=1).argmax())
        for end in np.minimum(alarm + 2 ** np.arange(2, 9), len(values)):
            scores = np.array(
                [self._score(link, values, noise, alarm, end) for link in range(len(self._failed))]
            )
            if scores.max() - np.logaddexp.reduce(scores) > np.log(0.95):
                return int(scores.argmax()), int(end) - 1
        return None, int(end) - 1

    def _observe(self, link: int) -> Floats:
        """C Φⁿ for the failed network, shaped (n, sensor, state)."""
        step, rows = expm(self._matrices[link] * self._period), [np.eye(len(self._intact))[self._rows]]
        for _ in range(_LAGS[-1] + 2**8):
            rows.append(rows[-1] @ step)
        return np.array(rows)

    def _score(self, link: int, values: Floats, noise: float, alarm: int, end: int) -> float:
        """The log-likelihood of this link, up to a constant."""
        scores, matrix, failed = [], self._matrices[link], self._failed[link]
        misfits = (((values - self._healthy[:, self._rows]) / noise) ** 2).sum(axis=1)
        for start, stretch in zip(alarm - _LAGS, np.gradient(_LAGS) * self._period, strict=True):
            observer, state = self._observer(link)[1 : end - start], self._healthy[start]
            expected = failed[start + 1 : end, self._rows] + observer @ (state - failed[start])
            pushes = [(matrix - self._intact) @ state * stretch]
            for power in range(2, _TIMING_TERMS + 1):
                pushes.append(matrix @ pushes[-1] * stretch / power)
            timing = (observer @ np.transpose(pushes)).reshape(-1, _TIMING_TERMS)
            system = np.c_[timing, (values[start + 1 : end] - expected).ravel()] / noise
            root = np.abs(np.diag(np.linalg.qr(np.r_[system, np.eye(_TIMING_TERMS, _TIMING_TERMS + 1)], "r")))
            misfit = misfits[alarm - _LAGS[-1] : start + 1].sum() + root[-1] ** 2
            scores.append(np.log(stretch) - 0.5 * misfit - np.log(root[:-1]).sum())
        return float(np.logaddexp.reduce(scores))
