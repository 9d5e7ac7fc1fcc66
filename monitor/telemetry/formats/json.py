"""JSON by path: one reading, a batch, a block, or many records."""

from __future__ import annotations

from functools import cached_property

from monitor.telemetry.documents import read_documents
from monitor.telemetry.formats.base import FastPath
from monitor.telemetry.formats.clean_json import CleanJson, suits
from monitor.telemetry.formats.records import RecordFormat
from monitor.telemetry.intake import Message
from monitor.telemetry.names import Target
from monitor.text import decode_text
from monitor.text.numbers import means_no_reading


class JsonFormat(RecordFormat):
    def fast_path(self, target: Target) -> FastPath | None:
        return self._clean.reader(target.channels) if self._clean else None

    @cached_property
    def _clean(self) -> CleanJson | None:
        settings = self.settings
        if settings.records or settings.quality or settings.step or settings.no_reading or settings.where:
            return None
        if self._value[:1] == ("fields",):  # Telegraf's tags need checking
            return None
        if not (self.intake.times.is_decimal and suits(self._time, self._value)):
            return None
        return CleanJson(self._time, self._value, self.intake)

    def read(self, payload: bytes, message: Message) -> None:
        text = decode_text(payload)
        if len(text) < 40 and means_no_reading(text):
            message.found = True
        else:
            self.read_records(read_documents(text), message)
