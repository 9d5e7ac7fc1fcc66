"""Leaves the first say to jumps on plants whose readings are driven smoothly.

There jumps show smaller losses than the filter does, and show them sooner. The filter sees further.
"""

from __future__ import annotations

from collections.abc import Collection

from monitor.diagnosis.evidence.source import Findings, Source
from monitor.identification.plant import Trigger
from monitor.identification.recorder import Recorder
from monitor.identification.swinging import smoothly_driven

_FEWEST_ROWS = 8


class BesideJumps:
    """A source that is not in charge while most of the first so many `channels` move smoothly."""

    def __init__(self, source: Source, recorder: Recorder, channels: int) -> None:
        self._source, self._table, self._channels = source, recorder.table, channels
        self.put, self.learn, self.notes = source.put, source.learn, source.notes
        self._review, self._smooth = 0, False

    def triggers(self) -> list[Trigger]:
        table = self._table
        if table.dropped + table.count >= self._review:
            self._review = table.dropped + table.count + max(table.count // 4, _FEWEST_ROWS)
            self._smooth = smoothly_driven(table.values[: self._channels, : table.count])
        return self._source.triggers()

    def weigh(
        self, trigger: Trigger, earlier: Findings, without: Collection[int], claimed: Collection[int]
    ) -> Findings:
        return self._source.weigh(trigger, earlier, without, claimed)._replace(links_only=self._smooth)

    def ready(self, node: int) -> bool:
        return not self._smooth and self._source.ready(node)
