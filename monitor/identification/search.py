"""Chooses a balance's noise and flow law, by their marginal likelihood."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from monitor.identification.balance import Fit, Noise
from monitor.identification.data import Data
from monitor.identification.weighting import Weighting

_STARTS = (
    Noise(),
    Noise(10.0, 0.01, smoothness=81),
    Noise(1000.0, 0.01, smoothness=729),
    Noise(1e-3, 1e-3, slosh=4.0),
)
"""A rough load, smooth ones, and a reading that sloshes."""
_WITHIN_REACH = 0.05
"""The log likelihood a row that a climb may make up. Any sloshing is that much like the start's."""
_BOUNDS = {
    "wander": (1e-6, 1e4),
    "flow": (1e-3, 2.0),
    "misfit": (0.05, 0.4),
    "slosh": (0.0, 16.0),
    "settling": (1.0, 64.0),
}
_MOVES = ({"wander": 2.0}, {"flow": 3.0}, {"wander": 4.0, "flow": 4.0}, {"misfit": 2.0})
"""Factors by which the settings are varied. Both variances together trade against the readings' own."""
_SLOSH_MOVES = ({"slosh": 2.0}, {"settling": 2.0})
_FAST_PACE, _FAST_GAIN = 0.3, 0.05
"""Where a reading may slosh, a node that settles by this share a row must gain so much likelihood a row."""
_SWEEPS = 6
_WORTH = 0.1
"""The least gain in log likelihood for which a setting is changed."""
_MEMORIES = 6
"""A load counts as keeping to its mean once the table holds so many of its memories."""
_SHARPEST = 1 / 256
"""The least knee, as a share of the largest signal on a link."""
_BLUNTER = 3.0
"""The gain in log likelihood for which a square root is given a higher knee."""


def best_fit(data: Data, noise: Noise) -> Fit:
    """The fit of most merit, given the noise that was learned before.

    Sloshing dies away as a fast node's motion does, and a climb from one account never finds the other.
    Nor does one lead away from a fast node, whose weighting allows for the noise that its weights let in.
    """
    unweighted = Weighting.of(data, np.zeros(data.terms.shape[1]), None)
    last = _reweighted(Fit(data, noise, unweighted, data.vague_prior()))
    starts = [last, *(_with(last, one) for one in _STARTS if one != noise)]
    best = _refined(max((one for one in starts if not one.noise.slosh), key=merit))
    if _pace(best) > _FAST_PACE**data.structure.degree:
        best = max(best, _refined(_reweighted(_trial(data, Noise(), unweighted))), key=merit)
    sloshing = max((one for one in starts if one.noise.slosh), key=merit)
    if merit(sloshing) < merit(best) - _WITHIN_REACH * best.whitener.count:
        return best
    return max(best, _refined(sloshing), key=merit)


def _refined(start: Fit) -> Fit:
    """Climb from a fit, one setting of its noise at a time."""
    best = start
    for _ in range(_SWEEPS):
        before = best.score
        for move in (*_SLOSH_MOVES, *_MOVES) if best.noise.slosh else _MOVES:
            best = _climb(best, move)
        best = max((best, *_smoothings(best)), key=merit)
        best = max((best, *_memories(best)), key=merit)
        if best.score < before + 3:
            break
        best = _reweighted(best)
    return best


def under_laws(fit: Fit, data_for: Callable[[float], Data]) -> list[Fit]:
    """Fits with the same noise for a linear flow and, where a link carries a signal, for a square root."""

    def under(knee: float) -> Fit:
        data = data_for(knee)
        trial = Fit(data, fit.noise, fit.weighting, data.vague_prior())
        return Fit(data, fit.noise, Weighting.of(data, trial.mean, fit.weighting.variance), trial.prior)

    linear = under(np.inf)
    largest = float(np.abs(linear.data.bare[:, : linear.data.links]).max(initial=0.0))
    knee = max(_SHARPEST * largest, 2 * np.sqrt(fit.variance))
    if not largest > knee:
        return [linear]
    root = under(knee)
    while (knee := 4 * knee) < largest / 2 and (blunter := under(knee)).score > root.score + _BLUNTER:
        root = blunter
    return [linear, root]


def bounded(noise: Noise, **factors: float) -> Noise:
    """The noise with some of its settings multiplied, as far as their bounds allow."""
    values = {key: getattr(noise, key) * factor for key, factor in factors.items()}
    return noise._replace(**{key: min(max(values[key], _BOUNDS[key][0]), _BOUNDS[key][1]) for key in values})


def _climb(best: Fit, move: dict[str, float]) -> Fit:
    for power in (1, -1):
        start = best
        while True:
            noise = bounded(best.noise, **{key: factor**power for key, factor in move.items()})
            trial = _with(best, noise) if noise != best.noise else best
            if not merit(trial) > merit(best) + _WORTH:
                break
            best = trial
        if best is not start:
            break
    return best


def _with(fit: Fit, noise: Noise) -> Fit:
    return _trial(fit.data, noise, fit.weighting_for(noise))


def _reweighted(fit: Fit) -> Fit:
    return _trial(fit.data, fit.noise, Weighting.of(fit.data, fit.mean, fit.variance))


def _trial(data: Data, noise: Noise, weighting: Weighting) -> Fit:
    """Under the scale of weights that suits the noise best.

    A prior far wider than the weights costs most where they are measured best. So one scale for all would
    favour a large load at a fast node, which leaves the weights in doubt.
    """
    fastest, *slower = data.vague_priors
    best = Fit(data, noise, weighting, fastest)
    for prior in slower:
        if (other := best.under(prior)).score <= best.score:
            break
        best = other
    return best


def _smoothings(fit: Fit) -> Iterator[Fit]:
    """A smoother load must be a larger one, to stir the readings as much."""
    for factor in (3.0, 1 / 3):
        if 1 <= (smoothness := round(fit.noise.smoothness * factor)) <= 1000:
            for power in (0.7, 1.6):
                yield _with(
                    fit, fit.noise._replace(smoothness=smoothness, wander=fit.noise.wander * factor**power)
                )


def _memories(fit: Fit) -> Iterator[Fit]:
    longest, now = fit.whitener.count / _MEMORIES, fit.noise.memory
    tried = [longest / 2, longest / 8, longest / 32] if now == np.inf else [now / 1.6, now * 1.6, np.inf]
    for memory in tried:
        if memory == np.inf or 2 <= memory <= longest:
            yield _with(fit, fit.noise._replace(memory=memory))


def _pace(fit: Fit) -> float:
    """The share of an offset of its level that the node's links and leak take back in a row."""
    return -float(fit.mean @ fit.data.slopes())


def merit(fit: Fit) -> float:
    """The score plus a log prior for the noise, which favours the simplest account.

    The load's pole and the node's can swap places, so the load is given the slower one. Sloshing's can too,
    and is given the faster. A large load that the flows nearly cancel can mimic any noise, so that too has to
    be well proven.
    """
    data, noise, pace = fit.data, fit.noise, _pace(fit)
    fast_load = noise.memory < np.inf and noise.memory * pace < 1
    swapped = data.structure.degree == 1 and (fast_load or (noise.slosh > 0 and noise.settling * pace > 1))
    some = slice(None, None, max(len(data.changes) // 256, 1))
    loads = data.changes[some] - data.terms[some] @ fit.mean - data.stepped[some]
    loads -= loads.sum() / len(loads)
    cancelled = loads @ loads / (data.changes[some] @ data.changes[some] + len(loads) * data.least_variance)
    extras = (
        2 * (noise.slosh > 0)
        + (noise.memory < np.inf)
        + (noise.smoothness > 1)
        + noise.flow
        + np.log1p(cancelled / 4)
    )
    haste = min(abs(pace) ** (2 / data.structure.degree) / _FAST_PACE**2, 1.0)
    fast = _FAST_GAIN * fit.whitener.count * haste * data.suspect
    return float(fit.score - fast - 2 * extras - 4 * np.log(noise.misfit) - 20 * swapped)
