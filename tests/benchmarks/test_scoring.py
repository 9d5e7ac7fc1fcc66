import json

import numpy as np
import pytest

from benchmarks import textbook
from benchmarks.cases import Case
from benchmarks.scoring import Score, Truth, score
from monitor import Event, load_config
from monitor.telemetry.recordings import read_recording

CUT = Truth("link_failure", 100.0, ("a", "b"), near=5)


def report(number, kind, links, time=100, at=110):
    candidates = [{"tail": tail, "head": head, "probability": 0.5} for tail, head in links.split()]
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
