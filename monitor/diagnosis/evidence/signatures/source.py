"""The relations as a source of evidence."""

from __future__ import annotations

from collections.abc import Iterator

from monitor.diagnosis.context import Context
from monitor.diagnosis.decision import Conclusion
from monitor.diagnosis.evidence.signatures.inquiry import SignatureInquiry
from monitor.diagnosis.evidence.source import Findings, Inquiry, Trigger
from monitor.estimation.effects import Effect
from monitor.relations.plant import Plant
from monitor.relations.spills import Spills


class SignatureSource:
    def __init__(self, context: Context, plant: Plant, numbers: Iterator[int]) -> None:
        self._context, self._plant, self._spills = context, plant, Spills(plant, numbers)

    def triggers(self) -> list[Trigger]:
        """A probe sees a change that came up to half its span before it began."""
        plant, time = self._plant, self._plant.table.time
        triggered = plant.update()
        self._spills.update(n for n, *_ in triggered)
        return [
            Trigger(plant.relations[n].equation.own, time(row), time(row) - time(max(onset - span / 2, 0)))
            for n, onset, span, row in triggered
        ]

    def inquire(self, trigger: Trigger, number: int) -> Inquiry:
        return _Guarded(self._context, self._plant, trigger, number)

    def in_charge(self, node: int) -> bool:
        """A relation that has been learned stays in charge while it is learned again."""
        return (
            node in self._plant.of_node
            and not self._plant.swinging
            and bool(self._plant.commanded or self._plant.has_run[self._plant.of_node[node]])
        )


class _Guarded:
    """An inquiry that ends, and leaves its relation unwatched, if its arithmetic fails."""

    def __init__(self, context: Context, plant: Plant, trigger: Trigger, number: int) -> None:
        self._plant, self._relation = plant, plant.of_channel[trigger.channel]
        self._inquiry: SignatureInquiry | None = None
        with plant.guarded(self._relation):
            if plant.running[self._relation]:
                self._inquiry = SignatureInquiry(context, plant, trigger, number)

    def look(self) -> Findings:
        inquiry, self._inquiry = self._inquiry, None
        with self._plant.guarded(self._relation):
            if inquiry and not self._plant.swinging:
                findings = inquiry.look()
                self._inquiry = inquiry if findings.weighed else None
                return findings
        return Findings(spent=True)

    def effects(self, conclusion: Conclusion | None) -> list[Effect]:
        return self._inquiry.effects(conclusion) if self._inquiry else []
