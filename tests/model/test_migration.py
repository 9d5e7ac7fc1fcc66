"""A model file of version 1, which 0.2.0 wrote after the first `SAVED` seconds of the run in `story`."""

from pathlib import Path

import numpy as np
import pytest

from monitor import read_model, write_model
from monitor.samples import NS
from monitor.simulation.field import Change
from tests.engine.tanks import PIPES, Watched, named
from tests.engine.trials import run

FILE, SAVED, SHUT, ALARM = Path(__file__).with_name("version_1.npz"), 1200, ("c", "d"), 3


def story(*later):
    """An engine that has only opened the file, and the samples from then on."""
    past = Change.step(300, "b", 1.0), Change.step(500, "d", -1.0), Change.fail(900, *SHUT)
    plant, model = Watched(0, *past, *later, duration=SAVED + 400), read_model(FILE)
    stored = model.calibration.times[0] // NS, model.calibration.values[0]
    assert plant.run.readings[stored[0], 0] == pytest.approx(stored[1]), "the simulator has changed"
    plant.engine.resume(model)
    return plant.engine, plant.samples.where(plant.samples.time_ns >= SAVED * NS)


def test_the_alarm_the_link_states_and_the_load_steps_stand():
    engine, samples = story()
    assert int(np.load(FILE)["linkmon_model_version"]) == 1
    assert [(one.tail, one.head) for one in engine.alarms[ALARM].failed] == [SHUT]
    assert engine.strengths()[SHUT].ratio == 0
    steps = [one for own in engine.model().past.effects.values() for one in own if one.load]
    assert [(one.channel, round(one.start / NS)) for one in steps] == [(1, 300), (3, 500)]
    assert not run(engine, samples).about_links and list(engine.alarms) == [ALARM]


def test_the_links_are_watched_from_the_stored_rows_alone():
    engine, samples = story()
    times = engine.outlook().detection_times()
    assert np.isfinite(np.delete(times, PIPES.find(*SHUT))).all(), times
    engine.feed(samples.where(slice(len(PIPES.nodes))))
    assert engine.health().calibrated and not engine.health().reasons


def test_a_later_failure_is_named():
    engine, samples = story(Change.fail(SAVED + 30, "a", "c"))
    assert run(engine, samples).about_links.gist == [("link_failure", "a-c")]
    assert len(engine.alarms) == 2


@pytest.mark.parametrize("saved_again", [False, True])
def test_the_repair_closes_the_stored_alarm(saved_again, tmp_path):
    engine, samples = story(Change.restore(SAVED + 30, *SHUT))
    if saved_again:
        write_model(engine.model(), tmp_path / "model.npz")
        engine.resume(read_model(tmp_path / "model.npz"))
    found = run(engine, samples).about_links
    assert found.gist == [named("link_restored", SHUT)], found
    assert found[0].closes == (ALARM,) and not engine.alarms
