"""The history behind the plots."""

import numpy as np
import pytest

from monitor.engine import Strength
from monitor.samples import NS, Channels, Samples
from monitor.service.history.history import History, series_name
from monitor.service.history.history_file import HistoryFile
from monitor.service.history.series import SeriesTable

START, DAY = 1_700_000_000, 86_400


def filled(seconds, channels=("a", "b")):
    """Each reading is its own time."""
    history = History(Channels(channels), [("a", "b")])
    history.add_samples(Samples(np.zeros(len(seconds), int), (START + seconds) * NS, seconds.astype(float)))
    history.add_strengths(START * NS, {("a", "b"): Strength(0.5, 0.1), ("not", "mine"): Strength(1, 0.1)})
    history.flush()
    return history


def test_recent_readings_are_whole_older_ones_thinned_and_only_an_outage_is_a_gap():
    seconds = np.r_[0 : 19 * DAY, 19 * DAY + 7200 : 20 * DAY]
    table = filled(seconds).readings
    times, values = table.points("a")
    assert (times // NS - START).tolist() == values[:, 0].tolist()
    assert len(times) < 10_000 and values[0, 0] < 1_100
    assert values[-500:, 0].tolist() == seconds[-500:].tolist()
    (gap,) = table.gaps(times, times[-1])
    assert values[gap - 1 : gap + 1, 0] - 19 * DAY == pytest.approx([0, 7200], abs=128)


def test_a_wild_time_displaces_nothing_much_and_a_value_that_is_no_number_is_left_out():
    history = filled(np.arange(400))
    history.add_samples(
        Samples(np.array([0, 0]), np.array([2**62, (START + 401) * NS]), np.array([9.0, np.inf]))
    )
    history.flush()
    values = history.readings.points("a")[1]
    assert len(values) >= 400 and np.isfinite(values).all()


def test_ten_thousand_sensors_fit_the_same_memory_as_two_hundred():
    sizes = [SeriesTable(list(map(str, range(n)))) for n in (200, 10_000)]
    assert max(table._times.nbytes + table._values.nbytes for table in sizes) <= 2**25


def test_it_outlives_a_restart_with_other_channels_and_a_damaged_file_stops_nothing(tmp_path, caplog):
    before, after = filled(np.arange(0, DAY, 60)), History(Channels(["new", "a"]), [("b", "c"), ("a", "b")])
    file = HistoryFile(tmp_path / "history.npz")
    file.load(after)
    file.close(before)
    file.load(after)
    assert np.array_equal(after.readings.points("a")[1], before.readings.points("a")[1])
    assert after.strengths.points(series_name(("a", "b")))[1].tolist() == [[0.5, 0.1]]
    assert (len(after.readings.points("new")[0]), caplog.text) == (0, "")
    (tmp_path / "history.npz").write_bytes(b"")
    file.load(after)
    assert "the plots start anew" in caplog.text
