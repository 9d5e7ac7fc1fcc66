"""The metrics of each link's watch and strength, and the labels that all series of links share."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Mapping

from prometheus_client.core import GaugeMetricFamily, Metric

from monitor.network.graph import LinkKey
from monitor.service.sensors.coverage import REASONS, Coverage
from monitor.service.view import View

MOST_SERIES = 2_000
"""Of one metric. With more links or nodes than this, only those that most need it have a series."""


def link_labels(link: LinkKey) -> dict[str, str]:
    """`name` is there only for a link that has one."""
    return dict(zip(("tail", "head", "name"), link, strict=False))


def link_family(name: str, text: str, series: Mapping[LinkKey, float]) -> Metric:
    family = GaugeMetricFamily(f"linkmon_{name}", text)
    for link, value in series.items():
        family.add_sample(family.name, link_labels(link), value)
    return family


def link_metrics(view: View, coverage: Coverage) -> Iterator[Metric]:
    strengths, key = view.strengths.items(), view.network.key
    ratios, deviations = {k: one.ratio for k, one in strengths}, {k: one.deviation for k, one in strengths}
    yield link_family("link_strength_ratio", "The link's weight now over its healthy weight.", ratios)
    yield link_family("link_strength_deviation_ratio", "One standard deviation of that strength.", deviations)
    if view.health is None:
        return

    times = {link: time for link in coverage.watched if (time := coverage.detection_time(link)) is not None}
    yield link_family(
        "link_detection_time_seconds",
        "How soon a failure of the link would be named, while it is watched.",
        {key(link): times[link] for link in sorted(heapq.nlargest(MOST_SERIES, times, times.__getitem__))},
    )
    unwatched = GaugeMetricFamily(
        "linkmon_link_unwatched", "1 while the link is not watched, with the reason."
    )
    rank = {reason: place for place, reason in enumerate(REASONS)}
    for at, reason in heapq.nsmallest(MOST_SERIES, coverage.reasons.items(), lambda i: (rank[i[1]], i[0])):
        unwatched.add_sample(unwatched.name, link_labels(key(at)) | {"reason": reason}, 1)
    yield unwatched
    labels = ["link_tail", "link_head", "link_name", "link_label"]
    named = GaugeMetricFamily(
        "linkmon_link_info", "1 for each link that is idle or has a strength.", labels=labels
    )
    for one in dict.fromkeys([*view.strengths, *map(key, sorted(coverage.idle)[:MOST_SERIES])]):
        named.add_metric([*one[:2], "".join(one[2:]), view.wording.link(*one)], 1)
    yield named
    unseen = coverage.because("no_sensor")
    for name, text, links in (
        ("unwatched", "Working links that are not watched now, and are no blind spots.", coverage.unwatched),
        ("idle", "Those of the unwatched links that carry too little now.", coverage.idle),
        (
            "never_watched",
            "Links that have never carried enough to be watched.",
            coverage.blind_spots - unseen,
        ),
        ("undetectable", "Links that no configured sensor can see.", unseen),
    ):
        yield GaugeMetricFamily(f"linkmon_links_{name}", text, len(links))
