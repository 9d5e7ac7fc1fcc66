"""The jumps in successive derivatives at the nearest sensors, as a linear model of their cause.

Any hypothesis acts as a jump v in the input of its heads, with further jumps in the derivatives of v.
The network's step responses map these to the sensors. The transient after a jump is mostly the
network's own, so knowing it makes the first two terms several times more precise.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.detection.fitting.curves import log_sum
from monitor.detection.fitting.order_fit import OrderFit
from monitor.diagnosis.causes import Cause
from monitor.diagnosis.context import Context
from monitor.diagnosis.evidence.jumps.readings import Readings
from monitor.network.jumps import step_responses
from monitor.network.reach import hops

TERMS = 5
"""Derivatives compared at each channel."""
_MOST_SENSORS = 8
_SCALES = 4.0 ** np.arange(-1, 3)
"""A free v may be of any size within a couple of decades of what was seen."""
_RATES = np.array([1.0, 4.0, 16.0])
"""How fast v may change, over the rate of the healthy signal."""
_UNMODELLED = 0.1
"""The chance that the matrices hold for the first terms only, as with a lag that they leave out."""


class Row(NamedTuple):
    jump: OrderFit
    node: int
    output: int
    order: int


def nearest_rows(context: Context, readings: Readings, hypothesis: Cause, down: frozenset[int]) -> list[Row]:
    """The channels nearest to each head. Those further on would repeat them, through more weights.

    A sensor that shows no jump is left out, as its order has counted against the hypothesis already.
    """
    found: set[tuple[int, int]] = set()
    for head in hypothesis.heads:
        reached = hops(context.network, [head], context.reach - 1, without=down)
        fits = {
            node: reached[node] for node in reached.keys() & readings.fits.keys() & hypothesis.orders.keys()
        }
        found.update((hypothesis.orders[node], node) for node in fits if fits[node] == min(fits.values()))
    found = {(order, n) for order, n in found if any(w.means[order] > 0 for w in readings.fits[n])}
    return [
        Row(jump, node, jump.channel - context.sensors[node].start, order)
        for order, node in sorted(found)[:_MOST_SENSORS]
        for jump in readings.clear(node, order)
    ]


class Expansion:
    """The jumps are stacked as Δ_k … Δ_k+TERMS−1 for each row in turn.

    Args:
        shares: The share of its weight that each damaged link had before the event.
        error: The standard deviation of a weight, as a share of it.
    """

    def __init__(
        self,
        context: Context,
        readings: Readings,
        hypothesis: Cause,
        rows: list[Row],
        shares: Mapping[int, float],
        error: float,
    ) -> None:
        self._context, self._hypothesis, self._rows, self._shares = context, hypothesis, rows, shares
        self.responses = self.responses_at(1.0)
        sizes = [readings.size(row.jump, row.order, TERMS) for row in rows]
        self.seen: Floats = np.concatenate([size.mean for size in sizes])
        self._rate = max(row.jump.baseline.rate for row in rows)

        leading = np.hstack([response[::TERMS, 0] for response in self.responses.values()])
        magnitudes = np.hypot(self.seen[::TERMS], [np.sqrt(size.covariance[0, 0]) for size in sizes])
        sharpest = np.array([row.order == rows[0].order for row in rows])
        gain = np.linalg.norm(leading[sharpest], 2)
        self._size = float(np.linalg.norm(magnitudes[sharpest]) / gain) if gain else 0.0
        jump = np.linalg.lstsq(leading / magnitudes[:, None], self.seen[::TERMS] / magnitudes, rcond=1e-6)[0]
        typical = (np.hstack([response[:, 0] for response in self.responses.values()]) @ jump).reshape(
            -1, TERMS
        )

        self.noise = np.zeros((len(self.seen), len(self.seen)))
        mixing = 0.3 if context.dynamics.outputs > 1 else 0.0
        slack, loose = np.zeros((2, len(rows), TERMS))
        for n, row in enumerate(rows):
            own = slice(n * TERMS, (n + 1) * TERMS)
            whole = np.linalg.norm(typical[[other.node == row.node for other in rows]], axis=0)
            # A weight on the way scales all terms, and one into a node on the way moves that node's pole.
            scaled = error * np.sqrt(row.order / context.dynamics.relative_degree - 0.9) * typical[n]
            moved = error * self._pole_error(row.node) * np.arange(TERMS) * np.r_[0.0, typical[n, :-1]]
            self.noise[own, own] = sizes[n].covariance + np.outer(scaled, scaled) + np.outer(moved, moved)
            self.noise[own, own] += np.diag((error * whole * (mixing + 0.1 * np.arange(TERMS) ** 2 / 2)) ** 2)
            loose[n] = 10 * (whole + whole[0] * (4 * self._rate) ** np.arange(TERMS))
            # The later terms mean little where the failure is gradual, or another event shares them.
            known = row.jump.known
            trusted = 1 if context.settings.transition else TERMS if known is None else known - row.order
            slack[n, trusted:] = loose[n, trusted:]
        self.noise += np.diag(slack.ravel() ** 2)
        loose[:, :2] = 0.0
        self._models = np.array([np.zeros_like(self.noise), np.diag(loose.ravel() ** 2)])

    def responses_at(self, progress: float) -> dict[int, Floats]:
        """For each head, the map from v and its derivatives to the jumps, shaped (jump, derivative, input).

        `progress` is the share of the hypothesis's changes that has taken place.
        """
        context, hypothesis = self._context, self._hypothesis
        shares = {**self._shares}
        shares.update(
            (link, before + progress * (after - before)) for link, before, after in hypothesis.changes
        )
        highest = max(row.order for row in self._rows) + TERMS - 1
        within = hops(
            context.network, {row.node for row in self._rows}, TERMS + context.reach - 2, upstream=True
        )
        nothing = np.zeros((context.dynamics.outputs, context.dynamics.known_matrices.B.shape[1]))
        lags = np.maximum(np.arange(TERMS)[:, None] - np.arange(TERMS) + 1, 0)
        maps = {}
        for head in hypothesis.heads:
            steps = step_responses(context.network, context.dynamics, head, highest, shares, within)
            series = [
                np.array(
                    [nothing[0]] + [step.get(node, nothing)[output] for step in steps[order : order + TERMS]]
                )
                for _, node, output, order in self._rows
            ]
            maps[head] = np.concatenate([terms[lags] for terms in series])
        return maps

    def free(self, heads: Iterable[int], first: int = 0, last: int = TERMS) -> Floats:
        """The covariances that these derivatives of v add if left free, one for each size and rate."""
        responses = [self.responses[head][:, first:last] for head in heads]
        if not responses:
            return np.zeros((1, *self.noise.shape))
        spreads = np.einsum("hajm,hbjm->jab", responses, responses)
        variances = (self._rate * _RATES[:, None]) ** (2 * np.arange(first, last))
        by_rate = np.tensordot(variances, spreads, 1)
        scaled: Floats = (self._size * _SCALES[:, None, None, None]) ** 2 * by_rate
        return scaled.reshape(-1, *self.noise.shape)

    def likelihood(self, mean: Floats | float, covariances: Floats) -> float:
        """The log density of what was seen, averaged over the covariances that a prediction may have."""
        total = self.noise + covariances + self._models[:, None]
        scales = np.sqrt(np.diagonal(total, axis1=2, axis2=3))
        roots = np.linalg.cholesky(
            total / scales[..., None] / scales[..., None, :] + 1e-10 * np.eye(len(self.seen))
        )
        scores = np.linalg.solve(roots, ((self.seen - mean) / scales)[..., None])[..., 0]
        widths = np.diagonal(roots, axis1=2, axis2=3) * scales
        by_model = log_sum(-(0.5 * scores**2 + np.log(widths)).sum(axis=2), axis=1) - np.log(len(covariances))
        return float(log_sum(by_model + np.log([1 - _UNMODELLED, _UNMODELLED])))

    def _pole_error(self, node: int) -> float:
        """The size, per second, of the uncertain terms that turn a jump into the next-order one."""
        network, dynamics = self._context.network, self._context.dynamics
        rates = [np.abs(np.linalg.eigvals(dynamics.known_matrices.A)).max()]
        if network.diffusive and dynamics.relative_degree == 1:
            gain = np.linalg.norm(dynamics.gain, 2)
            ends = {node, *self._hypothesis.heads}
            rates += [gain * network.links[arc.link].weight for end in ends for arc in network.arcs_in[end]]
        return float(np.linalg.norm(rates))
