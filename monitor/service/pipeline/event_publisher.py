"""Takes each change to the state file first, and only then to the view, the log and the broker."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Mapping, Sequence

from monitor.diagnosis.events import ALARM_KINDS, Event, Kind
from monitor.network.graph import LinkKey, Network
from monitor.service.operator.expectations import Expectations, links_of
from monitor.service.operator.requests import Declare, Forget, Request, changed_plans, changed_records, names
from monitor.service.records import Excerpt, Note, Origin, Plan, Record, is_stated, stated_event
from monitor.service.storage.event_writer import EventWriter
from monitor.service.storage.outdated import remainder
from monitor.service.view import View

log = logging.getLogger(__name__)


class EventPublisher:
    """A shard keeps every alarm of its engine, as they shape the working graph, but shows only its own."""

    def __init__(self, writer: EventWriter, view: View, announce: Callable[[Record], None]) -> None:
        self.writer, self._view, self._announce = writer, view, announce
        self._network = view.network
        self._owns: Callable[[Event], bool] = lambda event: True
        self._news: list[tuple[Record, Record | None]] = []
        """Each with its revision that was last shown."""
        self._changed = True
        self._in_force: list[Plan] = []
        self._counted_sizes: set[int] = set()
        self.to_forget: list[Forget] = []
        """The requests that are the engine's to carry out."""
        self.called_false: list[Event] = []
        """The alarms that the engine is yet to learn as healthy."""
        view.find_excerpt, view.find_prediction = writer.excerpt, writer.prediction
        shown = sorted((r.stored_at, r.event.kind) for r in writer.records.values() if r.announced)
        view.event_times = {kind: stored_at for stored_at, kind in shown}

    @property
    def alarms(self) -> dict[int, Event]:
        """Those that the engine must know."""
        records = sorted(self.writer.records.items())
        return {key: record.alarm for key, record in records if record.alarm and record.origin != "command"}

    def configure(self, network: Network, owns: Callable[[Event], bool]) -> None:
        """Go over to a network, and drop what the alarms and plans say of links that it does not have."""
        self._network, self._owns, self._changed, now = network, owns, True, time.time()
        for key, record in list(self.writer.records.items()):
            if record.alarm and (rest := remainder(record.alarm, network)) != record.alarm:
                log.warning(
                    "alarm %d %s links or nodes that the configuration no longer has."
                    " If a renamed link is still down, say so with `linkmon declare`",
                    key,
                    "no longer lists" if rest else "is closed, as it names",
                )
                note = record.note if rest else Note("linkmon", now, "it is no longer in the configuration")
                self.writer.put(record.with_alarm(rest, now)._replace(note=note))
        for plan in list(self.writer.plans.values()):
            if not links_of(plan, network):
                log.warning(
                    "planned work is dropped: %s is not in the network", self._view.wording.subject(plan)
                )
                self.writer.put_plan(plan.key, None)

    def enter(
        self, events: Sequence[Event], alarms: Mapping[int, Event], excerpt: Callable[[Event], Excerpt]
    ) -> None:
        """Take what one feed of the engine gave, and the alarms that it left open, for the next `publish`."""
        records, now = self.writer.records, time.time()
        for event in events:
            before = records.get(event.id)
            closed = [records[key].announced for key in event.closes if key in records]
            mine = any(closed) if closed else self._owns(event)
            record = (before or Record(event, now))._replace(event=event, stored_at=now, announced=mine)
            self.writer.next_id = max(self.writer.next_id, event.id + 1)
            if mine or before or event.id in alarms or event.switched:
                self.writer.put(record, excerpt(event) if mine else None)
            if not mine and event.id in self._view.weighing:
                self._view.weighing = {k: one for k, one in self._view.weighing.items() if k != event.id}
            if mine:
                self._news.append((record, before if before and before.announced else None))
            elif before and before.announced:
                log.info("event %d is withdrawn: as revised, it belongs to another shard", event.id)
        for key, record in list(records.items()):
            if record.origin != "command" and not record.cleared and alarms.get(key) != record.alarm:
                self.writer.put(record.with_alarm(alarms.get(key), now))
        self._changed = True

    def recover(self, alarms: Sequence[Event]) -> None:
        """Open again those of the model's alarms that the state file has lost."""
        writer = self.writer
        for alarm in alarms:
            if alarm.id >= writer.vouches_below and alarm.id not in writer.records:
                log.warning("alarm %d is missing from %s, and is taken from the model", alarm.id, writer.path)
                origin: Origin = "operator" if is_stated(alarm) else "sensors"
                writer.put(Record(alarm, time.time(), self._owns(alarm), alarm, origin=origin))
                self._changed = True

    def open_alarm(self, kind: Kind, link: LinkKey, origin: Origin, note: Note | None = None) -> None:
        """Open an alarm that does not come from the sensors."""
        event = stated_event(self.writer.next_id, kind, link)
        record = Record(event, event.time, self._owns(event), event, origin=origin, note=note)
        if record.announced or origin != "command":
            self.writer.put(record)
            self._news += [(record, None)] if record.announced else []
            self._changed = True

    def carry_out(self, request: Request) -> None:
        self._changed, wording = True, self._view.wording
        for key, plan in changed_plans(request).items():
            if plan and links_of(plan, self._network):
                log.info("%s is expected to change. %s", wording.subject(plan), wording.terms(plan))
                self.writer.put_plan(key, plan)
            elif ended := plan or self.writer.plans.get(key):
                log.info("%s is no longer expected to change", wording.subject(ended))
                self.writer.put_plan(key, None)
        for record in changed_records(request, self.writer.records):
            self.writer.put(record)
            verb = (
                "cleared" if record.cleared else "acknowledged" if record.note == request.note else "narrowed"
            )
            self.called_false += [record.event] if request.note.false else []
            log.info("alarm %d was %s by %s", record.event.id, verb, request.note.by)
        if isinstance(request, Forget):
            self.to_forget.append(request)
        if isinstance(request, Declare) and request.down:
            known = any(names(alarm, request.ways) for alarm in self.alarms.values())
            if not known and (link := self._network.find(*request.ways[0])) is not None:
                self.open_alarm("link_failure", self._network.key(link), "operator", request.note)

    def publish(self, now: float) -> bool:
        """Carry out new requests, end the plans that are over by this Unix time, then store and show all.

        Returns whether anything had changed.
        """
        for request in self.writer.take_requests():
            self.carry_out(request)
        for key, plan in list(self.writer.plans.items()):
            if plan.period(now)[1] <= now:
                log.info("%s is no longer expected to change", self._view.wording.subject(plan))
                self.writer.put_plan(key, None)
                self._changed = True
        in_force = [plan for plan in self.writer.plans.values() if plan.is_in_force(now)]
        if changed := self._changed or in_force != self._in_force:
            self._in_force = in_force
            expectations = Expectations(in_force, self._network)
            news = self._classify(expectations)
            self.writer.commit()
            self._show(expectations)
            self._news, self._changed = [], False
            for record, shown in news:
                self._tell(record, shown)
        self._view.store_problem = self.writer.problem
        return changed

    def maintain(self) -> None:
        """Look after the file."""
        known = len(self.writer.records)
        self.writer.maintain()
        self._changed |= known != len(self.writer.records)

    def _classify(self, expectations: Expectations) -> list[tuple[Record, Record | None]]:
        """Mark what is expected. Returns the news, with the alarms that a plan has ceased to cover."""
        records, news = self.writer.records, []
        expected = expectations.among(self.alarms.values())
        for record, shown in self._news:
            event, latest = record.event, records[record.event.id]
            if latest.alarm and latest.event is event:
                is_expected = event.id in expected
            else:
                ends_planned = [records[key].expected for key in event.closes if key in records]
                is_expected = all(ends_planned) if ends_planned else expectations.covers(event)
                is_expected = (is_expected and record.origin != "command") or event.switched
            self.writer.put(latest._replace(expected=is_expected))
            news.append((record._replace(expected=is_expected), shown))
        for key, record in list(records.items()):
            if record.alarm and record.expected != (key in expected):
                self.writer.put(record._replace(expected=key in expected))
                if record.announced and record.expected:
                    news.append((records[key], record))
        return news

    def _show(self, expectations: Expectations) -> None:
        shown = {key: record for key, record in sorted(self.writer.records.items()) if record.announced}
        self._counted_sizes.intersection_update(shown)
        # In one step, so that no scrape finds an alarm without the plan that covers it.
        vars(self._view).update(
            records=shown,
            recent=[record.event for record in reversed(shown.values())],
            alarms={key: r.alarm for key, r in shown.items() if r.alarm and not r.expected},
            planned={key: r.alarm for key, r in shown.items() if r.alarm and r.expected},
            plans=list(self.writer.plans.values()),
            expected_links=expectations.links,
            expected_nodes=expectations.nodes,
        )

    def _tell(self, record: Record, shown: Record | None) -> None:
        event, view = record.event, self._view
        if shown is None or shown.event.kind != event.kind:
            vars(view).update(
                event_counts=_added(view.event_counts, event.kind),
                expected_counts=_added(view.expected_counts, event.kind, int(record.expected)),
                event_times={**view.event_times, event.kind: record.stored_at},
            )
        if event.reason == "weighing" or event.id in view.weighing:
            latest = {**view.weighing, event.id: event}
            view.weighing = {key: one for key, one in latest.items() if one.reason == "weighing"}
        if event.reason != "size" and event.id in self._counted_sizes:
            self._counted_sizes.remove(event.id)
            view.revised_sizes += 1
        elif event.reason == "size" and not record.expected and event.id not in self._counted_sizes:
            self._counted_sizes.add(event.id)
            view.unexplained_sizes += 1
        marks = ["expected"] * record.expected + ["revised"] * bool(shown and shown.event != event)
        marks += ["no longer expected"] * bool(shown and shown.expected and not record.expected)
        log.log(
            logging.WARNING if event.kind in ALARM_KINDS and not record.expected else logging.INFO,
            "event %d%s: %s",
            event.id,
            f" ({', '.join(marks)})" if marks else "",
            view.wording.sentence(event, record.origin),
            extra={"event": event.as_dict() | record.remarks},
        )
        self._announce(record)


def _added(counts: Mapping[str, int], kind: str, amount: int = 1) -> dict[str, int]:
    return {**counts, kind: counts.get(kind, 0) + amount}
