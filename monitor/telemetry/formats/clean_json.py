"""The fast path for flat JSON that holds only plain numbers. It gives what the tolerant reader would."""

from __future__ import annotations

from array import array
from itertools import chain
from typing import Any

import msgspec

from monitor.telemetry.formats.base import FastPath
from monitor.telemetry.intake import Intake
from monitor.telemetry.refusals import MAX_BATCH
from monitor.telemetry.unix import FARTHEST, POWERS, power_by_size

_NUMBER = b"0123456789."
_SPACE = b" \t\r\n"


class CleanJson:
    """The time is kept as text, because a float would lose its last digits."""

    def __init__(self, time_key: str, value_key: str, intake: Intake) -> None:
        self._keys, self._intake = {"time": time_key, "value": value_key}, intake
        self._decoders: dict[bool, Any] = {}
        power = POWERS.get(intake.times.unit or "")
        self._factors = {
            (whole, decimals): 10 ** (shift - decimals)
            for whole in range(1, 20)
            for shift in [power_by_size(10 ** (whole - 1)) if power is None else power]
            for decimals in range(shift + 1)
        }
        """Nanoseconds in the last digit, by the number of digits before and after the point."""

    def reader(self, channels: tuple[int, ...]) -> FastPath:
        several = len(channels) > 1
        if several not in self._decoders:
            value: Any = list[float | list[float]] if several else float | list[float]
            shape = msgspec.defstruct(
                "Clean", [("time", msgspec.Raw), ("value", value)], rename=self._keys, gc=False
            )
            self._decoders[several] = msgspec.json.Decoder(shape).decode
        decode, factors, other = self._decoders[several], self._factors, self._other
        buffer, channel, row = self._intake.buffer, channels[0], array("q", channels)
        put_channel, put_time, put_value = buffer.channel.append, buffer.time.append, buffer.value.append

        def read(payload: bytes) -> bool:
            try:
                record = decode(payload)
                value = record.value
                if type(value) is not float:
                    return other(row, bytes(record.time), value)
                whole, _, fraction = bytes(record.time).partition(b".")
                time = int(whole + fraction) * factors[len(whole), len(fraction)]
            except (ValueError, KeyError, RecursionError):
                return False
            if not 0 <= time <= FARTHEST:
                return False
            put_channel(channel)
            put_time(time)
            put_value(value)
            return True

        return read

    def _other(self, row: array[int], times: bytes, values: list[Any]) -> bool:
        """A batch, or one reading of several outputs."""
        count = 1
        if times.startswith(b"["):
            times, count = times[1:-1].translate(None, _SPACE), len(values)
            if len(row) > 1:
                if set(map(type, values)) != {list} or set(map(len, values)) != {len(row)}:
                    return False
                values = list(chain.from_iterable(values))
        elif len(row) != len(values) or list in map(type, values):
            return False
        if not 0 < count <= MAX_BATCH or times.translate(None, _NUMBER) != b"," * (count - 1):
            return False
        # A wrong unit shows in any one time, and the tolerant reader says so.
        first = times[:40].partition(b",")[0].partition(b".")[0]
        if int(first) * self._factors[len(first), 0] > FARTHEST:
            return False
        self._intake.buffer.put_batch(row, times, values, self._intake.times)
        return True
