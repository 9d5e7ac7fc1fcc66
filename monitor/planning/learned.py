"""The forecast for the links that an engine's relations have learned from a healthy recording."""

from __future__ import annotations

import numpy as np

from monitor import assumptions
from monitor.diagnosis.evidence.signatures.outlook import Outlook
from monitor.planning.balances import Limit
from monitor.relations.plant import Plant

_SHARES = np.array([1.0, 0.8, 0.65, 0.5, assumptions.LEAST_LOSS])


def learned_limits(plant: Plant, outlook: Outlook) -> dict[int, Limit]:
    """By link: the engine's own detection times, for the flows that the links usually have."""
    outlook = outlook.at_usual_flows()
    times = np.array([outlook.detection_times(share) for share in _SHARES])
    undisturbed, limits = outlook.detection_times(rivals=False), {}
    for term in np.argsort(outlook.clarity, kind="stable").tolist():
        link, relation = int(outlook.links[term]), plant.relations[outlook.relations[term]]
        if relation.node < 0:
            continue
        one, values = (
            relation.equation.terms[relation.links.index(link)],
            plant.table.values[:, : plant.table.count],
        )
        drops = (
            values[one["tail"]] - (values[one["head"]] if one["head"] >= 0 else 0)
            if one["tail"] >= 0
            else values[one["command"]]
        )
        signal, share = (
            float(np.nanmedian(np.abs(drops))),
            float(_SHARES[np.isfinite(times[:, link])].min(initial=np.inf)),
        )
        power = 2 if relation.learned and relation.learned.law else 1
        like_a_load = bool(np.isinf(share) and np.isfinite(undisturbed[link]))
        least = share**power * signal if np.isfinite(share) else np.inf
        limits[link] = Limit(relation.node, signal, share, least, float(times[0, link]), like_a_load, True)
    return limits
