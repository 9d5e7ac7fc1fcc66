import pytest

from monitor import Event
from monitor.diagnosis.events import Candidate, Evidence
from monitor.diagnosis.wording import describe

ONE, TWO = (Candidate("a", "b", 0.987),), (Candidate("a", "b", 0.6), Candidate("c", "b", 0.4))
SEEN = (Evidence("b", "b", 1, -0.5, 0.012, 0.2, -0.51, 0.02),)


@pytest.mark.parametrize(
    ("fields", "sentence"),
    [
        (
            {"kind": "link_failure", "candidates": ONE, "evidence": SEEN},
            "link a→b failed (probability 0.99): derivative 1 of b jumped by -0.5 ± 0.01 (predicted -0.51)",
        ),
        (
            {"kind": "link_failure", "candidates": TWO, "input_step_possible": True},
            "one of the links a→b (0.60) and c→b (0.40) failed;"
            " a step in an unmeasured input would look the same",
        ),
        (
            {"kind": "link_failure", "candidates": ONE, "share_lost": 0.4},
            "link a→b lost 40% of its weight (probability 0.99)",
        ),
        ({"kind": "link_restored", "candidates": ONE}, "link a→b came back (probability 0.99)"),
        ({"kind": "node_failure", "candidates": ONE, "node": "a"}, "node a failed, cutting a→b"),
        ({"kind": "sensor_fault", "node": "b", "reason": "step"}, "sensor b misread (its value stepped)"),
    ],
)
def test_an_event_is_one_sentence(fields, sentence):
    bare = {
        "id": 1,
        "time_ns": 5_003_000_000,
        "reported_at_ns": 0,
        "candidates": (),
        "orders": {},
        "evidence": (),
    }
    assert describe(Event(**bare | fields)) == f"At 5.003 s, {sentence}."
