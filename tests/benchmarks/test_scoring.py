import json

import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks import textbook
from benchmarks.cases import Case
from benchmarks.claims import Claims, Loss, judge
from benchmarks.scoring import Score, Truth, score
from monitor import Event, Network, load_config
from monitor.telemetry.recordings import read_recording

CUT = Truth("link_failure", 100.0, ("a", "b"), near=5)


def report(number, kind, links, time=100, at=110, probability=0.5):
    candidates = [{"tail": tail, "head": head, "probability": probability} for tail, head in links.split()]
    fields = {"id": number, "kind": kind, "candidates": candidates, "orders": {}, "evidence": []}
    return Event.from_dict(fields | {"time_ns": time * 10**9, "reported_at_ns": at * 10**9})


@pytest.mark.parametrize(
    ("reports", "expected"),
    [
        ([], Score([0])),
        ([report(1, "link_failure", "ab bc"), report(1, "link_failure", "ba", at=130)], Score([1], [10])),
        ([report(1, "disturbance", ""), report(1, "link_failure", "ab bc", at=130)], Score([2], [30])),
        ([report(1, "link_failure", "ab"), report(1, "link_failure", "bc")], Score([0], [], 1)),
        ([report(1, "link_failure", "ab"), report(1, "sensor_fault", "")], Score([0], [], 1, 1)),
        ([report(1, "link_failure", "ab", time=106)], Score([0], [], 1)),
        ([report(1, "link_restored", "ab")], Score([0], [], 1)),
        ([report(1, "link_failure", "ab"), report(2, "link_failure", "ab")], Score([1], [10], 1)),
    ],
)
def test_the_last_revision_counts_and_each_alarm_needs_a_truth(reports, expected):
    assert score([CUT], reports) == expected


def test_routine_switching_may_be_named_or_not():
    switching = [CUT._replace(kind="switching", optional=True)]
    assert score(switching, []) == score(switching, [report(1, "link_restored", "ab")]) == Score()


def test_scores_add_up():
    total = sum([Score([1, 0], [2.0], 1), Score([3, 4], [], 2, 1)], Score())
    assert (total.among(1), total.among(3), total.false_alarms, total.sensor_faults) == (1, 2, 3, 1)


def test_a_kept_case_reads_back(tmp_path):
    readings = np.random.default_rng(0).normal(size=(5, 2)).round(3)
    Case("x", [("a", "b", 2.5)], 0, ["b", "a"], np.arange(5) / 30, readings, [CUT]).save(tmp_path)
    config = load_config(tmp_path / "config.toml")
    assert [link[:3] for link in config.network.links] == [
        ("a", "b", 2.5)
    ] and config.dynamics.relative_degree == 0
    batches = read_recording(tmp_path / "telemetry.csv.gz", config.channels, config.recording)
    assert np.concatenate([batch.value for batch in batches]).tolist() == readings.ravel().tolist()
    assert json.loads((tmp_path / "truth.json").read_text())[0]["link"] == ["a", "b"]


def test_the_signature_match_ranks_an_opened_link_first_whatever_the_offset():
    weights = {("a", "b"): 1.0, ("b", "c"): 1.0, ("a", "c"): 1.0}
    # One unit flows from a to c. The values are (2/3, 1/3, 0), and (2, 1, 0) without the direct link.
    step = np.array([4 / 3, 2 / 3, 0]) + 7
    assert [textbook.rank(link, step, "abc", weights, list(weights)) for link in weights] == [2, 3, 1]


def test_a_leak_is_named_by_its_tank_and_a_parallel_link_by_its_name():
    leak = replace(report(1, "leak", ""), node="a")
    pump = report(2, "link_failure", "ab")
    pump = replace(pump, candidates=(replace(pump.candidates[0], name="P1"),))
    for tank, name, expected in (("a", "P1", Score([1, 1], [10, 10])), ("b", "P2", Score([0, 0], [], 2))):
        assert (
            score([CUT._replace(kind="leak", name=tank), CUT._replace(name=name)], [leak, pump]) == expected
        )


@pytest.mark.parametrize(
    ("links", "at", "stated", "expected"),
    [
        ("ba", 130, 10, Claims([True], watched=[True], timely=[True], ever=[True])),
        ("ab", 131, 10, Claims([True], watched=[True], timely=[False], ever=[True])),
        ("ab", 99, 10, Claims([False], watched=[True], timely=[False], ever=[False])),
        ("bc", 110, 10, Claims([False], watched=[True], timely=[False], ever=[False])),
        ("ab", 110, np.nan, Claims([True], watched=[False])),
    ],
)
def test_a_sure_alarm_must_be_right_and_a_watched_link_named_in_time(links, at, stated, expected):
    network, loss = Network([("a", "b"), ("b", "c")], directed=False), Loss(0, 100, 100)
    alarm = report(1, "link_failure", links, at=at, probability=0.995)
    assert judge(network, [alarm, report(2, "link_failure", "bc")], [loss], {loss: stated}) == expected
