"""The fast path for JSON whose values are plain numbers. It gives what the tolerant reader would."""

from __future__ import annotations

import re
from array import array
from collections.abc import Callable
from itertools import chain
from operator import attrgetter
from typing import Any, Literal

import msgspec

from monitor.telemetry.formats.base import FastPath
from monitor.telemetry.intake import Intake
from monitor.telemetry.paths import JsonPath
from monitor.telemetry.quality import KEYS, NAMES
from monitor.telemetry.refusals import MAX_BATCH
from monitor.telemetry.split_times import FRACTION_KEYS, ZONE_KEYS
from monitor.telemetry.unix import FARTHEST, POWERS, power_by_size

_GOOD_STATUS = Literal["Good", "good", "GOOD", "ok", "OK", "Ok", "online", 0] | None
_GUARDS: dict[str, Any] = {
    **{key: _GOOD_STATUS if NAMES[name] == "status" else None for key, name in KEYS.items()},
    **dict.fromkeys((*FRACTION_KEYS, *ZONE_KEYS)),
}
"""The other fields that can change a reading, and the values with which they do not."""
_UNKNOWN = re.compile(r"unknown field `([\w .-]{1,100})`")
_MOST_EXTRAS = 8
_Extras = frozenset[str] | None
"""The other fields that a payload may have; None for any."""
_Decode = Callable[[bytes], Any]


def suits(time: JsonPath, value: JsonPath) -> bool:
    """Whether both paths lead through objects only, by ordinary keys, and part ways."""
    keys = all(type(step) is str and re.fullmatch(r"[\w ()%/.:@$-]+", step) for step in (*time, *value))
    return keys and any(one != other for one, other in zip(time, value, strict=False))


class CleanJson:
    """The time is kept as text, because a float would lose its last digits."""

    def __init__(self, time: JsonPath, value: JsonPath, intake: Intake) -> None:
        self._intake = intake
        self._paths = time, value
        self._decoders: dict[tuple[bool, _Extras], _Decode] = {}
        self._fields = attrgetter(*(".".join(map(_field, path)) for path in (time, value)))
        power = POWERS.get(intake.times.unit or "")
        self._factors = {
            (whole, decimals): 10 ** (shift - decimals)
            for whole in range(1, 20)
            for shift in [power_by_size(10 ** (whole - 1)) if power is None else power]
            for decimals in range(shift + 1)
        }
        """Nanoseconds in the last digit, by the number of digits before and after the point."""

    def reader(self, channels: tuple[int, ...]) -> FastPath:
        extras: _Extras = frozenset()
        decode, fields, factors = self._decoder(len(channels) > 1, extras), self._fields, self._factors
        buffer, channel, row = self._intake.buffer, channels[0], array("q", channels)
        put_channel, put_time, put_value = buffer.channel.append, buffer.time.append, buffer.value.append

        def read(payload: bytes) -> bool:
            nonlocal decode, extras
            try:
                raw, value = fields(decode(payload))
                text = bytes(raw)
                if type(value) is not float:
                    return self._several(row, text, value)
                whole, _, fraction = text.partition(b".")
                if whole.isdigit() and (factor := factors.get((len(whole), len(fraction)))):
                    time = int(whole + fraction) * factor
                else:
                    time = self._spelled(text)
            except (ValueError, KeyError, RecursionError) as error:
                if extras is None or "unknown field" not in str(error):
                    return False
                extras = self._with_field(extras, str(error))
                decode = self._decoder(len(channels) > 1, extras)
                return read(payload)
            if time > FARTHEST:
                return False
            put_channel(channel)
            put_time(time)
            put_value(value)
            return True

        return read

    def _with_field(self, extras: frozenset[str], message: str) -> _Extras:
        """A decoder that lists a topic's few other fields is quicker than one that allows any."""
        key = _UNKNOWN.search(message)
        if key is None or key[1] in extras or len(extras) >= _MOST_EXTRAS or len(self._decoders) >= 64:
            return None
        return extras | {key[1]}

    def _decoder(self, has_several: bool, extras: _Extras) -> _Decode:
        if (has_several, extras) not in self._decoders:
            one, several = float | list[float | None], list[float | list[float | None] | None]
            leaves = dict(zip(self._paths, (msgspec.Raw, several if has_several else one), strict=True))
            self._decoders[has_several, extras] = msgspec.json.Decoder(_shape(leaves, extras)).decode
        return self._decoders[has_several, extras]

    def _spelled(self, text: bytes) -> int:
        """A date and time, say. Raises a ValueError for what needs the tolerant reader."""
        decimal = self._intake.decimal if text.startswith(b'"') else "."
        needs_more = b"\\" in text or b":" in text[:4]  # a time of day may have its date in another field
        time = None if needs_more else self._intake.times.read(text.strip(b'"').decode(), decimal)
        if time is None:
            raise ValueError(text)
        return time

    def _several(self, row: array[int], times: bytes, values: list[Any]) -> bool:
        """A batch, or one reading of several outputs."""
        count = 1
        if times.startswith(b"["):
            times, count = times[1:-1].translate(None, b" \t\r\n"), len(values)
            if len(row) > 1:
                if set(map(type, values)) != {list} or set(map(len, values)) != {len(row)}:
                    return False
                values = list(chain.from_iterable(values))
        elif len(row) != len(values) or list in map(type, values):
            return False
        # The text is valid JSON, so with only digits and points between its commas, it is plain.
        if not 0 < count <= MAX_BATCH or times.translate(None, b"0123456789.") != b"," * (count - 1):
            return False
        self._intake.buffer.put_batch(row, times, values, self._intake.times)
        return True


def _field(key: str | int) -> str:
    return "key_" + str(key).encode().hex()


def _shape(leaves: dict[JsonPath, Any], extras: _Extras) -> Any:
    """The type of an object with these types at the ends of these paths."""
    if () in leaves:
        return leaves[()]
    keys = dict.fromkeys(str(path[0]) for path in leaves)
    guards = {
        key: _GUARDS.get(key, msgspec.Raw)
        for key in (_GUARDS if extras is None else extras)
        if key not in keys
    }
    fields: list[Any] = [
        *(
            (_field(key), _shape({path[1:]: kind for path, kind in leaves.items() if path[0] == key}, extras))
            for key in keys
        ),
        *((_field(key), kind, None) for key, kind in guards.items()),
    ]
    names = {_field(key): key for key in (*keys, *guards)}
    return msgspec.defstruct(
        "Clean", fields, rename=names, forbid_unknown_fields=extras is not None, gc=False
    )
