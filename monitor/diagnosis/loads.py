"""How this plant's loads have moved: the prior that a link's change must beat."""

from __future__ import annotations

import numpy as np

from monitor import assumptions
from monitor.arrays import Bools, Floats, Ints
from monitor.estimation.effects import Effects

LENGTHS = 2.0 ** np.arange(12)
"""Rows that a change may take."""
LENGTH_PRIORS = np.where(LENGTHS == 1, assumptions.ABRUPT, (1 - assumptions.ABRUPT) / (len(LENGTHS) - 1))
_SIZES = np.arange(1.0, 6.0, 0.125)
"""Logs of a size in standard errors."""
_ALIKE = 0.7
"""A move counts towards those of up to about twice or half its length, and half as far off in size."""


class Loads:
    """From the moves that were accepted, bar a change in question, and those `during` it, which may be
    part of it.

    Args:
        rows: By channel, those that it has been watched for.
        sealed: By channel, whether it has no load, so that other channels' moves say nothing of it.
        width: Nanoseconds in a row.
    """

    def __init__(
        self,
        effects: Effects,
        rows: Floats,
        sealed: Bools,
        width: int,
        during: tuple[int, int] = (0, 0),
        without: int = 0,
    ) -> None:
        others = [
            one
            for number, own in effects.by_number.items()
            for one in own
            if number != without and not (one.start < during[1] and during[0] < one.start + one.length)
        ]
        expected = 2 * rows.sum() / assumptions.ROWS_A_FAILURE
        named = sum(
            number != without and any(one.link >= 0 for one in own)
            for number, own in effects.by_number.items()
        )
        looked = sum(one.suspected for one in others) + max(named - 1, 0)
        self.overconfidence = max((1 + looked) / (1 + expected), 1.0) ** 2
        """Where changes have looked like a link's more often than links fail, the next needs odds so many
        times higher, for each of its ends."""
        steps = np.bincount(
            [one.channel for one in others if one.stepped and not one.load], minlength=len(rows)
        )
        self.misread: Floats = (
            assumptions.MISREAD + steps / np.maximum(rows, 1.0) * assumptions.ROWS_A_FAILURE
        )
        """By channel, the odds of a step of its reading."""
        moves = [
            (
                one.channel,
                one.load,
                one.shared,
                one.loosened > 0,
                max(one.length / width, 1.0),
                max(one.size, 1.0),
            )
            for one in others
            if one.load
        ]
        channels, loads, shared, loosened, lengths, sizes = np.array(moves).reshape(-1, 6).T
        total, prior = max(float(rows.sum()), 1.0), assumptions.PRIOR_COUNT
        # A channel's own moves count for as much as the plant's.
        own = np.bincount(channels.astype(np.int64), loads, len(rows)) / np.maximum(rows, 1.0)
        self._channels = (~sealed + (own + 1 / total) / ((loads.sum() + 1) / total)) / 2
        by_length = _kernel(np.log(LENGTHS), np.log(lengths), 2 * _ALIKE) * loads
        by_size = (
            _kernel(_SIZES, np.log(sizes), _ALIKE / 2)
            / (_SIZES[1] - _SIZES[0])
            * np.log(assumptions.SIZE_RANGE)
        )
        # A few moves say little of the sizes that loads can have.
        known = by_length.sum(axis=1, keepdims=True)
        counts = (known * (by_length @ by_size.T) + prior * known) / (known + prior)
        self._rates = (counts / LENGTH_PRIORS[:, None] + assumptions.UNSEEN_STEPS) / total
        self._unseen = assumptions.UNSEEN_STEPS / total
        self.misfit = float((loads @ loosened + prior * assumptions.MISFIT) / (loads.sum() + prior))
        """The share of moves in which the weights changed too."""
        together = (by_length @ shared + prior * assumptions.COINCIDENCE) / (known[:, 0] + prior)
        self._coincidence = np.minimum(together + (4 + LENGTHS) * known[:, 0] / total, 0.5)

    def odds(self, channels: Ints | int, lengths: Floats | float, squares: Floats | float) -> Floats:
        """Of a move of so many rows and squared standard errors, against a link's failure. All broadcast."""
        size = np.searchsorted(_SIZES[:-1], np.log(np.maximum(squares, 1.0)) / 2)
        odds: Floats = (
            self._rates[_class(lengths), size] * self._channels[channels] * assumptions.ROWS_A_FAILURE
        )
        return odds

    def odds_unsensed(self, channel: int, nodes: int, square: float) -> float:
        """Of a step at one of the unsensed `nodes` that a channel stands for.

        No further rows could tell it from a link's failure. So only steps that were seen count against
        an alarm, which then says that a load would look the same.
        """
        unseen = self._unseen * self._channels[channel] * assumptions.ROWS_A_FAILURE
        return float(self.odds(channel, 1.0, square) - unseen) / nodes + assumptions.UNNOTICED

    def coincidence(self, lengths: Floats | float) -> Floats:
        """The chance that a neighbour's load moves along with a change of so many rows."""
        chance: Floats = self._coincidence[_class(lengths)]
        return chance


def _class(lengths: Floats | float) -> Ints:
    return np.searchsorted(1.5 * LENGTHS[:-1], lengths)


def _kernel(grid: Floats, points: Floats, width: float) -> Floats:
    """Shaped (grid, point). Each point's column adds up to 1."""
    weights = np.exp(-(((grid[:, None] - np.clip(points, grid[0], grid[-1])) / width) ** 2) / 2)
    shares: Floats = weights / weights.sum(axis=0)
    return shares
