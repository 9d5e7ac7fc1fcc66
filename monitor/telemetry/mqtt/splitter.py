"""Picks plain messages out of the broker's byte stream.

paho spends three system calls and several objects on each message, which is more than the rest of
the daemon spends. A whole PUBLISH packet at QoS 0 needs no answer and changes no state of the
protocol, so it can be taken out here. Every other packet goes on to paho, in its turn.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

Deliver = Callable[[str, bytes, bool], None]
"""Takes a message's topic, its payload, and whether it was retained."""

_PUBLISH, _RETAINED_PUBLISH = 0x30, 0x31
_MORE = 0x80  # In a length, the mark of a byte that is not the last
_LONGEST_LENGTH = 4


class Splitter:
    def __init__(self, deliver: Deliver, *, version5: bool) -> None:
        self._deliver, self._version5 = deliver, version5
        self._header = b""
        """The start of a packet whose length is not yet whole."""
        self._owed = 0
        """The bytes still to come of a packet that paho has begun."""

    def split(self, chunk: bytes) -> Iterator[bytes]:
        """Deliver the plain messages in the next bytes of the stream, and yield all else."""
        data, deliver, version5 = self._header + chunk, self._deliver, self._version5
        size = len(data)
        at = min(self._owed, size)
        if at:
            self._owed -= at
            yield data[:at]
        while at + 1 < size:
            length, body = data[at + 1], at + 2
            if length >= _MORE:
                if (long := _long_length(data, at + 1)) is None:
                    break
                length, body = long
            end, command = body + length, data[at]
            if end <= size and _PUBLISH <= command <= _RETAINED_PUBLISH and length >= 2:
                payload = topic_end = body + 2 + (data[body] << 8 | data[body + 1])
                if version5:
                    short_properties = topic_end < end and data[topic_end] < _MORE
                    payload = topic_end + 1 + data[topic_end] if short_properties else end + 1
                if payload <= end:
                    topic = data[body + 2 : topic_end].decode("utf-8", "replace")
                    deliver(topic, data[payload:end], command == _RETAINED_PUBLISH)
                    at = end
                    continue
            self._owed = max(end - size, 0)
            yield data[at:end]
            at = end
        self._header = data[at:]


def _long_length(data: bytes, start: int) -> tuple[int, int] | None:
    """A length of several bytes and the place after it, or None if more is to come."""
    length = 0
    for count, byte in enumerate(data[start : start + _LONGEST_LENGTH + 1]):
        if count == _LONGEST_LENGTH:
            return 0, start + count + 1  # Malformed: paho will see that, and hang up.
        length |= (byte & ~_MORE) << 7 * count
        if byte < _MORE:
            return length, start + count + 1
    return None
