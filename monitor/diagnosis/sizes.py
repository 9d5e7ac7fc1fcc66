"""The size test: does a link predict the jumps that were seen, and the next-order ones?

Any cause acts as a jump v, with slope v′, in the input of its heads, and the model maps these to
the sensors. A link fixes v = −g Γ s. A cause's factor is its likelihood over that with v left free.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.detection.curves import log_sum
from monitor.diagnosis.causes import Cause
from monitor.diagnosis.readings import Readings
from monitor.diagnosis.scene import Scene
from monitor.diagnosis.witness import Witness
from monitor.network.jumps import step_responses
from monitor.network.reach import hops

_MOST_SENSORS = 8
_DEVIATION = 0.6
"""The standard deviation of a weight, over the stated bound: that of an even spread within it."""
_LEAST_ERROR = 0.01
_MISSTATED, _MISSTATED_ERROR = 0.02, 0.3
"""The chance that a weight is further off than stated, and its standard deviation then."""
_PARTIAL = 0.1
"""The chance that a failure takes only a share of the weight."""
_SHARES = np.arange(0.1, 0.85, 0.1)
_SCALES = 4.0 ** np.arange(-1, 3)
"""A free v may be of any size within a couple of decades of what was seen."""


class Prediction(NamedTuple):
    """What the size tests make of a cause."""

    log_factor: float = 0.0
    tested: bool = False
    share: float | None = None
    """The share of the change that took place, where that is not all of it."""
    jumps: Mapping[int, tuple[float, float]] = {}
    """The predicted jump and its standard error, by channel."""


class _Row(NamedTuple):
    witness: Witness
    node: int
    output: int
    order: int


def _nearest(scene: Scene, readings: Readings, cause: Cause) -> set[int]:
    """For each head, the sensors that were heard and are the fewest hops from it."""
    found: set[int] = set()
    for head in cause.heads:
        reached = hops(scene.network, [head], scene.reach - 1, without=scene.ledger.down)
        heard = {
            node: count for node, count in reached.items() if node in readings.heard and node in cause.orders
        }
        found.update(node for node, count in heard.items() if count == min(heard.values()))
    return found


class SizeTest:
    """The test of one cause, with the jumps stacked as (Δ_k, Δ_k+1) for each channel in turn."""

    def __init__(self, scene: Scene, readings: Readings, cause: Cause, shares: Mapping[int, float]) -> None:
        self._scene, self._readings, self._cause, self._shares = scene, readings, cause, shares
        self._error = max(_DEVIATION * scene.settings.weight_error, _LEAST_ERROR)
        # Sensors further on would repeat what the nearest ones say, through more uncertain weights.
        nearest = sorted((cause.orders[node], node) for node in _nearest(scene, readings, cause))
        self._rows = [
            _Row(witness, node, witness.channel - scene.sensors[node].start, order)
            for order, node in nearest[:_MOST_SENSORS]
            if order <= scene.max_order
            for witness in readings.clear(node, order)
        ]

    def run(self) -> Prediction:
        cause, network = self._cause, self._scene.network
        arcs = [(change, arc) for change in cause.changes for arc in network.arcs(change.link)]
        carried = [self._readings.carried(arc) for _, arc in arcs]
        if not self._rows or (cause.changes and not any(carried)):
            return Prediction()
        done = self._responses(1.0)
        seen, noise = self._observed()
        free = self._likelihood(seen, noise, self._free(seen, noise, done, cause.heads))
        if cause.kind == "disturbance":
            # Half of all input moves are taken to be clean steps, with no change of slope.
            step = self._likelihood(seen, noise, self._free(seen, noise, done, cause.heads, steady=True))
            return Prediction(float(np.logaddexp(step, free) - np.log(2) - free))
        Gamma = self._scene.dynamics.known_matrices.Gamma
        unknown = self._free(
            seen, noise, done, [arc.head for (_, arc), s in zip(arcs, carried, strict=True) if not s]
        )

        def predict(responses: Mapping[int, Floats], share: float, error: float) -> tuple[Floats, Floats]:
            by_link: dict[int, Floats] = {}
            covariance = np.zeros_like(noise)
            for (change, arc), signal in zip(arcs, carried, strict=True):
                if signal:
                    weight = (change.after - change.before) * network.links[arc.link].weight
                    gain = (weight * responses[arc.head] @ Gamma).reshape(len(seen), -1)
                    by_link[arc.link] = by_link.get(arc.link, 0.0) + gain @ signal.mean.ravel()
                    covariance += (gain * (share * signal.error.ravel()) ** 2) @ gain.T
            parts = np.array(list(by_link.values()))
            return share * parts.sum(axis=0), covariance + error**2 * parts.T @ parts

        options = [(1 - _MISSTATED, 1.0, self._error), (_MISSTATED, 1.0, _MISSTATED_ERROR)]
        undone = done
        if cause.kind == "failure" and cause.node is None:
            # A loss within the error of the weight cannot be told from a whole one.
            shares = _SHARES[1 - 2.5 * self._error > _SHARES]
            options += [(_PARTIAL / len(_SHARES), share, 0.06) for share in shares]
            undone = self._responses(0.0)
        predictions = [
            predict({head: share * done[head] + (1 - share) * undone[head] for head in done}, share, error)
            for _, share, error in options
        ]
        scores = np.log([prior for prior, _, _ in options])
        scores += [self._likelihood(seen - mean, noise + spread, unknown) for mean, spread in predictions]
        total = float(log_sum(scores))
        best = int(scores.argmax()) if log_sum(scores[2:]) > log_sum(scores[:2]) else 0
        mean, spread = predictions[0]
        share = None
        if best > 1:
            pull = np.linalg.solve(noise + predictions[best][1], predictions[best][0])
            share = float(
                np.clip(options[best][1] * (pull @ seen) / (pull @ predictions[best][0]), 0.01, 0.99)
            )
        scale = share or 1.0
        jumps = {
            row.witness.channel: (scale * float(mean[2 * n]), scale * float(np.sqrt(spread[2 * n, 2 * n])))
            for n, row in enumerate(self._rows)
        }
        return Prediction(total - free, all(carried), share, jumps if all(carried) else {})

    def _responses(self, progress: float) -> dict[int, Floats]:
        """For each head, the map from (v, v′) to the jumps, shaped (jump, 2, input)."""
        scene, cause = self._scene, self._cause
        shares = {**self._shares}
        shares.update((link, before + progress * (after - before)) for link, before, after in cause.changes)
        highest = max(row.order for row in self._rows) + 1
        within = hops(scene.network, {row.node for row in self._rows}, scene.reach, upstream=True)
        nothing = np.zeros((scene.dynamics.outputs, scene.dynamics.known_matrices.B.shape[1]))
        maps = {}
        for head in cause.heads:
            steps = step_responses(scene.network, scene.dynamics, head, highest, shares, within)
            maps[head] = np.array(
                [
                    [steps[order - lag].get(row.node, nothing)[row.output] for lag in (0, 1)]
                    for row in self._rows
                    for order in (row.order, row.order + 1)
                ]
            )
        return maps

    def _observed(self) -> tuple[Floats, Floats]:
        """The jumps, and their covariance with the errors of the weights along the way."""
        scene, count = self._scene, 2 * len(self._rows)
        seen, noise = np.zeros(count), np.zeros((count, count))
        for n, row in enumerate(self._rows):
            pair = slice(2 * n, 2 * n + 2)
            seen[pair], noise[pair, pair] = self._readings.size(row.witness, row.order)
            whole = np.linalg.norm(
                [self._readings.size(r.witness, r.order).mean for r in self._rows if r.node == row.node],
                axis=0,
            )
            path = self._error**2 * (row.order / scene.dynamics.relative_degree - 0.75)
            noise[pair, pair] += path * (np.outer(seen[pair], seen[pair]) + 0.25 * np.diag(whole**2))
            noise[2 * n + 1, 2 * n + 1] += (self._error * self._rate(row.node) * whole[0]) ** 2
            # The next order means little where the failure is gradual or another event shares it.
            if scene.settings.transition or row.witness.known == row.order + 1:
                noise[2 * n + 1, 2 * n + 1] += 100 * (whole[1] + row.witness.habits.rate * whole[0]) ** 2
        return seen, noise

    def _rate(self, node: int) -> float:
        """The size, per second, of the uncertain terms that turn a jump into the next-order one."""
        network, dynamics = self._scene.network, self._scene.dynamics
        rates = [np.abs(np.linalg.eigvals(dynamics.known_matrices.A)).max()]
        if network.diffusive and dynamics.relative_degree == 1:
            gain = np.linalg.norm(dynamics.gain, 2)
            ends = {node, *self._cause.heads}
            rates += [gain * network.links[arc.link].weight for end in ends for arc in network.arcs_in[end]]
        return float(np.linalg.norm(rates))

    def _free(
        self,
        seen: Floats,
        noise: Floats,
        responses: Mapping[int, Floats],
        heads: Sequence[int],
        steady: bool = False,
    ) -> Floats:
        """Covariances that free jumps at these heads would add, one for each size that they may have."""
        if not heads:
            return np.zeros((1, *noise.shape))
        first = [2 * n for n, row in enumerate(self._rows) if row.order == self._rows[0].order]
        gain = max(float(np.linalg.norm(response[first, 0])) for response in responses.values())
        size = np.sqrt(np.sum(seen[first] ** 2 + noise[first, first])) / gain if gain else 0.0
        jump, slope = (sum(responses[h][:, part] @ responses[h][:, part].T for h in heads) for part in (0, 1))
        rate = self._rows[0].witness.habits.rate
        rates = [0.0] if steady else [rate, 4 * rate, 16 * rate]
        return np.array([(scale * size) ** 2 * (jump + r**2 * slope) for scale in _SCALES for r in rates])

    @staticmethod
    def _likelihood(residual: Floats, noise: Floats, extras: Floats) -> float:
        """The log density of the residual, averaged over the extra covariances."""
        covariances = noise + extras
        scales = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
        correlations = covariances / scales[:, :, None] / scales[:, None] + 1e-9 * np.eye(len(noise))
        roots = np.linalg.cholesky(correlations)
        scores = np.linalg.solve(roots, (residual / scales)[:, :, None])[:, :, 0]
        densities = -0.5 * (scores**2).sum(axis=1) - np.log(
            np.diagonal(roots, axis1=1, axis2=2) * scales
        ).sum(axis=1)
        return float(log_sum(densities) - np.log(len(extras)))
