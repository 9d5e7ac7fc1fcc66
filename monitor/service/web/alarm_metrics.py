"""The metrics of alarms and planned work, and the details that alerts quote."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from prometheus_client.core import GaugeMetricFamily, Metric

from monitor.diagnosis.events import Candidate, Event
from monitor.diagnosis.wording import FIRST_UNIX_NS, probability
from monitor.network.graph import LinkKey
from monitor.samples import NS
from monitor.service.advice import advice
from monitor.service.view import View
from monitor.service.web.link_metrics import MOST_SERIES, link_family

_SUBJECT = ("alarm_tail", "alarm_head", "alarm_link", "alarm_node")
"""Some of these are empty. A target label of the same name would fill them, so their names are unusual."""


class _Subject(NamedTuple):
    """A link or a node in an open alarm."""

    alarm: Event
    name: str
    summary: str
    probability: float


def alarm_metrics(view: View) -> Iterator[Metric]:
    network = view.network
    owned = network.nodes if view.owned_nodes is None else [network.nodes[n] for n in view.owned_nodes]
    heads = set(owned)
    links = [at for at, link in enumerate(network.links) if link.head in heads]
    idle_links = dict.fromkeys(map(network.key, links) if len(links) <= MOST_SERIES else (), 0.0)
    idle_nodes = dict.fromkeys(owned if len(owned) <= MOST_SERIES else (), 0.0)

    ignored = [alarm for alarm in view.alarms.values() if view.record(alarm).ignores_command]
    leaks = [alarm for alarm in view.alarms.values() if _is_leak(alarm)]
    found = [a for a in view.alarms.values() if not view.record(a).ignores_command and not _is_leak(a)]
    failed, suspicion = dict(idle_links), dict(idle_links)
    for alarm in found:
        for candidate in alarm.candidates:
            link = _key(view, candidate)
            failed.setdefault(link, 0)
            suspicion[link] = max(suspicion.get(link, 0.0), candidate.probability)
    failed |= {
        _key(view, link): 1
        for alarm in (*found, *view.planned.values())
        for link in alarm.failed
        if alarm.reason != "uncommanded"
    }

    yield link_family("link_failed", "1 while the link is isolated as failed.", failed)
    yield link_family("link_suspicion_ratio", "The link's probability in an open alarm.", suspicion)
    expected = idle_links | {link: 1 for link in sorted(view.expected_links) if link[1] in heads}
    yield link_family("link_expected", "1 during planned work on the link.", expected)
    yield link_family(
        "link_command_ignored",
        "1 while the link has not followed its command.",
        {link: 0 for link in sorted(view.switched_links) if link[1] in heads}
        | {_key(view, alarm.candidates[0]): 1 for alarm in ignored},
    )
    down = {alarm.node: 1 for alarm in found if alarm.kind == "node_failure" and alarm.node is not None}
    yield _node_family("node_failed", "1 while all links out of the node are down.", idle_nodes | down)
    planned = idle_nodes | {node: 1 for node in sorted(view.expected_nodes) if node in heads}
    yield _node_family("node_expected", "1 during planned work on the node.", planned)
    sealed = {node: 0.0 for node in idle_nodes if network.index[node] in network.sealed}
    yield _node_family(
        "node_leaking", "1 while the node leaks.", sealed | {_leaking_node(a): 1 for a in leaks}
    )
    losses = sealed | {_leaking_node(alarm): abs(alarm.loss) for alarm in leaks if alarm.loss}
    yield _node_family("node_loss_rate", "What its leak takes a second, in its level's unit.", losses)
    flows = {_leaking_node(alarm): alarm.flow for alarm in leaks if alarm.flow}
    yield _node_family("node_leak_litres_per_second", "What a leak in the mains beside it takes.", flows)
    yield GaugeMetricFamily("linkmon_alarms_active", "Open alarms, isolated or not.", len(view.alarms))
    yield GaugeMetricFamily(
        "linkmon_alarms_ambiguous",
        "Open alarms that isolate no link: several are in question, or none fits.",
        sum(not alarm.failed for alarm in found),
    )
    yield from _details(view)


def _details(view: View) -> Iterator[Metric]:
    """One series for each link or node in an open alarm, so they end when it closes."""
    ids, times, odds, acknowledged, earliest, latest = {}, {}, {}, {}, {}, {}
    words = {alarm.id: _text(view, alarm) for alarm in view.alarms.values()}
    for labels, (alarm, name, summary, sure) in _subjects(view).items():
        record, dated = view.record(alarm), alarm.time_ns >= FIRST_UNIX_NS
        ids[*labels, name, summary, words[alarm.id]] = alarm.id
        times[labels] = alarm.time if dated else record.stored_at
        earliest[labels], latest[labels] = (time / NS for time in (dated and alarm.between_ns) or (0, 0))
        odds[labels], acknowledged[labels] = sure, record.note is not None
    texts = (*_SUBJECT, "alarm_name", "alarm_summary", "alarm_text")
    yield _family("alarm_event_id", "The id of the open alarm's event.", texts, ids)
    yield _family("alarm_timestamp_seconds", "Unix time of the open alarm's event.", _SUBJECT, times)
    for name, series in (("earliest", earliest), ("latest", latest)):
        text = f"The {name} Unix time that it can have, if it happened in an outage; else 0."
        yield _family(f"alarm_{name}_timestamp_seconds", text, _SUBJECT, series)
    yield _family(
        "alarm_probability_ratio", "How sure the open alarm is of the link or node.", _SUBJECT, odds
    )
    yield _family("alarm_acknowledged", "1 once an operator has acknowledged it.", _SUBJECT, acknowledged)


def _text(view: View, alarm: Event) -> str:
    record, wording = view.record(alarm), view.wording
    parts = f"{wording.when(alarm)}.", wording.grounds(alarm, record.origin), advice(record).first_step
    return " ".join(filter(None, parts))


def _subjects(view: View) -> dict[tuple[str, ...], _Subject]:
    """Of several alarms on one subject, the one that isolates it, or else the latest, speaks for it."""
    subjects: dict[tuple[str, ...], _Subject] = {}
    for alarm in sorted(view.alarms.values(), key=lambda alarm: (bool(alarm.failed), alarm.id)):
        title = view.wording.title(alarm, view.record(alarm).origin)
        for candidate in () if _is_leak(alarm) else alarm.candidates:
            link = _key(view, candidate)
            name, summary = view.wording.link(*link), f"{title}."
            if alarm.node is not None:
                summary += f" That cuts link {name}."
            elif len(alarm.candidates) > 1:
                summary += f" Link {name} is a candidate, at {candidate.probability:.0%}."
            subjects[*link[:2], "".join(link[2:]), ""] = _Subject(alarm, name, summary, candidate.probability)
        if alarm.node is not None or _is_leak(alarm) or not alarm.candidates:
            node = _leaking_node(alarm) if _is_leak(alarm) else alarm.node or ""
            subjects["", "", "", node] = _Subject(
                alarm, view.wording.node(node), f"{title}.", probability(alarm)
            )
    return subjects


def _is_leak(alarm: Event) -> bool:
    return alarm.kind == "leak"


def _leaking_node(alarm: Event) -> str:
    """A leak along a link is filed under the head of the likeliest."""
    return alarm.node or alarm.candidates[0].head


def _key(view: View, candidate: Candidate) -> LinkKey:
    link = view.network.find(candidate.tail, candidate.head, candidate.name)
    return (candidate.tail, candidate.head) if link is None else view.network.key(link)


def _node_family(name: str, text: str, series: Mapping[str, float]) -> Metric:
    return _family(name, text, ("node",), {(node,): value for node, value in series.items()})


def _family(name: str, text: str, labels: tuple[str, ...], series: Mapping[tuple[str, ...], float]) -> Metric:
    family = GaugeMetricFamily(f"linkmon_{name}", text, labels=labels)
    for values, value in series.items():
        family.add_metric(values, value)
    return family
