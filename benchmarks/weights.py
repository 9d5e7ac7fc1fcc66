"""Links named exactly by orders alone and with sizes, as the configured weights get worse.

Thirty nodes, all sensed, are joined by the 100 closest pairs, each one way. A link fails while it
carries a clear signal. Each configured weight is off by an even draw within the error.
"""

from collections import Counter
from itertools import combinations

import numpy as np

from benchmarks.rig import table
from monitor import Network
from tests.engine.trials import Trial, links, run, weighted

TRIALS = 12
CASES = (
    ("Orders alone", None, 0.05),
    ("Sizes", 0.05, 0.05),
    ("Sizes", 0.2, 0.2),
    ("Sizes", 0.2, 0.05),
    ("Sizes", 0.5, 0.05),
)
VERDICTS = ("Exact", "As a partial loss", "Among several", "Wrong link", "Disturbance", "Missed")


def _geometric(random: np.random.Generator) -> Network:
    points = random.uniform(size=(30, 2))
    pairs = sorted(
        combinations(range(30), 2), key=lambda pair: np.hypot(*(points[pair[0]] - points[pair[1]]))
    )
    return weighted([pair if random.random() < 0.5 else pair[::-1] for pair in pairs[:100]])


def _verdict(trial: Trial, link: str, told: Network, stated: float) -> str:
    events = run(trial.engine(told, weight_error=stated), trial.samples())
    if not events.about_links:
        return "Disturbance" if any(event.kind == "disturbance" for event in events) else "Missed"
    event, *others = events.about_links
    if others or event.kind != "link_failure" or link not in links(event).split():
        return "Wrong link"
    return "Among several" if links(event) != link else "As a partial loss" if event.share_lost else "Exact"


def main() -> None:
    counts = [Counter[str]() for _ in CASES]
    for seed in range(TRIALS):
        random = np.random.default_rng([seed, 1])
        network = _geometric(random)
        trial, failed = Trial(network, network.nodes, seed, duration=24), network.links[random.integers(100)]
        trial.fail(14, failed[:2])
        draws = random.uniform(-1, 1, len(network.links))
        for count, (_, error, stated) in zip(counts, CASES, strict=True):
            trial.sizes = error is not None
            told = Network(
                [
                    (*link[:2], link.weight * (1 + (error or 0) * draw))
                    for link, draw in zip(network.links, draws, strict=True)
                ]
            )
            count[_verdict(trial, f"{failed.tail}-{failed.head}", told, stated)] += 1
    table(
        ["Test", "Weights off by up to", "`weight_error`", *VERDICTS],
        (
            [
                label,
                *(("", "") if error is None else (f"{error:.0%}", stated)),
                *(count[verdict] for verdict in VERDICTS),
            ]
            for count, (label, error, stated) in zip(counts, CASES, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
