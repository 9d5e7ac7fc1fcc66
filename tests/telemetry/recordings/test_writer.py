import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.samples import Channels, Samples
from monitor.telemetry.recordings import write_recording
from monitor.telemetry.unix import FARTHEST
from tests.telemetry.helpers import MS, T, read, rows

NAMES = [
    "2",
    "2.0",
    "a,b",
    'say "hi"',
    "=1+1",
    "'x",
    "x",
    "X",
    "Süd; 林",
    " pad ",
    "two\nlines",
    "#3",
    "time",
    "t",
    "NaN",
]


def written(channels, samples, wide):
    stream = io.StringIO()
    write_recording(
        stream, channels.names, [Samples(*(column[:0] for column in samples)), samples], wide=wide
    )
    return stream.getvalue()


def test_layouts():
    samples = Samples(np.array([1, 0, 1]), np.array([T + 10 * MS, T + 10 * MS, -MS]), np.array([1.5, 2, 0.1]))
    channels = Channels(["p", "=q"])
    assert written(channels, samples, False) == (
        "time,node,value\n1700000000.01,'=q,1.5\n1700000000.01,p,2.0\n-0.001,'=q,0.1\n"
    )
    assert written(channels, samples, True) == "time,p,'=q\n-0.001,,0.1\n1700000000.01,2.0,1.5\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("written")


@given(
    st.lists(st.sampled_from(NAMES), min_size=1, unique=True),
    st.lists(
        st.tuples(
            st.integers(0, 99),
            st.integers(-FARTHEST + 1, FARTHEST - 1) | st.sampled_from([0, T, 1234 * MS]),
            st.floats(allow_nan=False, allow_infinity=False),
        ),
        min_size=1,
    ),
    st.booleans(),
)
def test_what_is_written_is_read_back_exactly(folder, names, triples, wide):
    channels = Channels(names)
    channel, time, value = map(np.array, zip(*triples, strict=True))
    samples = Samples(channel % len(names), time, value)
    arrange = sorted if wide else list
    assert arrange(read(folder, written(channels, samples, wide), channels, time_unit="s")) == arrange(
        rows(samples, channels)
    )
