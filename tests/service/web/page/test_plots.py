"""The points that the page plots."""

import numpy as np
import pytest

from monitor.samples import NS, Samples
from monitor.service.web.page.plots import Window, event_plots, link_plots, node_plots
from tests.service.web.page.scenes import NOW, excerpt, failure, record_days, watching

HOUR = 3_600 * NS


def test_an_event_shows_both_ends_and_the_strength_in_one_window_with_its_stored_samples():
    view, event = record_days(watching(sensors=["1", "2", "3"])), failure(("1", "2"))
    names, samples = excerpt("2")
    shuffled = np.random.default_rng(0).permutation(len(samples.value))
    answer = event_plots(view, event, (names, Samples(*(part[shuffled] for part in samples))), None, Window())
    head, tail, strength = answer["plots"]
    assert [head["title"], tail["title"], strength["title"]] == [
        "2",
        "1",
        "Strength of 1→2 [%], with its 95% range",
    ]
    assert (answer["start"], answer["end"]) == pytest.approx((event.time - 1, event.time + 0.75), abs=0.01)
    times, expected = np.array(head["expected"])
    assert expected == pytest.approx(20 + np.sin(times - event.time), abs=0.01)
    assert len(head["readings"][0]) > 100 and "expected" not in tail


def test_a_window_of_days_is_bounded_keeps_a_spike_and_breaks_at_an_outage():
    view = record_days(watching(), outage=(30, 26))
    view.history.readings.add(np.array([0]), np.array([NOW - 60 * NS]), np.array([[99.0]]))
    view.scales = {"2": (2.0, 1.0)}
    (plot,) = node_plots(view, "2", Window(span=48 * HOUR))["plots"]
    times, values = plot["readings"]
    assert len(times) < 820 and times[-1] - times[0] > 47.9 * 3_600
    assert (values.count(None), max(filter(None, values))) == (1, 199)
    assert (NOW / NS - times[values.index(None)]) / 3_600 == pytest.approx(28, abs=0.1)


def test_a_link_without_readings_or_a_window_without_points_is_no_error():
    view = record_days(watching())
    assert link_plots(view, 0, Window())["plots"] == node_plots(view, "unknown", Window())["plots"] == []
    (plot,) = node_plots(view, "2", Window(0, HOUR))["plots"]
    assert len(plot["readings"][0]) == 1
