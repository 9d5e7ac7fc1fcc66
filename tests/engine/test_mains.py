"""Water mains with an EPANET model and a few loggers."""

from functools import cache

import numpy as np
import pytest

from monitor import InputError, load_config
from monitor.diagnosis.events import ALARM_KINDS
from monitor.diagnosis.evidence.mains_signatures import Signatures
from monitor.diagnosis.wording import describe
from monitor.relations.mains_gauges import Gauges
from tests.support import town
from tests.support.town import CHANNELS, DAY, PERIOD

A_DAY = DAY // PERIOD
healthy = cache(lambda: town.readings(6))


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    return load_config(town.write(tmp_path_factory.mktemp("town")))


def verdicts(engine, values, first=0):
    """The last revision of each event that was ever an alarm, a repair or a sensor's fault."""
    events = engine.feed(town.samples(values, first)) + engine.flush()
    kept = {one.id for one in events if one.kind != "disturbance"}
    return list({one.id: one for one in events if one.id in kept}.values())


def names(event):
    return [one.name for one in event.candidates]


def test_signatures_agree_with_epanet(config):
    model, network = config.hydraulics(), config.network
    meters = {network.position("inlet"): 0, network.position("pump"): 0}
    gauges = Gauges(model, dict.fromkeys(network.positions(CHANNELS[:-2]), 0), meters)
    signatures = Signatures(gauges, [model.usual], np.ones(len(CHANNELS), bool), np.eye(gauges.count))
    links = np.array([network.position(name) for name in ("b1c1", "c2c3", "e4f4")])
    assert signatures.bursts[:, links] == pytest.approx(signatures.solved(links, 0.2), rel=0.1, abs=0.01)
    for linear, solved in zip(signatures.closures[:, links].T, signatures.solved(links).T, strict=True):
        assert np.linalg.norm(linear - solved) < 0.4 * np.linalg.norm(solved)


def test_closures_and_bursts_are_told_apart_and_placed(config):
    right = 0
    for seed, pipe in enumerate(["b1c1", "c2c3", "d4e4", "a3a4"]):
        fault = {"bursts": [(pipe, [3.3], [4])]} if seed % 2 else {"shut": [(pipe, 3.3)]}
        (event,) = verdicts(config.engine(), town.readings(4, seed=seed, **fault))
        right += (
            event.kind == ("leak" if seed % 2 else "link_failure")
            and pipe in names(event)[:5]
            and abs(event.time - 3.3 * DAY) < 7200
            and (event.flow == pytest.approx(4, rel=0.3) if seed % 2 else event.flow is None)
        )
        assert f"link {names(event)[0]} " in describe(event) and event.radius >= 100
    assert right >= 3


def test_pump_switching_is_no_alarm_and_links_are_watched_only_once_learned(config):
    engine, values, at = config.engine(), healthy(), config.network.position
    assert np.count_nonzero(np.diff(values[:, -1] > 0)) > 6
    assert engine.feed(town.samples(values[:A_DAY])) == []
    assert (
        np.isnan(engine.health().detection_time).all() and engine.health().reasons[at("b1c1")] == "learning"
    )
    assert verdicts(engine, values[A_DAY:], A_DAY) == []
    health = engine.health()
    assert health.detection_time[at("b1c1")] < DAY / 4
    assert health.reasons[at("pump")] == "loads" and at("spur") in health.unwatched
    blind = engine.health(silent=town.LOGGERS)
    assert np.isnan(blind.detection_time).all() and blind.reasons[at("b1c1")] == "sensor"


def test_a_draw_of_some_minutes_is_no_alarm(config):
    values = town.readings(4, bursts=[("c2c3", [3.3, 3.31, 3.312], [8, 8, 0])])
    assert verdicts(config.engine(), values) == []


def test_a_repair_closes_the_alarm(config):
    engine = config.engine()
    failure, repair = verdicts(engine, town.readings(5, shut=[("b1c1", 3.3, 4.4)]))
    assert (repair.kind, repair.closes, dict(engine.alarms)) == ("link_restored", (failure.id,), {})


def test_after_a_fault_that_stays_and_a_restart_the_next_is_found(config):
    values = town.readings(8, shut=[("b1c1", 3.3)], bursts=[("d4e4", [7.2], [4])])
    first, second = config.engine(), config.engine()
    first.feed(town.samples(values[: 5 * A_DAY]))
    second.resume(first.model())
    second.restore(first.alarms.values(), 100)
    (leak,) = verdicts(second, values[5 * A_DAY :], 5 * A_DAY)
    assert leak.kind == "leak" and "d4e4" in names(leak)
    assert [one.kind for one in second.alarms.values()] == ["link_failure", "leak"]


def test_a_leak_that_grows_over_weeks_is_one_alarm(config):
    (leak,) = verdicts(config.engine(), town.readings(24, bursts=[("c2c3", [5, 26], [0, 4])]))
    assert leak.kind == "leak" and "c2c3" in names(leak)


@pytest.mark.parametrize("channel", ["c4", "inflow", "tower"])
def test_a_sensor_that_stops_raises_no_alarm(config, channel):
    values = healthy().copy()
    values[4 * A_DAY :, CHANNELS.index(channel)] = np.nan
    assert not [one for one in verdicts(config.engine(), values) if one.kind in ALARM_KINDS]


def test_a_logger_that_steps_is_a_sensor_fault(config):
    values = healthy().copy()
    values[4 * A_DAY :, CHANNELS.index("c4")] -= 0.5
    assert [(one.kind, one.node) for one in verdicts(config.engine(), values)] == [("sensor_fault", "c4")]


def test_a_file_in_gallons_takes_psi_and_feet(tmp_path):
    engine = load_config(town.write(tmp_path, "GPM")).engine()
    units = [0.70344] * len(town.LOGGERS) + [0.3048, 0.06309, 0.06309]
    (leak,) = verdicts(engine, town.readings(4, bursts=[("c2c3", [3.3], [4])], seed=1) / units)
    assert names(leak)[0] == "c2c3" and leak.as_dict()["flow"] == pytest.approx(4, rel=0.3)


@pytest.mark.parametrize(("channels", "factor"), [(slice(0, 9), 0.0981), (slice(10, 12), 3.6)])
def test_readings_in_another_unit_leave_all_unwatched_and_say_so(config, channels, factor):
    engine, values = config.engine(), healthy()[: 4 * A_DAY].copy()
    values[:, channels] *= factor
    assert not [one for one in verdicts(engine, values) if one.kind in ALARM_KINDS]
    assert "unit" in engine.notes()[0] and np.isnan(engine.health().detection_time).all()


def test_a_file_without_hydraulics_is_refused(tmp_path):
    path = town.write(tmp_path)
    lines = "\n".join(f"p{node} works {node}" for node in CHANNELS[:-2])
    (tmp_path / "town.inp").write_text(f"[PIPES]\n{lines}\ninlet a0 a5\npump a5 b2\n")
    with pytest.raises(InputError, match=r"town\.inp: EPANET cannot run this model"):
        load_config(path).engine()
