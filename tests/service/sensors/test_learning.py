from types import SimpleNamespace

from monitor.health import Learning
from monitor.service.sensors.learning import LearningLog


def health(received, **left):
    learning = {node: Learning(received / (received + n), n, 60.0 * n) for node, n in left.items()}
    return SimpleNamespace(learning=learning, received=dict.fromkeys(left, received), calibrated=not left)


def test_the_time_left_never_rises_and_is_withdrawn_once_it_proves_short():
    log = LearningLog()
    shown = [log.update(health(100 + n, a=left), n) for n, left in enumerate((64, 66, 2, 40, 20, 1))]
    assert [one.seconds_left for one in shown] == [3840, 3840, 120, None, None, 60]
    assert [one.ratio for one in shown] == sorted(one.ratio for one in shown)


def test_the_slowest_sensor_counts_until_it_stalls(caplog):
    caplog.set_level("INFO")
    log = LearningLog()
    assert str(log.update(health(50, a=150, b=50), 0)) == "25% done, about 2.5 h left"
    assert log.update(health(600, a=150), 60).learning == {"a"}
    stalled = log.update(health(700, a=150), 120)
    assert (stalled.stalled, set(stalled.learning), stalled.seconds_left) == ({"a"}, set(), None)
    assert log.update(health(800), 180).ratio == 1
    assert caplog.messages == [
        "learning: 25% done, about 2.5 h left",
        "learning: 80% done, about 2.5 h left",
        "learning has stalled for 1 of the sensors, such as a",
    ]
