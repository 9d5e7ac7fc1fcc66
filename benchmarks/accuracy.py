"""Share isolated, share wrong and delay, against noise and order, beside two baselines on the same data.

Twelve nodes in a ring have a sensor at every fourth, so each link shows one order at one sensor.
A link fails at a random instant, whatever it carries then. linkmon runs on the graph alone, and at 12 bits
again with the matrices and weights. It is never told the inputs. `--plot FILE` draws the first table.
"""

import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.baselines import Answer, KalmanBank, look_up
from benchmarks.rig import table
from monitor.diagnosis.events import ALARM_KINDS
from monitor.network.table import order_table
from monitor.simulation.plant import Change
from tests.engine.trials import LAG, RATE, TONES, Trial, ring, seconds

NOISES = (1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2)
ORDERS = (1, 2, 3, 4)
TRIALS = 12
METHODS = ("linkmon", "Finite differences", "Kalman bank")
TOLD, TOLD_NOISE = "linkmon with matrices", 1e-3
RING, SENSORS, DURATION = ring(12), ["0", "4", "8"], 35.0


class Outcome(NamedTuple):
    verdict: str
    """isolated, open (the true link among several, or an alarm that names none), wrong or missed."""
    delay: float = np.nan
    probability: float = np.nan


def _linkmon(trial: Trial, values: np.ndarray, link: int, time: float) -> Outcome:
    engine = trial.engine(max_order=max(ORDERS))
    reports = engine.feed(trial.samples(values)) + engine.flush()
    if not engine.alarms:
        return Outcome("missed")
    first, *others = engine.alarms.values()
    delay = seconds(next(one for one in reports if one.kind in ALARM_KINDS).reported_at_ns) - time
    named = [RING.find(candidate.tail, candidate.head) for candidate in first.candidates]
    verdict = (
        "wrong" if others or (named and link not in named) else "isolated" if named == [link] else "open"
    )
    return Outcome(verdict, delay, first.candidates[0].probability if len(named) == 1 else np.nan)


def _judged(answer: Answer, link: int, time: float) -> Outcome:
    if answer is None:
        return Outcome("missed")
    named, delay = answer[0], answer[1] / RATE - time
    return Outcome(
        "wrong" if delay < 0 or named not in (None, link) else "open" if named is None else "isolated", delay
    )


def _trials(seed: int) -> dict[tuple[str, int, float], Outcome]:
    """One for each method, order and noise."""
    outcomes, orders = {}, order_table(RING, SENSORS, 1, max(ORDERS)).toarray()
    bank = KalmanBank(RING, LAG, SENSORS, np.arange(DURATION * RATE) / RATE, seed=seed, frequencies=TONES)
    for order in ORDERS:
        trial = Trial(RING, SENSORS, seed, noise=0.0, duration=DURATION)
        link = int(np.flatnonzero(orders.max(axis=0) == order)[seed % len(SENSORS)])
        time = np.random.default_rng([seed, order]).uniform(15, 25)
        trial.changes = [Change.fail(time, *RING.links[link][:2])]
        exact = trial.values()
        for noise in NOISES:
            values = trial.random.normal(exact, noise)
            found = (
                look_up(values, orders, slice(4 * RATE, 14 * RATE), max(ORDERS)),
                bank.answer(values, noise),
            )
            results = [_linkmon(trial, values, link, time), *(_judged(one, link, time) for one in found)]
            for method, outcome in zip(METHODS, results, strict=True):
                outcomes[method, order, noise] = outcome
            if noise == TOLD_NOISE:
                outcomes[TOLD, order, noise] = _linkmon(replace(trial, sizes=True), values, link, time)
    return outcomes


def measure() -> dict[tuple[str, int, float], list[Outcome]]:
    seeds = list(map(_trials, range(TRIALS)))
    return {cell: [outcomes[cell] for outcomes in seeds] for cell in seeds[0]}


def share(outcomes: list[Outcome], verdict: str) -> float:
    return sum(outcome.verdict == verdict for outcome in outcomes) / len(outcomes)


def _cell(outcomes: list[Outcome]) -> str:
    delays = [outcome.delay for outcome in outcomes if outcome.verdict != "missed"]
    if not delays:
        return "–"
    isolated, wrong = (100 * share(outcomes, verdict) for verdict in ("isolated", "wrong"))
    return f"{isolated:.0f}/{wrong:.0f}, {np.median(delays):.2f} s"


def _plot(outcomes: dict[tuple[str, int, float], list[Outcome]], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4.6), layout="constrained")
    axes = figure.subplots(2, len(ORDERS), sharex=True, sharey=True)
    for row, verdict in zip(axes, ("isolated", "wrong"), strict=True):
        row[0].set_ylabel(f"{verdict}, %")
        for panel, order in zip(row, ORDERS, strict=True):
            for method, style in zip(METHODS, ("o-", "s--", "^:"), strict=True):
                shares = [100 * share(outcomes[method, order, noise], verdict) for noise in NOISES]
                panel.semilogx(NOISES, shares, style, label=method, markersize=4)
            told = 100 * share(outcomes[TOLD, order, TOLD_NOISE], verdict)
            panel.semilogx(TOLD_NOISE, told, "D", label=TOLD, markersize=5)
            panel.set(title=f"order {order}" if verdict == "isolated" else None, xticks=NOISES[::2])
            panel.grid(alpha=0.3)
    figure.supxlabel("standard deviation of the noise, on signals of about ±1", fontsize="medium")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, dpi=100)


def main() -> None:
    outcomes = measure()
    print("Isolated % / wrong %, median delay\n")
    table(
        ["Order", "Method", *(f"σ = {noise:.0e}".replace("e-0", "e-") for noise in NOISES)],
        (
            [order, method, *(_cell(outcomes[method, order, noise]) for noise in NOISES)]
            for order in ORDERS
            for method in METHODS
        ),
    )
    table(
        ["Method", *(f"Order {order}" for order in ORDERS)],
        [[TOLD, *(_cell(outcomes[TOLD, order, TOLD_NOISE]) for order in ORDERS)]],
    )
    own = [one for (method, _, _), group in outcomes.items() if method == "linkmon" for one in group]
    bands = [
        [one for one in own if low <= one.probability < high]
        for low, high in ((0, 0.95), (0.95, 0.99), (0.99, 2))
    ]
    table(
        ["Stated probability of a single link", "Events", "Mean stated", "Right"],
        (
            [
                label,
                len(band),
                f"{np.mean([one.probability for one in band]):.1%}",
                f"{share(band, 'isolated'):.1%}",
            ]
            for label, band in zip(("below 0.95", "0.95 to 0.99", "0.99 or more"), bands, strict=True)
            if band
        ),
    )
    if sys.argv[1:2] == ["--plot"]:
        _plot(outcomes, sys.argv[2])


if __name__ == "__main__":
    main()
