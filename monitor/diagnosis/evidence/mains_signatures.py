"""What each closure, burst and misreading would add to a window of a water network's relation."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from monitor.arrays import Bools, Floats, Ints
from monitor.relations.mains_gauges import Gauges
from monitor.relations.mains_hydraulics import State

_MOST_DROP = 40.0
"""Metres across a shut link. One that alone feeds a district would otherwise hold any head."""
_UNKNOWN = 1e3
"""The error, in gauges' misfits, of what is fitted anew in each row."""
_RESISTANCE_DOUBT = 0.3
"""Diameters and roughnesses that are known to a tenth make resistances that are known to this."""
_BLOCK = 256


class Signatures:
    """Means over some states, shaped (gauge, cause). They are less what the fit of each state takes up.

    Args:
        read: Whether each of the gauges' channels is read.
        gains: From what the model expects to what the relation does, shaped (gauge that is read, gauge).
        shut: The links that are thought to be shut already.
    """

    def __init__(
        self, gauges: Gauges, states: Sequence[State], read: Bools, gains: Floats, shut: Sequence[int] = ()
    ) -> None:
        self._gauges, self._model, self._states, self._shut = gauges, gauges.model, states, list(shut)
        self._linear = [gauges.linearised(state, shut) for state in states]
        model, picked = self._model, np.eye(gauges.count)[read[: gauges.count]]
        free, self._passed, slopes = model.stores[gauges.free(read)], [], []
        for one in self._linear:
            slopes.append(np.column_stack([one.by_node @ model.demands, one.by_node[:, free]]))
            self._passed.append(
                picked - gains @ slopes[-1] @ np.linalg.pinv(picked @ slopes[-1], 1e-4) @ picked
            )
        fitted = np.linalg.qr(gains @ np.mean(slopes, axis=0))[0]
        levels = gains @ np.hstack([one[:, 1:] for one in slopes])
        self.fitted: Floats = _UNKNOWN**2 * fitted @ fitted.T + levels @ levels.T
        """A covariance that leaves no evidence in the directions which the fit moves along."""
        self.by_node = self._mean([one.by_node for one in self._linear])
        self.by_link = self._mean([one.by_link for one in self._linear])
        self._drawn = self.by_node * ~np.isin(np.arange(self.by_node.shape[1]), model.stores)
        self.bursts: Floats = self._drawn[:, model.ends].mean(axis=2)
        """Of one litre a second, by link."""
        levels = np.mean(
            [gains @ one.by_node[:, model.stores[gauges.gauged]] for one in self._linear], axis=0
        )
        self.misreadings = np.hstack([np.mean(self._passed, axis=0), -levels]) * read
        """By channel of the gauges."""

    def _mean(self, changes: Sequence[Floats]) -> Floats:
        mean: Floats = np.mean([a @ b for a, b in zip(self._passed, changes, strict=True)], axis=0)
        return mean

    @cached_property
    def _drops(self) -> list[Floats]:
        """In each state, the head that each link would hold once it was shut."""
        size, count = self.by_node.shape[1], self.by_link.shape[1]
        unit, drops = sparse.eye_array(size + count, format="csc"), []
        for one in self._linear:
            blocks = (np.arange(at, min(at + _BLOCK, count)) for at in range(0, count, _BLOCK))
            through = np.concatenate([-one.flows_after(unit[:, size + at])[at].diagonal() for at in blocks])
            drops.append(np.clip(one.flows / np.maximum(through, 1e-9), -_MOST_DROP, _MOST_DROP))
        return drops

    @cached_property
    def closures(self) -> Floats:
        """By link, to the first order."""
        return self._mean([one.by_link * drops for one, drops in zip(self._linear, self._drops, strict=True)])

    def solved(self, links: Ints, flow: float | None = None) -> Floats:
        """A few links' closures, or their bursts of about this flow, as EPANET solves them. Neither is a
        small change to the pipes nearby."""
        gauges, changes = self._gauges, np.empty((len(self._states), self._gauges.count, len(links)))
        for state, own in zip(self._states, changes, strict=True):
            for at, link in enumerate(links.tolist()):
                with self._model.bursting(link, flow or 0.0, state):
                    own[:, at] = gauges.read(state, self._shut if flow else [*self._shut, link])
            own -= gauges.read(state, self._shut)[:, None]
        solved = self._mean(list(changes)) / (flow or 1.0)
        return np.where(np.isfinite(solved), solved, (self.bursts if flow else self.closures)[:, links])

    def of_shut(self, link: int) -> Floats | None:
        """What the closure of a link does now, if it is one of those that are shut."""
        read, others = self._gauges.read, [one for one in self._shut if one != link]
        if link not in self._shut:
            return None
        return np.nan_to_num(self._mean([read(one, self._shut) - read(one, others) for one in self._states]))

    def errors(self, links: Ints, *, burst: bool) -> Floats:
        """The covariance of each one's signature, shaped (cause, gauge, gauge).

        A wrong resistance loses a head in proportion to the flow that the cause sends through its link.
        A burst may lie anywhere along its pipe.
        """
        size, cases = self.by_node.shape[1], np.arange(len(links))
        shape, losses = (size + self.by_link.shape[1], len(links)), []
        ends = self._model.ends[links]
        for one, drops in zip(self._linear, self._drops, strict=True):
            drawn = sparse.csc_array(
                ((~np.isin(ends, self._model.stores)).ravel() / 2, (ends.ravel(), cases.repeat(2)))
                if burst
                else (drops[links], (size + links, cases)),
                shape,
            )
            losses.append(one.flows_after(drawn) * (one.resistances * (one.flows != 0))[:, None])
        moves = self.by_link * _RESISTANCE_DOUBT * np.mean(losses, axis=0).T[:, None, :]
        if burst:
            along = (self.bursts[:, links] - self._drawn[:, ends[:, 0]]) / np.sqrt(3)
            moves = np.dstack([moves, along.T])
        moves = np.ascontiguousarray(moves)
        errors: Floats = moves @ moves.transpose(0, 2, 1)
        return errors
