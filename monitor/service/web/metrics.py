"""Every metric, worked out from the view at each scrape, so that intake pays nothing for them."""

from __future__ import annotations

import math
import platform
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import chain

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from monitor import __version__
from monitor.diagnosis.events import KINDS
from monitor.service.sensors.coverage import Coverage
from monitor.service.view import View
from monitor.service.web.alarm_metrics import alarm_metrics
from monitor.service.web.link_metrics import link_metrics

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def exposition(view: View) -> bytes:
    """The body of /metrics."""
    registry = CollectorRegistry()
    registry.register(_ViewCollector(view.snapshot()))
    ProcessCollector(registry=registry)
    return generate_latest(registry)


class _ViewCollector(Collector):
    def __init__(self, view: View) -> None:
        self._view = view

    def collect(self) -> Iterator[Metric]:
        view, coverage = self._view, Coverage(self._view)
        yield from chain(alarm_metrics(view), link_metrics(view, coverage), _events(view))
        yield from chain(_sensors(view, coverage), _learning(view), _intake(view), _service(view))


def _events(view: View) -> Iterator[Metric]:
    yield _counters(
        "linkmon_events_total",
        "Events announced. A revision counts only if it changes the kind.",
        "kind",
        {kind: view.event_counts.get(kind, 0) for kind in KINDS},
    )
    yield _counters(
        "linkmon_expected_events_total",
        "Those of the events that planned work or normal switching accounted for.",
        "kind",
        {kind: view.expected_counts.get(kind, 0) for kind in KINDS},
    )
    yield _gauges(
        "linkmon_last_event_timestamp_seconds",
        "Unix time at which the last event of the kind was announced, or 0.",
        "kind",
        {kind: view.event_times.get(kind, 0) for kind in KINDS},
    )
    yield CounterMetricFamily(
        "linkmon_unexplained_sizes_total",
        "Jumps whose size no link predicts. A run of them suggests wrong weights or matrices.",
        view.unexplained_sizes,
    )
    yield CounterMetricFamily(
        "linkmon_revised_sizes_total",
        "Those of the unexplained sizes that a revision explained.",
        view.revised_sizes,
    )


def _sensors(view: View, coverage: Coverage) -> Iterator[Metric]:
    yield GaugeMetricFamily(
        "linkmon_lag_seconds", "How far the engine is behind the samples that arrive.", round(view.lag, 3)
    )
    if (health := view.health) is None:
        return
    yield _gauges(
        "linkmon_sensor_up",
        "1 while the sensor is heard and calibrated, so that it would show a failure.",
        "node",
        {node: state == "up" for node, state in coverage.sensors.items()},
    )
    labelled = GaugeMetricFamily(
        "linkmon_sensor_info", "1 for each sensor that has a label.", labels=["sensor_node", "sensor_name"]
    )
    for node in health.sensors:
        if (name := view.wording.node(node)) != node:
            labelled.add_metric([node, name], 1)
    yield labelled


def _learning(view: View) -> Iterator[Metric]:
    progress = view.progress
    yield _gauges(
        "linkmon_sensor_learning",
        "1 for each sensor that is calibrating, unless that has stalled.",
        "node",
        dict.fromkeys(progress.learning, 1),
    )
    yield GaugeMetricFamily(
        "linkmon_learning_progress_ratio", "How far the slowest sensor has calibrated.", progress.ratio
    )
    yield GaugeMetricFamily(
        "linkmon_learning_remaining_seconds",
        "An estimate of the time until all have, or NaN.",
        math.nan if progress.seconds_left is None else progress.seconds_left,
    )


def _intake(view: View) -> Iterator[Metric]:
    yield CounterMetricFamily("linkmon_messages_total", "MQTT messages received.", view.messages)
    yield CounterMetricFamily("linkmon_samples_total", "Samples that the engine has taken in.", view.samples)
    dropped = Counter(view.dropped_at_intake)
    dropped.update(view.dropped_at_engine)
    yield _counters(
        "linkmon_dropped_total",
        "Messages that could not be read, and samples that were lost or not used.",
        "reason",
        dict(sorted(dropped.items())),
    )


def _service(view: View) -> Iterator[Metric]:
    yield GaugeMetricFamily("linkmon_mqtt_connected", "1 while connected to the broker.", view.connected)
    yield _counters(
        "linkmon_mqtt_errors_total",
        "Failures to connect, subscribe, stay or publish.",
        "reason",
        view.mqtt_errors,
    )
    yield GaugeMetricFamily(
        "linkmon_store_ok",
        "0 while events cannot be stored, or a damaged file lies aside.",
        not view.store_problem,
    )
    yield GaugeMetricFamily(
        "linkmon_config_reload_successful",
        "0 if the last reload was refused, so that an older configuration runs.",
        not view.reload_problem,
    )
    yield GaugeMetricFamily("linkmon_shard_index", "K of --shard K/N, counted from 0.", view.shard[0])
    yield GaugeMetricFamily("linkmon_shards", "N of --shard K/N; 1 without shards.", view.shard[1])
    page = GaugeMetricFamily("linkmon_page_info", "Always 1.", labels=["page_url", "page_runbook_url"])
    page.add_metric([view.page_url, view.runbook_url], 1)
    yield page
    build = GaugeMetricFamily("linkmon_build_info", "Always 1.", labels=["version", "python_version"])
    build.add_metric([__version__, platform.python_version()], 1)
    yield build


def _gauges(name: str, text: str, label: str, values: Mapping[str, float]) -> Metric:
    return _filled(GaugeMetricFamily(name, text, labels=[label]), values)


def _counters(name: str, text: str, label: str, values: Mapping[str, float]) -> Metric:
    return _filled(CounterMetricFamily(name, text, labels=[label]), values)


def _filled(family: GaugeMetricFamily | CounterMetricFamily, values: Mapping[str, float]) -> Metric:
    for key, value in values.items():
        family.add_metric([key], value)
    return family
