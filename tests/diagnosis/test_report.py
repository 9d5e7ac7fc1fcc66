import pytest
from msgspec.structs import replace

from monitor.diagnosis.events import Candidate, Event
from monitor.diagnosis.report import worth_reporting


@pytest.mark.parametrize(("time", "revised"), [(990, False), (400, True)])
def test_an_alarm_is_revised_when_its_time_moves_far(time, revised):
    alarm = Event(1, "link_failure", 1000, 1500, (Candidate("a", "b", 0.99),), {}, ())
    assert worth_reporting(replace(alarm, time_ns=time, reported_at_ns=3000), alarm) == revised
