"""Events in an operator's words: what happened, what the readings did, and how sure that is."""

from __future__ import annotations

from datetime import UTC, datetime, timedelta, tzinfo

from monitor.diagnosis.events import Candidate, Event, Evidence
from monitor.network.graph import link_label

FIRST_UNIX_NS = 10**17
"""A smaller time counts from an origin of the user's own."""
_LISTED_LINKS, _LISTED_CHANNELS = 5, 3
_CERTAINTIES = (
    (0.99, "almost certain", ""),
    (0.95, "very likely", ""),
    (0.7, "likely", "probably "),
    (0.0, "only possible", "possibly "),
)
"""From this probability on: the words for it, and the adverb that it puts into a headline."""
_PERIODS = ((1, "a second"), (60, "a minute"), (3_600, "an hour"))
_SENSOR_FAULTS: dict[str | None, str] = {
    "step": "jumped, and the plant around it did not",
    "burst": "gave scattered readings",
    "stuck": "is stuck, or at the end of its range",
    "wild": "gave impossible readings",
    "changed": "reads differently, as after a replacement or a new unit",
    "drift": "is drifting",
    "clock": "has a clock that jumped",
}
_DISTURBANCES: dict[str | None, str] = {
    "weighing": "something changed{at}, and the cause is not known yet",
    "undecided": "something changed{at}",
    "merged": "a change{at} proved to be noise, or part of another event",
    "leak_ended": "the leak{at} ended",
    "input_moved": "the measured input{at} changed",
}
_COMMANDS: dict[str | None, str] = {
    "commanded": "does not carry, though it is told to",
    "uncommanded": "carries, though it is told to stop",
}
_WHY_NO_LINK: dict[str | None, str] = {
    "size": "No link's failure would be of this size.",
    "one_end": "A failed link would have moved its other end too.",
    "no_link": "No failed link would move the sensors in this way.",
    "undecided": "It may have been a link, but a load would look too much the same for an alarm.",
    "balance": "That fits better than any failed link.",
}


class Phrases:
    """The words for an event. A subclass gives the user's own names and units."""

    zone: tzinfo = UTC

    def __init__(self, directed: bool = True) -> None:
        self.directed = directed

    def node(self, name: str) -> str:
        return name

    def link(self, tail: str, head: str, name: str | None = None) -> str:
        return link_label(tail, head, name, directed=self.directed)

    def unit(self, channel: str) -> str:
        return ""

    def describe(self, event: Event) -> str:
        """All of it, in a few sentences."""
        parts = (self.observation(event), self.certainty(event))
        return " ".join(filter(None, [f"{self.when(event)}, {self.claim(event)}.", *parts]))

    def when(self, event: Event) -> str:
        if event.between_ns:
            return "Between {} and {}".format(*(moment(time, self.zone) for time in event.between_ns))
        return f"At {moment(event.time_ns, self.zone)}"

    def claim(self, event: Event) -> str:
        """What happened, in a few words that start in lower case."""
        node, kind = event.node and self.node(event.node), event.kind
        if kind == "sensor_fault":
            return f"sensor {node} {_SENSOR_FAULTS.get(event.reason, 'misread')}"
        if kind == "disturbance":
            text = _DISTURBANCES.get(event.reason, "the load{at} changed")
            return text.format(at=f" at {node}" if node else "")
        if kind == "unexplained" and event.radius is not None:
            return f"{self._subject(event)} is shut or leaks"
        if kind == "unexplained":
            return "something happened that no single link explains"
        if kind == "leak" and node:
            return f"node {node} is {_adverb(event)}leaking"
        flow = f" about {float(f'{event.flow:.2g}'):g} L/s" if event.flow else ""
        return f"{self._subject(event)} {_adverb(event)}{_verb(event)}{flow}"

    def observation(self, event: Event) -> str:
        """What the readings did beside what they should have done. One that gains may still be falling."""
        if loss := event.loss:
            seconds, period = _period(loss)
            return f"It loses {self._amount(loss * seconds, event.node or '')} {period}."
        clear = [seen for seen in event.evidence if _has_sure_sign(seen)]
        lowest = min((seen.order for seen in clear), default=0)
        nearest = sorted((seen for seen in clear if seen.order == lowest), key=clarity, reverse=True)
        if not nearest or event.kind == "sensor_fault" or event.reason == "merged":
            return ""
        seconds, period = _period(max(abs(seen.size) for seen in nearest))
        moves = [self._move(seen, seconds, period) for seen in nearest[:_LISTED_CHANNELS]]
        return f"Compared with what was expected, {_listed(moves)}."

    def certainty(self, event: Event) -> str:
        """How sure the claim is, and what else it could be."""
        if event.kind == "disturbance":
            return _WHY_NO_LINK.get(event.reason, "")
        parts = []
        if event.candidates and event.kind != "unexplained":
            odds = probability(event)
            words = next(words for least, words, _ in _CERTAINTIES if odds >= least)
            parts.append(f"This is {words} ({_percent(odds)}).")
        names = [self.link(link.tail, link.head, link.name) for link in event.candidates]
        if names and event.node is not None:
            parts.append(f"It concerns {_listed(names, _LISTED_LINKS)}.")
        elif len(names) > 1:
            shares = [
                f"{n} ({_percent(c.probability)})" for n, c in zip(names, event.candidates, strict=True)
            ]
            parts.append(f"In question are {_listed(shares, _LISTED_LINKS)}.")
        if event.input_step_possible:
            parts.append("A sudden change in a load that is not measured would look the same.")
        return " ".join(parts)

    def measurements(self, event: Event) -> list[str]:
        """The orders and sizes, for whoever checks the diagnosis."""
        lines = []
        for seen in event.evidence:
            what, unit = f"derivative {seen.order}" if seen.order else "the value", self.unit(seen.channel)
            text = (
                f"{self.node(seen.channel)}{f' [{unit}]' if unit else ''}: {what} jumped by {seen.size:.3g}"
            )
            predicted = (
                "" if seen.predicted is None else f"; the likeliest link predicts {seen.predicted:.3g}"
            )
            lines.append(f"{text} ± {seen.uncertainty:.1g}{predicted}")
        return lines

    def _subject(self, event: Event) -> str:
        if event.node is not None:
            return f"node {self.node(event.node)}"
        if len(event.candidates) == 1:
            (link,) = event.candidates
            return f"link {self.link(link.tail, link.head, link.name)}"
        if event.radius is not None and event.candidates:
            first = event.candidates[0]
            likeliest = self.link(first.tail, first.head, first.name)
            return f"link {likeliest}, or one within {event.radius:,.0f} m of it,"
        return f"one of {len(event.candidates):,} links{self._where(event.candidates)}"

    def _where(self, links: tuple[Candidate, ...]) -> str:
        """The node that all candidates share, if there is one."""
        ends = [{link.head} if self.directed else {link.tail, link.head} for link in links]
        shared = set.intersection(*ends) if ends else set()
        return f" {'into' if self.directed else 'at'} {self.node(min(shared))}" if shared else ""

    def _move(self, seen: Evidence, seconds: int, period: str) -> str:
        name, up = self.node(seen.channel), seen.size > 0
        if seen.order == 0:
            return f"{name} stepped {'up' if up else 'down'} by {self._amount(seen.size, seen.channel)}"
        if seen.order == 1:
            amount = self._amount(seen.size * seconds, seen.channel)
            return f"{name} {'gained' if up else 'lost'} {amount} {period}"
        return f"{name} began to read {'high' if up else 'low'}"

    def _amount(self, size: float, channel: str) -> str:
        return f"{float(f'{abs(size):.2g}'):,g} {self.unit(channel)}".rstrip()


def describe(event: Event, *, directed: bool = True) -> str:
    """What happened, when, and how sure that is, in the names of the network itself."""
    return Phrases(directed).describe(event)


def moment(time_ns: int, zone: tzinfo = UTC) -> str:
    """A date and time for a Unix time, and plain seconds for any other."""
    if time_ns < FIRST_UNIX_NS:
        return f"{time_ns / 1e9:.3f} s"
    when = datetime.fromtimestamp(0, UTC) + timedelta(seconds=time_ns // 10**9)
    return f"{when.astimezone(zone):%Y-%m-%d %H:%M:%S %Z}"


def probability(event: Event) -> float:
    """That the claim is true. Each link of a node has the node's probability."""
    odds = [link.probability for link in event.candidates]
    return min(sum(odds), 1.0) if odds and event.node is None else max(odds, default=1.0)


def clarity(seen: Evidence) -> float:
    """A jump's size in standard deviations."""
    return abs(seen.size) / seen.uncertainty if seen.uncertainty else float("inf")


def _has_sure_sign(seen: Evidence) -> bool:
    """It stands out of its noise, and the claim does not predict the opposite."""
    return clarity(seen) >= 2 and seen.size * (seen.predicted or seen.size) > 0


def _adverb(event: Event) -> str:
    return next(adverb for least, _, adverb in _CERTAINTIES if probability(event) >= least)


def _verb(event: Event) -> str:
    if event.kind == "link_restored" and event.reason == "uncommanded":
        return "stops again when it is told to"
    if event.kind == "link_restored":
        return "was switched on" if event.switched else "came back"
    if event.reason in _COMMANDS:
        return _COMMANDS[event.reason]
    if event.share_lost is not None:
        return f"lost {event.share_lost:.0%} of its capacity"
    return "was switched off" if event.switched else {"leak": "leaks"}.get(event.kind, "failed")


def _period(rate: float) -> tuple[int, str]:
    """The shortest over which a rate comes to a handy number."""
    return next((period for period in _PERIODS if abs(rate) * period[0] >= 0.1), _PERIODS[-1])


def _percent(odds: float) -> str:
    return "over 99%" if odds > 0.99 else "under 1%" if odds < 0.01 else f"{int(100 * odds + 1e-9)}%"


def _listed(items: list[str], most: int = _LISTED_CHANNELS) -> str:
    if len(items) > most:
        items = [*items[:most], f"{len(items) - most} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
