"""The protobuf messages of Sparkplug B, as far as readings need them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from monitor.errors import InputError
from monitor.telemetry.refusals import MAX_NAME, PayloadError, inflate, limit_batch

try:
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
    from google.protobuf.message import DecodeError
except ImportError:
    raise InputError(
        'the sparkplug format needs protobuf; in the project\'s folder, run: pip install ".[sparkplug]"'
    ) from None

_SCHEMA = {
    "Payload": "1 timestamp uint64, 2 metrics Metric[], 3 seq uint64, 4 uuid bytes, 5 body bytes",
    "Metric": "1 name bytes, 2 alias uint64, 3 timestamp uint64, 4 datatype uint32, 7 is_null bool,"
    " 9 properties Properties, 10 int_value uint32, 11 long_value uint64, 12 float_value float,"
    " 13 double_value double, 14 boolean_value bool, 15 string_value bytes, 16 bytes_value bytes,"
    " 17 dataset_value bytes, 18 template_value Template",
    "Template": "2 metrics Metric[], 5 is_definition bool",
    "Properties": "1 keys bytes[], 2 values Property[]",
    "Property": "2 is_null bool, 3 int_value uint32, 4 long_value uint64",
}
"""Number, name and type of each field. Text is declared as bytes, so one bad name cannot spoil a message."""
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_UNSIGNED = (5, 6, 7, 8)
_BOOLEAN = 11
_ARRAYS = dict(enumerate(("<i1", "<i2", "<i4", "<i8", "<u1", "<u2", "<u4", "<u8", "<f4", "<f8"), 22))
"""The standard's data types, by number."""


def _payload_class() -> Any:
    """Built here and not generated, so it suits any release of protobuf."""
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", syntax="proto2")
    for title, fields in _SCHEMA.items():
        message = file.message_type.add(name=title)
        if title in ("Metric", "Property"):
            message.oneof_decl.add(name="value")
        for number, name, kind in map(str.split, fields.split(",")):
            field = message.field.add(name=name, number=int(number))
            field.label = field.LABEL_REPEATED if kind.endswith("[]") else field.LABEL_OPTIONAL
            kind = kind.removesuffix("[]")
            field.type = field.TYPE_MESSAGE if kind in _SCHEMA else getattr(field, f"TYPE_{kind.upper()}")
            if kind in _SCHEMA:
                field.type_name = f".{kind}"
            if name.endswith("_value"):
                field.oneof_index = 0
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


_Payload = _payload_class()


def parse(data: bytes) -> Any:
    try:
        payload = _Payload.FromString(data)
        if payload.uuid == b"SPBV1.0_COMPRESSED":
            payload = _Payload.FromString(inflate(payload.body))
    except (DecodeError, RecursionError):
        raise PayloadError("malformed", "not a Sparkplug B payload: the protobuf is damaged") from None
    if not (payload.metrics or payload.HasField("timestamp") or payload.HasField("seq")):
        raise PayloadError(
            "malformed", "not a Sparkplug B payload: it has no metric, time or sequence number"
        )
    limit_batch(len(payload.metrics), "metrics")
    return payload


def rebirth_request(now_ms: int) -> bytes:
    payload = _Payload(timestamp=now_ms)
    payload.metrics.add(name=b"Node Control/Rebirth", timestamp=now_ms, datatype=_BOOLEAN, boolean_value=True)
    return bytes(payload.SerializeToString())


def name_of(metric: Any) -> str:
    return str(metric.name.decode(errors="replace"))


def members(metric: Any, name: str, time_ms: int | None) -> Iterator[tuple[Any, str, int | None]]:
    """A metric with its name and time; or, for an instance of a template, each member, as `name/member`."""
    time_ms = metric.timestamp if metric.HasField("timestamp") else time_ms
    if not metric.HasField("template_value"):
        yield metric, name, time_ms
    elif not metric.template_value.is_definition:
        for member in metric.template_value.metrics:
            yield from members(member, f"{name[:MAX_NAME]}/{name_of(member)}", time_ms)


def value_of(metric: Any, datatype: int) -> Any:
    """Data messages leave the type out, so it comes from the birth; 0 if it is not known."""
    field = metric.WhichOneof("value")
    if metric.is_null or field is None:
        return None
    value = getattr(metric, field)
    if field == "string_value":
        return value.decode(errors="replace")
    if field in ("float_value", "double_value", "boolean_value"):
        return value
    if datatype == 0:
        raise PayloadError("no_birth", "a metric's type, and so its sign, is in a birth that was not seen")
    if type(value) is int and datatype in _SIGNED_BITS:
        # Signed values travel in unsigned fields, with or without the sign extended.
        half = 1 << (_SIGNED_BITS[datatype] - 1)
        return (value + half) % (2 * half) - half
    if type(value) is int and datatype in _UNSIGNED:
        return value
    if field == "bytes_value" and datatype in _ARRAYS and len(value) % int(_ARRAYS[datatype][-1]) == 0:
        return np.frombuffer(value, _ARRAYS[datatype]).tolist()
    raise PayloadError("bad_value", f"a metric of data type {datatype}, sent as {field}, is not a number")


def quality_of(metric: Any) -> int | None:
    """The standard's `Quality` property: 192 is good, 0 bad and 500 stale."""
    for key, value in zip(metric.properties.keys, metric.properties.values, strict=False):
        if key == b"Quality" and (field := value.WhichOneof("value")):
            return int(getattr(value, field))
    return None
