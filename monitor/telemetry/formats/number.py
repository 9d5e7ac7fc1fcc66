"""A payload that is just a number."""

from __future__ import annotations

from monitor.telemetry.documents import read_documents
from monitor.telemetry.formats.base import Format
from monitor.telemetry.intake import Message
from monitor.text import decode_text


class NumberFormat(Format):
    def read(self, payload: bytes, message: Message) -> None:
        text = decode_text(payload).strip()
        documents = read_documents(text) if text.startswith(("[", '"')) else []
        if target := self.target(message):
            self.intake.put(message, target, None, documents[0] if len(documents) == 1 else text)
