import pytest

from monitor import InputError, Network
from monitor.simulation.changes import Change, parse_change

NETWORK = Network([("1", "2"), ("2", "Paris, TX"), ("Paris, TX", "a@b=c")])


@pytest.mark.parametrize(
    ("verb", "text", "change"),
    [
        ("fail", "1,2@5.003", Change.fail(5.003, "1", "2")),
        ("fail", "1, 2@5=0.4", Change.fail(5, "1", "2", 0.4)),
        ("fail", "1,2@5..7.5=0.4", Change.fail(5, "1", "2", 0.4).over(2.5)),
        ("fail", "2@1e1", Change.fail_node(10, "2")),
        ("fail", "Paris, TX@1", Change.fail_node(1, "Paris, TX")),
        ("fail", "Paris, TX,a@b=c@1", Change.fail(1, "Paris, TX", "a@b=c")),
        ("restore", "2,Paris, TX@9", Change.restore(9, "2", "Paris, TX")),
        ("restore", "2@9", Change.restore(9, "2")),
        ("step", "a@b=c@4=-0.5", Change.step(4, "a@b=c", -0.5)),
    ],
)
def test_spellings(verb, text, change):
    assert parse_change(verb, text, NETWORK) == change


@pytest.mark.parametrize(
    ("verb", "text", "message"),
    [
        ("fail", "1,2", "write TAIL,HEAD@TIME"),
        ("fail", "1,2@soon", "time in seconds"),
        ("fail", "1,2@-1", "out of range"),
        ("fail", "1,2@5..4", "end after it starts"),
        ("fail", "1,2@nan", "out of range"),
        ("fail", "1,2@1=40", "40% is 0.4"),
        ("fail", "1,2@1=-1", "not negative"),
        ("fail", "2,1@1", "give the tail first"),
        ("fail", "1,9@1", "'9' is not in the network"),
        ("restore", "1,2@1=0.5", "write TAIL,HEAD@TIME, LINK@TIME or"),
        ("step", "1@1", "write NODE@TIME=SIZE"),
        ("step", "1@1=inf", "finite"),
    ],
)
def test_refusals(verb, text, message):
    with pytest.raises(InputError, match=message):
        parse_change(verb, text, NETWORK)
