"""A backtest in words, for the terminal and the report alike."""

from __future__ import annotations

from collections import Counter

from monitor.backtest.drills import median_delay
from monitor.backtest.log import Entry
from monitor.backtest.replay import Alarm
from monitor.backtest.result import MOST_DRILLED, Backtest, LinkResult
from monitor.backtest.score import Found, Missed
from monitor.diagnosis.wording import moment
from monitor.samples import NS
from monitor.service.wording import Wording
from monitor.telemetry.zones import find_zone
from monitor.text.durations import rough_duration

UNWATCHED = {
    "no_sensor": "no sensor sees it",
    "idle": "it carried too little",
    "loads": "its failure looks like the plant's load steps",
    "off": "it was told to stop",
    "learning": "linkmon was still learning",
    "sensor": "a sensor that it needs was down",
    "error": "its balance could not be worked out",
}
TRUST = (
    "A drill adds the effect of a cut to the real readings. It trusts the weights that linkmon learned, and"
    " leaves pumps and valves as they were recorded. If the plant is described wrongly, so is the drill."
)
_WELL_FOUND, _OFTEN_DOWN, _SLOW = 0.8, 0.05, 1.5


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


class Sentences:
    """Times are in the recording's zone."""

    def __init__(self, test: Backtest) -> None:
        config = test.config
        self._test, self._network = test, config.network
        zone = find_zone(config.recording.timezone)
        self.wording = Wording(config.labels, network=config.network).in_zone(zone)

    def time(self, time_ns: int) -> str:
        return moment(time_ns, self.wording.zone)

    def link(self, link: int) -> str:
        return self.wording.link(*self._network.key(link))

    def item(self, entry: Entry) -> str:
        return self.wording.node(entry.node) if entry.node else " or ".join(map(self.link, entry.links))

    def verdict(self) -> list[str]:
        """Three sentences: the pages, the failures, and the drills."""
        test, score = self._test, self._test.score
        pages, logged = len(test.replay.alarms), len(score.found) + len(score.missed)
        times = {0: "nobody", 1: "once", 2: "twice"}.get(pages, f"{pages:,} times")
        rate = test.a_month(pages)
        first = f"In {rough_duration(test.seconds)} of history, linkmon would have paged {times}"
        first += f", which is about {float(f'{rate:.2g}'):,g} a month." if rate else "."
        if not any(link.watched for link in test.links):
            first = f"{first[:-1]}, but it was never able to watch any link."
        if not test.has_log:
            second = "No log was given, so " + (
                "each page counts as false until someone checks it."
                if pages
                else "it is not known whether anything failed."
            )
        else:
            second = (
                f"It found {len(score.found):,} of {counted(logged, 'failure')} in the log"
                if logged
                else "The log has no failure that could be scored"
            )
            false = len(score.false)
            second += (
                f", and {counted(false, 'page')} matched nothing there" if false else ", with no false page"
            )
            second += (
                f"; {counted(len(score.unmatched), 'row')} could not be used." if score.unmatched else "."
            )
        return [first, second, self._of_drills()]

    def _of_drills(self) -> str:
        test, drills = self._test, self._test.drills
        if not drills:
            why = (
                "none was asked for"
                if not test.drills_asked
                else ("that needs a learned balance at both ends of a link, and a stretch without alarms")
            )
            return f"There were no drills, as {why}."
        found, delay = sum(one.found for one in drills), median_delay(drills)
        drilled = sum(bool(link.drills) for link in test.links)
        which = "each link" if drilled == len(test.links) else f"{drilled:,} of the {len(test.links):,} links"
        cuts = counted(len(drills), "cut")
        text = f"In drills that cut {which} in the recording, it caught {found:,} of {cuts}"
        return text + ("." if delay is None else f", typically after {rough_duration(delay)}.")

    def found(self, one: Found) -> str:
        late = (one.event.reported_at_ns - one.entry.start) / NS
        text = f"Paged {rough_duration(abs(late))} {'after' if late >= 0 else 'before'} the logged start"
        if len(one.event.candidates) > 1:
            text += f", as one of {len(one.event.candidates)} links"
        text += f"; {counted(len(one.alarms), 'page')} in all" * (len(one.alarms) > 1)
        return text + ("; the alarm was later withdrawn." if all(a.withdrawn for a in one.alarms) else ".")

    def missed(self, one: Missed) -> str:
        if one.reason:
            return f"It was unwatched then: {UNWATCHED[one.reason]}."
        if one.event is None:
            return "It was watched, and the readings showed no change."
        if one.why == "alarm_open":
            return f"An alarm on it was still open, from {self.time(one.event.time_ns)}."
        when, claim = self.wording.when(one.event), self.wording.claim(one.event)
        return f"It was seen, and taken for something else. {when}, {claim}."

    def alarm(self, alarm: Alarm) -> str:
        fate = ""
        if alarm.closed is not None:
            fate = f" It {'was withdrawn' if alarm.withdrawn else 'closed'} at {self.time(alarm.closed)}."
        return f"{self.wording.sentence(alarm.event)} It paged at {self.time(alarm.paged)}.{fate}"

    def drill_row(self, link: LinkResult) -> tuple[str, str, str, str, str]:
        """The link, the cuts caught, the delay, the time watched, and a remark."""
        caught = f"{link.found} of {len(link.drills)}" if link.drills else "not drilled"
        delay = "" if link.delay is None else rough_duration(link.delay)
        return self.link(link.link), caught, delay, f"{link.watched:.0%}", self._remark(link)

    def _remark(self, link: LinkResult) -> str:
        parts = Counter[str]()
        for one in link.drills:
            if one.outcome == "among":
                parts["named with other links"] += 1
            elif one.outcome == "wrong":
                parts["taken for another link"] += 1
            elif one.outcome == "missed":
                parts[
                    f"missed, as {UNWATCHED[one.unwatched]}" if one.unwatched else "missed though watched"
                ] += 1
        if not parts and link.reason and link.watched < _WELL_FOUND:
            return f"often unwatched, as {UNWATCHED[link.reason]}"
        return "; ".join(f"{count} {text}" for text, count in parts.items())

    def drill_terms(self) -> str:
        test = self._test
        longest = rough_duration(max(one.lasted for one in test.drills))
        lot = f" {MOST_DRILLED} links were drawn by lot." * (len(test.links) > MOST_DRILLED)
        return f"Each cut was sudden and complete, and lasted up to {longest}.{lot} {TRUST}"

    def best_sensor(self) -> str:
        """The one that bears on the most of what was missed. This is a judgement, and no measurement."""
        test, network, channels = self._test, self._network, self._test.config.channels
        lack = [1 - (one.found / len(one.drills) if one.drills else one.watched) for one in test.links]
        options: list[tuple[float, str]] = []
        for position, node in enumerate(network.nodes):
            own = sorted({arc.link for arc in (*network.arcs_in[position], *network.arcs_out[position])})
            name, down = self.wording.node(node), test.replay.sensors_down[node] / len(test.replay.looks)
            if node not in channels.of_sensor and (weak := [n for n in own if lack[n] > 1 - _WELL_FOUND]):
                text = f"A sensor at {name}. It has none, and {counted(len(weak), 'link')} there went partly"
                options.append((sum(lack[n] for n in weak), f"{text} or wholly unwatched."))
            elif down > _OFTEN_DOWN:
                text = f"A reliable sensor at {name}. The one there was down for {down:.0%} of the history."
                options.append((down * len(own), text))
        unmetered = [one for one in test.links if network.links[one.link].name not in channels.flows]
        for one in unmetered if test.config.dynamics.relative_degree else ():
            if one.drills and lack[one.link] > 1 - _WELL_FOUND:
                text = f"The other sensors caught {one.found} of its {counted(len(one.drills), 'cut')}."
                options.append((lack[one.link], f"A flow meter on {self.link(one.link)}. {text}"))
        if options:
            return max(options, key=lambda option: option[0])[1]
        # No meter shows the failure of a pump any sooner while it is told to stop.
        slow = max(
            (one for one in unmetered if one.reason != "off"), key=lambda one: one.delay or 0.0, default=None
        )
        if slow is None or slow.delay is None:
            return "This history does not show which would."
        if slow.delay < _SLOW * (median_delay(test.drills) or 0.0):
            return (
                "None stands out. No link without a meter was often missed, or slow to be named while it ran."
            )
        return (
            f"No link without a meter was often missed. The slowest to be named is {self.link(slow.link)},"
            f" after {rough_duration(slow.delay)}, so a flow meter there has the most to gain."
        )
