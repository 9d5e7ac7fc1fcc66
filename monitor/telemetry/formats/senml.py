"""SenML in JSON (RFC 8428)."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

from monitor.errors import InputError
from monitor.samples import NS
from monitor.telemetry.documents import read_documents
from monitor.telemetry.epochs import FIRST, LAST
from monitor.telemetry.formats.base import Format
from monitor.telemetry.intake import Intake, Message, Nanoseconds, stale
from monitor.telemetry.names import Names, Target
from monitor.telemetry.notices import listed
from monitor.telemetry.refusals import MAX_NAME, PayloadError, limit_batch
from monitor.telemetry.series import check_unit
from monitor.telemetry.settings import SourceSettings
from monitor.telemetry.unix import FARTHEST, POWERS, power_by_size, scaled
from monitor.telemetry.values import read_value
from monitor.text import decode_text, quoted
from monitor.text.numbers import AmbiguousNumberError, plain_number

_VERSION = 10
_RELATIVE = 2**28 * NS
"""A time below this counts from now."""
_BASES = ("bn", "bt", "bv", "bu")
_LABELS = {*_BASES, "bs", "bver", "n", "u", "v", "vs", "vb", "vd", "s", "t", "ut"}


class _Record(NamedTuple):
    name: str
    """`bn` and `n` joined."""
    fields: dict[str, Any]
    """Its own, and the base fields in force."""


class SenmlFormat(Format):
    """A record's name is the channel's. Where the topic gives that, `value` picks the record by name."""

    def __init__(self, settings: SourceSettings, names: Names, intake: Intake) -> None:
        super().__init__(settings, names, intake)
        self._sole: dict[Target, str] = {}
        """The one name that has fed each target, where `value` does not choose."""
        self._units: dict[Hashable, str] = {}

    def read(self, payload: bytes, message: Message) -> None:
        records = _resolve(read_documents(decode_text(payload)))
        readings = []
        for record, target in self._choose(records, message):
            if not self._is_reading(record.fields, target):
                continue
            try:
                time = self._time(record.fields, message)
                if unit := record.fields.get("u", record.fields.get("bu")):
                    check_unit(self._units, target, str(unit)[:MAX_NAME])
                readings.append((time, target, self._value(record.fields, target)))
            except InputError as error:
                message.refuse(
                    error if isinstance(error, PayloadError) else PayloadError("bad_value", str(error))
                )
        for time, target, value in sorted(readings, key=lambda reading: reading[0]):
            self.intake.put(message, target, Nanoseconds(time), value)

    def _choose(self, records: list[_Record], message: Message) -> list[tuple[_Record, Target]]:
        wanted = self.settings.value
        picked = [record for record in records if wanted in (record.name, record.fields.get("n"))]
        if not (self.topic.has_node or self.names.fixed):
            # With `value`, the base name is the device's, and the rest the quantity's.
            named = [(record, record.name) for record in records]
            if wanted != "value":
                named = [(record, record.fields["bn"].rstrip(":/._-")) for record in picked]
            return [(record, target) for record, name in named if (target := self.target(message, name))]
        target = self.target(message)
        if target is None or not records:
            return []
        if picked:
            return [(record, target) for record in picked]
        names = list(dict.fromkeys(record.name for record in records))
        if wanted == "value":
            own = [(record, self.names.find(record.name)) for record in records]
            if ours := [(record, found) for record, found in own if found and found.node == target.node]:
                return ours
            # Text such as a version may look like a number, so it counts only where no record has one.
            numeric = [record for record in records if "v" in record.fields]
            if numeric or target in self._sole:
                records = numeric or [record for record in records if record.name == self._sole[target]]
            records = [record for record in records if self._is_reading(record.fields, target)]
            names = list(dict.fromkeys(record.name for record in records))
            if len(names) == 1 and numeric:
                self._sole.setdefault(target, names[0])
            if not names or names == [self._sole.get(target, names[0])]:
                return [(record, target) for record in records]
            names = list(dict.fromkeys([*names, self._sole.get(target, names[0])]))
        cause = f"the records are named {listed(names)}; set `value` to the name of the one to read"
        raise PayloadError("missing_field", cause)

    def _is_reading(self, fields: dict[str, Any], target: Target) -> bool:
        """Whether a record has a number, or text or a switch that stands for one."""
        try:
            if "v" not in fields:
                read_value(self._value(fields, target), self.intake.decimal, target.is_input)
        except InputError as error:
            return isinstance(error, AmbiguousNumberError)
        return True

    def _time(self, fields: dict[str, Any], message: Message) -> int:
        parts = [fields.get(key, 0) for key in ("bt", "t")]
        try:
            plains = [plain_number(str(part), ".") if isinstance(part, str | int) else None for part in parts]
        except InputError as error:
            raise PayloadError("bad_time", f"time: {error}") from None
        if None in plains:
            raise PayloadError("bad_time", "time: `bt` or `t` is not a number")
        numbers = [plain for plain in plains if plain is not None]
        by_size = power_by_size(max(abs(float(plain)) for plain in numbers))
        time = sum(scaled(plain, POWERS.get(self.settings.time_unit or "", by_size)) for plain in numbers)
        if is_relative := time < _RELATIVE:
            if not self.intake.uses_arrival:
                cause = (
                    "the time counts from now, as any below 2^28 does; send `bt`, or set arrival_time = true"
                )
                raise PayloadError("bad_time", cause)
            if message.retained:
                raise stale()
            time += message.arrival_ns or 0
        if abs(time) > FARTHEST or not (is_relative or self.settings.time_unit or FIRST <= time / NS <= LAST):
            cause = "is not a plausible Unix time; to read it as one all the same, set `time_unit`"
            raise PayloadError("bad_time", f"time: {quoted(' + '.join(numbers))} {cause}")
        return time

    def _value(self, fields: dict[str, Any], target: Target) -> Any:
        if "v" not in fields:
            return fields.get("vs", fields.get("vb"))
        if "bv" not in fields:
            return fields["v"]
        return sum(read_value(fields[key], self.intake.decimal, target.is_input) for key in ("bv", "v"))


def _resolve(documents: list[Any]) -> list[_Record]:
    """The records that hold a value. A base field lasts to the end of its pack."""
    records = []
    for pack in documents:
        base: dict[str, Any] = {"bn": ""}
        pack = pack if type(pack) is list else [pack]
        limit_batch(len(pack), "records")
        for record in pack:
            if type(record) is not dict:
                raise PayloadError("malformed", "not SenML: a pack is an array of objects")
            _refuse_extensions(record)
            base |= {key: record[key] for key in _BASES if key in record}
            name = record.get("n", "")
            if not (isinstance(base["bn"], str) and isinstance(name, str | int)):
                raise PayloadError("malformed", "not SenML: `bn` and `n` must be text")
            if len(base["bn"]) > MAX_NAME:
                raise PayloadError("too_large", f"`bn` is longer than the limit of {MAX_NAME} characters")
            if "v" in record or "vs" in record or "vb" in record:
                records.append(_Record(f"{base['bn']}{name}", base | record))
        keys = dict.fromkeys(key for record in pack for key in record)
        if keys and _LABELS.isdisjoint(keys):
            raise PayloadError("malformed", f"not SenML: its records have the keys {listed(list(keys))}")
    limit_batch(len(records), "records")
    return records


def _refuse_extensions(record: dict[str, Any]) -> None:
    """The standard forbids using a pack that has a later version, or an unknown label that ends in `_`."""
    version = record.get("bver", _VERSION)
    if type(version) is not int or version > _VERSION:
        raise PayloadError("malformed", f"SenML version {quoted(version)} is not known; {_VERSION} is")
    for key in record:
        if key.endswith("_"):
            raise PayloadError("malformed", f"the SenML label {quoted(key)} must be understood, and is not")
