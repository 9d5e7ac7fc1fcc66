"""Weighs the causes of a change in a water network: each has a signature, and a size within some range.

Likelihoods are Student's, so a window that is noisier than usual in all directions is evidence of nothing.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from monitor import assumptions
from monitor.arrays import Floats, Ints
from monitor.diagnosis import causes
from monitor.diagnosis.causes import Cause, Change
from monitor.diagnosis.evidence.mains_signatures import Signatures
from monitor.relations.mains import Window
from monitor.relations.mains_gauges import Gauges

DEGREES = 12.0
"""The noise of one window is known to within a factor of about one and a half."""
_FAULT_DOUBT = 0.3
"""The share by which a known fault may act more or less than it has done."""
_TEMPER = 0.5
"""Of the log odds between pipes. Their errors are worked out to the first order, in a few states only."""
_SHORTLIST = 32
"""Causes of each kind whose signatures' errors are worked out."""
_UNSOLVED = 0.1
"""The share by which the others' signatures are taken to be wrong, in any direction."""


class Size(NamedTuple):
    """A log-normal prior."""

    median: float
    spread: float


_BURST, _CUSTOMERS = Size(5.0, 1.3), Size(0.1, 0.6)
"""Litres a second: of a burst, and of a lasting change in what a street draws."""
_CLOSURE, _MISREADING, _SETTING = Size(1.0, 0.5), Size(1.0, 2.0), Size(1.0, 1.5)
_PLACES = np.linspace(-4, 4, 9)
_SCALES = 2.0 ** np.arange(2, 16)
"""Of the variance of a change that no signature fits."""


class Scored(NamedTuple):
    cause: Cause
    log: float
    """Its prior odds times its likelihood."""
    size: float = 0.0


class Lasting(NamedTuple):
    """A known fault, in a window. It may act otherwise than was learned of it, or have been repaired."""

    faulty: Window
    mended: Window
    """The same rows, by the relation from before the fault."""
    modelled: Floats | None = None
    """What the fault does in these rows by the hydraulic model, where that can tell."""

    @property
    def doubt(self) -> Floats:
        """The covariance that it adds to the window."""
        learned = self.mended.mean - self.faulty.mean
        apart = 0 * learned if self.modelled is None else self.modelled - learned
        return _FAULT_DOUBT**2 * np.outer(learned, learned) + np.outer(apart, apart)

    def repaired(self) -> float:
        """The log Bayes factor that none of it is left. A shut pipe that would carry nothing now shows as
        little as a repaired one."""
        faults = self.mended.mean - self.faulty.mean, self.modelled
        return min(self._gone(fault) for fault in faults if fault is not None)

    def _gone(self, fault: Floats) -> float:
        along = np.linalg.solve(self.mended.covariance, fault)
        along /= max(float(along @ fault), 1e-12)
        left = along @ self.mended.mean
        gone = along @ self.mended.covariance @ along + assumptions.SHAPE_DOUBT**2
        there = along @ self.faulty.covariance @ along + assumptions.LAW_DOUBT**2
        return float(_student(left**2 / gone, 1) + (left - 1) ** 2 / there / 2 + np.log(there / gone) / 2)


def _student(squares: Floats, gauges: int) -> Floats:
    return -(DEGREES + gauges) / 2 * np.log1p(squares / DEGREES)


class Match:
    """A window and the signatures, in units of its error. Likelihoods are against that of no change.

    Args:
        known: The covariance that known faults add.
    """

    def __init__(self, gauges: Gauges, window: Window, signatures: Signatures, known: Floats | float) -> None:
        self._gauges, self._signatures = gauges, signatures
        self.whitening = np.linalg.inv(np.linalg.cholesky(window.covariance + signatures.fitted + known))
        self.observed = self.whitening @ window.mean
        self._nothing = float(_student(self.observed @ self.observed, len(self.observed)))

    def scored(self, down: Mapping[int, float], leaking: Mapping[int, float]) -> Iterator[Scored]:
        """`down` and `leaking` are the probabilities that open alarms give links."""
        gauges, model, signatures = self._gauges, self._gauges.model, self._signatures
        links = model.closable
        logs, sizes = self._refined(links, burst=False)
        for link, log, size in zip(links.tolist(), logs, sizes, strict=True):
            cause = next(causes.of_link(link, 1.0, down.get(link, 0.0), False))
            yield Scored(cause, log + np.log(cause.prior), size)

        links, bursts = model.pipes, signatures.bursts
        logs, sizes = self._refined(links, burst=True)
        # A long pipe bursts more often than a short one.
        priors = (1 + model.lengths[links] / model.lengths[links].mean()) / 2
        less = self._fit(-bursts[:, links], _BURST)[0]
        for at, link in enumerate(links.tolist()):
            yield Scored(
                Cause("leak", (Change(link, 1.0, 1.0),), prior=priors[at]),
                logs[at] + np.log(priors[at]),
                sizes[at],
            )
            # A customer may stop drawing. A leak that is known grows more often than a new one starts.
            grown = logs[at] + np.log(len(links) * leaking[link]) if leaking.get(link) else -np.inf
            cause = Cause("disturbance", node=int(model.ends[link, 0]))
            yield Scored(cause, np.logaddexp(less[at] + np.log(assumptions.MISREAD), grown))

        valves = [at for at, link in enumerate(model.network.links) if link.kind == "valve"]
        for link, log in zip(valves, self._either_way(signatures.by_link[:, valves], _SETTING), strict=True):
            yield Scored(
                Cause("disturbance", node=int(model.ends[link, 1])), log + np.log(assumptions.SWITCHED)
            )

        # There are few sensors to many pipes, and each fails far more often than one pipe does.
        nodes = [
            *gauges.loggers.tolist(),
            *[None] * len(gauges.meters),
            *model.stores[gauges.gauged].tolist(),
        ]
        prior = len(links) / len(nodes)
        logs = self._either_way(signatures.misreadings, _MISREADING)
        for node, channel, log in zip(nodes, gauges.channels.tolist(), logs, strict=True):
            yield Scored(Cause("glitch", (), node, prior, channel=channel), log + np.log(prior))

        count, squares = len(self.observed), self.observed @ self.observed
        anyhow = logsumexp(
            _student(squares / _SCALES, count) - count / 2 * np.log(_SCALES), b=1 / len(_SCALES)
        )
        yield Scored(Cause("unexplained"), anyhow - self._nothing + np.log(assumptions.MISFIT * len(links)))

    def _either_way(self, signatures: Floats, size: Size, doubt: float = assumptions.SHAPE_DOUBT) -> Floats:
        logs: Floats = np.logaddexp(
            self._fit(signatures, size, doubt)[0], self._fit(-signatures, size, doubt)[0]
        ) - np.log(2)
        return logs

    def _refined(self, links: Ints, *, burst: bool) -> tuple[Floats, Floats]:
        """The likeliest are weighed again with their own errors. No other can then be likelier than most."""
        signatures, size = self._signatures, _BURST if burst else _CLOSURE
        linear = (signatures.bursts if burst else signatures.closures)[:, links]
        logs, sizes = self._fit(linear, size._replace(spread=max(size.spread, 1.0)), _UNSOLVED)
        best = np.argsort(-logs, kind="stable")[:_SHORTLIST]
        solved = signatures.solved(links[best], sizes[best[0]] if burst else None)
        own, sizes[best] = self._fit(solved, size, errors=signatures.errors(links[best], burst=burst))
        own = own.max() + _TEMPER * (own - own.max())
        logs = np.minimum(logs + min(np.median(own - logs[best]), 0.0), np.median(own))
        logs[best] = own
        return logs, sizes

    def customers(self) -> float:
        """Prior odds times likelihood that some customers draw a little more or less, which is healthy."""
        draws = self._signatures.bursts[:, self._gauges.model.pipes]
        return float(logsumexp(self._either_way(draws, _CUSTOMERS, _UNSOLVED)) + np.log(assumptions.SWITCHED))

    def _fit(
        self,
        signatures: Floats,
        size: Size,
        doubt: float = assumptions.SHAPE_DOUBT,
        errors: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """Each cause's log likelihood, with its size integrated out, and its likeliest size."""
        shapes, count = (self.whitening @ signatures).T, len(self.observed)
        lengths = np.maximum((shapes**2).sum(axis=1), 1e-12)
        # The errors grow with the cause, which is taken to be as large as what was seen of it.
        seen = np.maximum(shapes @ self.observed, 0) ** 2 / lengths
        variances, observed = np.ones_like(shapes) + (doubt**2 * seen / count)[:, None], self.observed[None]
        if errors is not None:
            spreads, axes = np.linalg.eigh(self.whitening @ errors @ self.whitening.T)
            variances += np.maximum(spreads, 0) * (seen / lengths)[:, None]
            shapes, observed = np.einsum("cg,cga->ca", shapes, axes), self.observed @ axes
        pairs = (shapes, shapes), (shapes, observed), (observed, observed)
        lengths, along, squares = ((a * b / variances).sum(axis=1, keepdims=True) for a, b in pairs)
        lengths = np.maximum(lengths, 1e-12)
        error = np.sqrt((DEGREES + np.maximum(squares - along**2 / lengths, 0)) / (DEGREES + count) / lengths)
        # The integral is taken at points that span both the prior and the likelihood.
        points = [size.median * np.exp(size.spread * _PLACES) + 0 * error, along / lengths + error * _PLACES]
        sizes = np.sort(np.maximum(np.hstack(points), size.median * np.exp(-4 * size.spread)), axis=1)
        logs = _student(np.maximum(squares - 2 * along * sizes + lengths * sizes**2, 0), count)
        logs -= np.log(sizes / size.median) ** 2 / (2 * size.spread**2) + np.log(
            size.spread * np.sqrt(2 * np.pi)
        )
        total = logsumexp(logs, b=np.gradient(np.log(sizes), axis=1), axis=1)
        likeliest = sizes[np.arange(len(sizes)), logs.argmax(axis=1)]
        return total - np.log(variances).sum(axis=1) / 2 - self._nothing, likeliest


def needed(gauges: int, odds: float) -> float:
    """The size, in errors, at which a cause of these prior odds is reported as often as not."""
    log = np.log(assumptions.RAISE / (1 - assumptions.RAISE) / odds)
    return float(np.sqrt((DEGREES + gauges) * np.expm1(2 * log / (DEGREES + gauges))))
