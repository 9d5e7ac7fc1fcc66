"""The healthy relation of a water network with few loggers.

The model is only roughly right, so each gauge's misfit is regressed on what the model expects at all of them.
A *window* is the mean of what is left over some rows, with an error that is learned from the rows before it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.estimation.filter import COUNT, FOURTH, SECOND
from monitor.estimation.recorder import Recorder
from monitor.relations.mains_gauges import Gauges
from monitor.relations.mains_hydraulics import State

FEWEST_ROWS = 96
"""To learn from. Two days of half hours show the daily cycle twice."""
WINDOWS = 2 ** np.arange(11)
_RIDGE = 0.3
"""The noise of a row over the model's error, squared."""
_FLAT = 1e-6
_FOLDS, _REFIT_ROWS, _SLOW_ROWS = 6, 24, 4
_LEAST_NOISE = 0.003
"""Of a gauge's row, in its usual misfit: a millimetre."""
_ALONE = 2.0
"""Times the next largest residual, beyond which a row is left out of its window."""
_MOST_SHIFTS = 6
"""Rows before so many lasting changes are no longer learned from."""


class Shift(NamedTuple):
    """A known change, which moved the relation by about `size` errors of a row from one row to another."""

    first: int
    end: int
    size: float


class Noise(NamedTuple):
    """The residuals as independent parts, which differ in how long they keep a value."""

    parts: Floats
    """Shaped (gauge, part)."""
    variances: Floats
    """Of each part's mean over each of the `WINDOWS`, shaped (part, window)."""
    known: Bools
    """The gauges that had enough rows."""

    def over(self, rows: int) -> Floats:
        """The covariance of a mean."""
        place = min(np.log2(rows), len(WINDOWS) - 1.001)
        low, share = int(place), place % 1
        variances = self.variances[:, low] ** (1 - share) * self.variances[:, low + 1] ** share
        covariance: Floats = self.parts * variances @ self.parts.T
        return covariance


class Window(NamedTuple):
    rows: Ints
    gauges: Ints
    """Those that were read."""
    residuals: Floats
    """Shaped (row, gauge)."""
    noise: Noise
    leverages: Floats
    """By gauge, the variance of the relation itself over that of a row."""
    gains: Floats
    """From what the model expects to what the relation does, shaped (gauge, all gauges)."""

    @property
    def mean(self) -> Floats:
        mean: Floats = self.residuals.mean(axis=0)
        return mean

    @property
    def covariance(self) -> Floats:
        """Of the mean."""
        return self.over(len(self.rows))

    def over(self, rows: int) -> Floats:
        """The relation's own error does not average out, and is larger for a gauge that has missed rows."""
        noise, least = self.noise.over(rows)[np.ix_(self.gauges, self.gauges)], self.leverages.min()
        covariance: Floats = noise * (1 + rows * least) + np.diag(
            noise.diagonal() * rows * (self.leverages - least)
        )
        return covariance


class MainsRelation:
    """Rows are by their position in the table.

    Args:
        inflation: From the records of an estimate's errors at each age, the factors on its variance.

    Attributes:
        count: The rows that have been taken in.
        states: The plant's state in each.
        misfits: The readings less the model's, shaped (row, gauge).
        read: Whether each of the gauges' channels has a reading, shaped (row, channel).
    """

    def __init__(self, gauges: Gauges, recorder: Recorder, inflation: Callable[[Floats], Floats]) -> None:
        self._inflation = inflation
        self.gauges, self._recorder, self._table = gauges, recorder, recorder.table
        self.states: list[State] = []
        self._expected = self.misfits = self._terms = np.empty((0, gauges.count))
        self.read, self._usable = np.empty((0, len(gauges.channels)), bool), np.empty(0, bool)
        self._noises: dict[tuple[object, ...], Noise | None] = {}
        self._first, self._epoch, self.count = 0, -1, 0

    def update(self, end: int) -> None:
        """Take in the rows up to a position."""
        table, gauges = self._table, self.gauges
        gone = table.dropped - self._first if self._epoch == self._recorder.epoch else len(self.states)
        if gone:
            self.states, self._expected, self._noises = self.states[gone:], self._expected[gone:], {}
        self._first, self._epoch = table.dropped, self._recorder.epoch
        self.count = max(end, len(self.states))
        values = table.values[gauges.channels, : self.count].T * gauges.units
        # A meter's last value is held in the table. Only a flow of nothing truly stays the same.
        meters = values[:, len(gauges.loggers) : gauges.count]
        meters[1:][(np.diff(meters, axis=0) == 0) & (meters[1:] != 0)] = np.nan
        expected = [self._expected]
        for row in values[len(self.states) :]:
            state, own = self.states[-1] if self.states else gauges.model.usual, np.full(gauges.count, np.nan)
            if np.isfinite(row[: len(gauges.loggers)]).any():
                state, own = gauges.fit(row, state)
            self.states.append(state)
            expected.append(own[None])
        self.read, self._expected = np.isfinite(values), np.vstack(expected)
        self.misfits = values[:, : gauges.count] - self._expected
        if self.count:
            self._describe()

    def _describe(self) -> None:
        demands, _, settings = (np.array(one, float) for one in zip(*self.states, strict=True))
        # A row in which a pump switched is a mix of two states, and has been taken for either.
        switched = np.r_[False, np.diff(settings, axis=0).any(axis=1), True]
        self._usable = ~switched[1:] & ~switched[:-1] & np.isfinite(self._expected).all(axis=1)
        self._terms = np.column_stack([self._expected, 3 * demands, 3 * demands**2, 3 * (settings > 0)])

    def window(
        self,
        first: int,
        end: int,
        shifts: Sequence[Shift],
        lost: Bools | None = None,
        onset: int | None = None,
    ) -> Window | None:
        """None where there is too little in it, or before it.

        Args:
            lost: The gauges to do without.
            onset: The row in which a change may have begun, if that is before the `first`.
        """
        onset = first if onset is None else onset
        if first < FEWEST_ROWS or not len(rows := first + np.flatnonzero(self._usable[first:end])):
            return None
        usable, shifts = self._allowed(onset - 1, shifts)
        if not (noise := self._noise(onset - 1, shifts)):
            return None
        read = np.isfinite(self.misfits[rows]) & (True if lost is None else ~lost)
        gauges = np.flatnonzero(noise.known & (read.mean(axis=0) > 0.75))
        rows = rows[read[:, gauges].all(axis=1)]
        if not len(rows) or (gauges < len(self.gauges.loggers)).sum() < 2:
            return None
        terms = self._regressors(usable, np.r_[usable, rows], shifts)
        past, own = terms[: len(usable)], terms[len(usable) :]
        weights, leverages = _regress(past, self.misfits[np.ix_(usable, gauges)], own.mean(axis=0)[None])
        gains = np.eye(self.gauges.count)[gauges] + weights[: self.gauges.count].T / np.sqrt(_RIDGE)
        residuals = self.misfits[np.ix_(rows, gauges)] - own @ weights
        sizes = (np.linalg.solve(noise.over(1)[np.ix_(gauges, gauges)], residuals.T) * residuals.T).sum(
            axis=0
        )
        # A fault lasts. One row that stands out is a hydrant's test, or a valve that moved for some minutes.
        kept = sizes <= _ALONE**2 * np.sort(sizes)[-min(2, len(rows))]
        return Window(rows[kept], gauges, residuals[kept], noise, leverages[0], gains)

    def _allowed(self, end: int, shifts: Sequence[Shift]) -> tuple[Ints, list[Shift]]:
        """The rows to learn from, and the changes that bear on them."""
        usable, lasting = self._usable[:end].copy(), []
        for shift in sorted(shifts):
            usable[max(shift.first - 1, 0) : max(shift.first + 1, 0)] = False
            if shift.end <= end + 2:
                usable[max(shift.first, 0) : max(shift.end + 1, 0)] = False
            else:
                lasting.append(shift._replace(end=2**31))
        for shift in lasting[:-_MOST_SHIFTS]:
            usable[: max(shift.first, 0)] = False
        return np.flatnonzero(usable), lasting[-_MOST_SHIFTS:]

    def _regressors(self, past: Ints, rows: Ints, shifts: Sequence[Shift]) -> Floats:
        """Scaled so that each weight has a prior variance of one, in units of the noise."""
        terms = self._terms[rows] - self._terms[past].mean(axis=0)
        spread = np.sqrt(self._terms[past].var(axis=0).sum()) + _FLAT
        columns = [terms / np.sqrt(_RIDGE), np.full((len(rows), 1), _FLAT**-0.5)]
        for shift in shifts:
            after = (rows >= shift.first)[:, None]
            columns += [after * _FLAT**-0.5, after * terms * shift.size / spread][: 1 + bool(shift.size)]
        return np.hstack(columns)

    def _noise(self, end: int, shifts: Sequence[Shift]) -> Noise | None:
        """From rows that were left out of the fit, as those of a window are."""
        end -= (end + self._first) % (_REFIT_ROWS if end < 8 * FEWEST_ROWS else 4 * _REFIT_ROWS)
        earlier = [shift for shift in shifts if shift.first < end]
        key = end, *earlier, int(self.read[:end].sum())
        if key not in self._noises:
            self._noises = dict(list(self._noises.items())[-8 * len(WINDOWS) :])
            rows, self._noises[key] = self._allowed(end, earlier)[0], None
            known = np.isfinite(self.misfits[rows]).sum(axis=0) >= 0.75 * FEWEST_ROWS
            if known.any():
                terms, left = self._regressors(rows, rows, earlier), self.misfits[np.ix_(rows, known)]
                # A trend is not noise: it may be a leak that grows.
                terms, misfits = np.column_stack([terms, rows - rows.mean()]), left.copy()
                for fold in np.array_split(np.arange(len(rows)), _FOLDS):
                    weights, leverages = _regress(
                        np.delete(terms, fold, 0), np.delete(misfits, fold, 0), terms[fold]
                    )
                    left[fold] = (misfits[fold] - terms[fold] @ weights) / np.sqrt(1 + leverages)
                self._noises[key] = _noise_of(left, known, self._inflation)
        return self._noises[key]


def _regress(terms: Floats, values: Floats, wanted: Floats) -> tuple[Floats, Floats]:
    """The weights, shaped (term, gauge), and the leverages of the `wanted` terms, shaped (row, gauge)."""
    missing, products = np.isnan(values), terms.T @ terms + np.eye(terms.shape[1])
    sums, groups = terms.T @ np.nan_to_num(values), dict[bytes, list[int]]()
    for gauge, own in enumerate(missing.T):
        groups.setdefault(own.tobytes(), []).append(gauge)
    weights, leverages = np.empty_like(sums), np.empty((len(wanted), values.shape[1]))
    for group in groups.values():
        lost = terms[missing[:, group[0]]]
        solved = np.linalg.solve(products - lost.T @ lost, np.hstack([sums[:, group], wanted.T]))
        weights[:, group] = solved[:, : len(group)]
        leverages[:, group] = (wanted.T * solved[:, len(group) :]).sum(axis=0)[:, None]
    return weights, leverages


def _noise_of(residuals: Floats, known: Bools, inflation: Callable[[Floats], Floats]) -> Noise:
    (count, size), missing = residuals.shape, np.isnan(residuals)
    own = np.diag(np.nanmean(residuals**2, axis=0) / count + _LEAST_NOISE**2)
    filled, doubt = np.nan_to_num(residuals), np.zeros((size, size))
    patterns, pattern_of = np.unique(missing, axis=0, return_inverse=True)
    # Gauges share most of their noise, so a gap is filled from the others (expectation–maximisation).
    for _ in range(8 if missing.any() else 0):
        precision, doubt = np.linalg.inv((filled.T @ filled + doubt) / count + own), np.zeros((size, size))
        for number, lost in enumerate(patterns):
            rows, left = pattern_of.ravel() == number, np.linalg.inv(precision[np.ix_(lost, lost)])
            filled[np.ix_(rows, lost)] = -filled[np.ix_(rows, ~lost)] @ precision[np.ix_(~lost, lost)] @ left
            doubt[np.ix_(lost, lost)] += rows.sum() * left
    root = np.linalg.cholesky((filled.T @ filled + doubt) / count + own)
    white = np.linalg.solve(root, filled.T).T.astype(np.float64)
    slow = _means(white, _SLOW_ROWS)
    axes = np.linalg.eigh(slow.T @ slow)[1]
    records = np.zeros((size, len(WINDOWS), 1 + max(COUNT, SECOND, FOURTH)))
    for age, rows in enumerate(WINDOWS[count >= 4 * WINDOWS].tolist()):
        records[:, age, COUNT] = count / rows
        squares = rows * _means(white @ axes, rows) ** 2
        records[:, age, SECOND] = count / rows * squares.mean(axis=0)
        records[:, age, FOURTH] = count / rows * (squares**2).mean(axis=0)
    # A covariance of so many gauges fits its own rows better than it will fit new ones.
    variances = np.maximum(inflation(records), 1.0) / WINDOWS * (1 + 2 * size / count)
    parts = np.zeros((len(known), size))
    parts[known] = root @ axes
    return Noise(parts, variances, known)


def _means(values: Floats, rows: int) -> Floats:
    sums = np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0)])
    means: Floats = (sums[rows:] - sums[:-rows]) / rows
    return means
