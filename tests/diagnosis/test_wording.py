import pytest

from monitor import Event
from monitor.diagnosis.events import Candidate, Evidence
from monitor.diagnosis.wording import Phrases, describe

ONE, TWO = (Candidate("a", "b", 0.987),), (Candidate("a", "b", 0.6), Candidate("c", "b", 0.4))
SEEN = (
    Evidence("a", "a", 1, 0.004, 0.001, 0.2),
    Evidence("b", "b", 1, -0.00599, 0.0004, 0.2, -0.00435, 0.02),
    Evidence("c", "c", 2, 7.0, 0.1, 0.2),
)
LIKELY = "This is very likely (98%)."


def event(kind, **fields):
    bare = {"candidates": (), "orders": {}, "evidence": ()}
    return Event(1, kind, 5_003_000_000, 0, **bare | fields)


@pytest.mark.parametrize(
    ("told", "sentence"),
    [
        (
            event("link_failure", candidates=ONE, evidence=SEEN),
            "link a→b failed. Compared with what was expected, b lost 0.36 a minute and a gained 0.24 a"
            f" minute. {LIKELY}",
        ),
        (
            event("link_failure", candidates=(Candidate("a", "b", 0.78, name="V1"),), evidence=SEEN[2:]),
            "link V1 (a→b) probably failed. Compared with what was expected, c began to read high."
            " This is likely (78%).",
        ),
        (
            event("link_failure", candidates=TWO, input_step_possible=True),
            "one of 2 links into b failed. This is almost certain (over 99%). In question are a→b (60%) and"
            " c→b (40%). A sudden change in a load that is not measured would look the same.",
        ),
        (
            event("link_failure", candidates=ONE, share_lost=0.4),
            f"link a→b lost 40% of its capacity. {LIKELY}",
        ),
        (
            event("link_failure", candidates=ONE, reason="commanded"),
            f"link a→b does not carry, though it is told to. {LIKELY}",
        ),
        (event("link_restored", candidates=ONE), f"link a→b came back. {LIKELY}"),
        (event("leak", node="a", loss=5e-5), "node a is leaking. It loses 0.18 an hour."),
        (event("disturbance", node="a", reason="leak_ended", closes=(1,)), "the leak at a ended."),
        (event("node_failure", candidates=ONE, node="a"), f"node a failed. {LIKELY} It concerns a→b."),
        (
            event("sensor_fault", node="b", reason="step", evidence=SEEN),
            "sensor b jumped, and the plant around it did not.",
        ),
        (
            event("disturbance", node="{b}", reason="weighing", candidates=ONE),
            "something changed at {b}, and the cause is not known yet.",
        ),
        (
            event("disturbance", node="b", reason="balance", evidence=(Evidence("b", "b", 0, -1234, 1, 1),)),
            "the load at b changed. Compared with what was expected, b stepped down by 1,200."
            " That fits better than any failed link.",
        ),
    ],
)
def test_an_event_says_what_happened_what_the_readings_did_and_how_sure_it_is(told, sentence):
    assert describe(told) == f"At 5.003 s, {sentence}"


@pytest.mark.parametrize(
    "seen", [Evidence("a", "a", 1, 1.0, 0.6, 1), Evidence("a", "a", 1, 1.0, 0.1, 1, -3.0)]
)
def test_no_direction_is_stated_where_it_is_in_doubt(seen):
    assert Phrases().observation(event("link_restored", candidates=ONE, evidence=(seen,))) == ""


def test_the_orders_and_sizes_are_kept_apart():
    assert Phrases().measurements(event("link_failure", evidence=SEEN[1:])) == [
        "b: derivative 1 jumped by -0.00599 ± 0.0004; the likeliest link predicts -0.00435",
        "c: derivative 2 jumped by 7 ± 0.1",
    ]
