import pytest

from monitor.config import load_config
from monitor.errors import InputError
from tests.support import write_config
from tests.telemetry.helpers import decoder


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"topic": "a/#/{node}"}, "topic: .*must be the last"),
        ({"topic": "a/{device}"}, "topic: .*only placeholder"),
        ({"topic": "$share/g/{node}"}, "topic: .*--shard"),
        ({"topic": "gateway"}, "topic: nothing tells which sensor"),
        ({"format": "sparkplug", "topic": "plant/{node}"}, "topic: .*spBv1.0"),
        ({"format": "sparkplug", "value": "Level"}, "value: nothing tells"),
        ({"format": "number"}, "arrival_time: "),
        ({"format": "senml", "records": "e"}, "records: has no meaning"),
        ({"format": "senml", "time_unit": "h"}, "time_unit: use one of"),
        ({"format": "xml"}, "format: .*influx"),
        ({"value": "a..b"}, "value: .*not a path"),
        ({"time": "{node}"}, "time: .*can only end"),
        ({"value": "{node}", "node": "id"}, "node: the name is already"),
        ({"channel": "2"}, "channel: every name"),
        ({"timezone": "Mars/Olympus"}, "timezone: .*not a time zone"),
        ({"timezone": "../etc"}, "timezone: "),
        ({"good": [0]}, "quality: missing"),
    ],
)
def test_a_bad_source_names_its_key(tmp_path, source, message):
    with pytest.raises(InputError, match=rf"sources\[0\]\.{message}"):
        load_config(write_config(tmp_path, sources=[source]))


@pytest.mark.parametrize("encoding", ["klingon", "base64"])
def test_a_bad_encoding(tmp_path, encoding):
    with pytest.raises(InputError, match=r"recording\.encoding"):
        load_config(write_config(tmp_path, recording={"encoding": encoding}))


@pytest.mark.parametrize(
    ("source", "key"),
    [
        ({"names": {"x": "r"}}, "names"),
        ({"topic": "t", "channel": "r"}, "channel"),
        ({"channel": "{node}[1]"}, "channel"),
    ],
)
def test_a_source_must_feed_configured_channels(source, key):
    with pytest.raises(InputError, match=rf"sources\[0\]\.{key}"):
        decoder(source)
