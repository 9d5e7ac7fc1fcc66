"""Which readings are trusted, and what the rows hold of those that are not."""

import numpy as np
import pytest

from monitor.detection import trust
from monitor.estimation.recorder import Recorder
from tests.detection.streams import PERIOD, START, feed, merged, new_bank, one, regular

COUNT, AT = 1200, 600
SEEDS = range(8)


def level(seed, noise=0.01):
    """A tank that moves by about 1 around 5."""
    random = np.random.default_rng(seed)
    return 5 + np.sin(np.arange(COUNT) / 70 + random.uniform(-0.5, 0.5)) + random.normal(0, noise, COUNT)


class Judged:
    """A sensor's readings, taken into the table beside two healthy ones."""

    def __init__(self, values, batch=50, storage=True):
        self.bank, times = new_bank(3), regular(COUNT)
        recorder, self.findings, self.stuck = Recorder(self.bank, storage=storage), [], []
        samples = merged(*(one(times, own, n) for n, own in enumerate([values, level(90), level(91)])))
        for first in range(0, COUNT, batch):
            feed(self.bank, samples.where(slice(3 * first, 3 * (first + batch))))
            self.findings += recorder.update()
            self.stuck += [first + batch] * bool(self.bank.stuck()[0])
        self.kinds, table = [finding.kind for finding in self.findings], recorder.table
        self._middles = ((table.edges[:-1] + table.width // 2 - START) / PERIOD)[: table.done[0]]
        self._rows = table.values[0, : table.done[0]]

    def rows(self, first=0, end=COUNT):
        return self._rows[(first <= self._middles) & (self._middles < end)]

    @property
    def start(self):
        return (self.findings[0].start - START) / PERIOD


def test_healthy_readings_are_all_trusted():
    for seed in SEEDS:
        judged = Judged(level(seed))
        assert not judged.findings and not judged.stuck
        assert np.isfinite(judged.rows(5)).all()


@pytest.mark.parametrize("wild", [-9999.0, 0.0, 32767.0])
@pytest.mark.parametrize("length", [1, 10, 200])
def test_wild_readings_reach_no_row_and_those_after_them_do(wild, length):
    for seed in SEEDS:
        values = level(seed)
        values[AT : AT + length] = wild
        judged = Judged(values)
        assert np.nanmax(np.abs(judged.rows() - 5)) < 1.1
        assert np.isfinite(judged.rows(AT + length + 30)).all() and not judged.bank.stuck()[0]
        assert length == 1 or (trust.WILD in judged.kinds and judged.start == AT)


@pytest.mark.parametrize("filled", ["frozen", "interpolated", "interpolated and rounded"])
def test_readings_that_were_filled_in_are_taken_out_back_to_where_they_began(filled):
    for seed in SEEDS:
        values = level(seed)
        values[AT : AT + 200] = np.linspace(values[AT], values[AT + 200 * (filled != "frozen")], 200)
        judged = Judged(values.round(3) if "rounded" in filled else values)
        assert judged.kinds == [trust.FROZEN] and judged.start == pytest.approx(AT, abs=3)
        assert AT + 150 in judged.stuck and not judged.bank.stuck()[0]
        assert np.isnan(judged.rows(AT + 5, AT + 195)).all()
        assert np.isfinite(judged.rows(5, AT - 5)).all() and np.isfinite(judged.rows(AT + 230)).all()


def test_a_quiet_reading_that_rests_on_a_rounding_step_is_trusted():
    trusted = 0
    for seed in SEEDS:
        judged = Judged((level(seed, noise=0.002) / 0.2).round() * 0.2)
        trusted += not judged.findings and not judged.stuck and np.isfinite(judged.rows(5)).all()
    assert trusted >= len(SEEDS) - 1


def test_a_tank_that_runs_empty_has_no_faulty_sensor_and_teaches_nothing_meanwhile():
    for seed in SEEDS:
        drawn = 8 * np.clip(1 - np.abs(np.arange(COUNT) - 800) / 350, 0, 1)
        values = np.maximum(level(seed) - drawn, 0.0)
        judged, empty = Judged(values), np.flatnonzero(values == 0)
        assert judged.kinds == [trust.AT_LIMIT] and not judged.stuck
        assert np.isnan(judged.rows(empty[0] + 10, empty[-1] - 10)).all()
        assert np.isfinite(judged.rows(empty[-1] + 30)).all()


@pytest.mark.parametrize("scale", [100, 0.01])
def test_a_sensor_in_another_unit_is_converted_back(scale):
    for seed in SEEDS:
        values = level(seed)
        judged = Judged(np.where(np.arange(COUNT) >= AT, scale, 1) * values)
        assert judged.kinds == [trust.RESCALED] and judged.start == AT
        np.testing.assert_allclose(judged.rows(AT + 100), Judged(values).rows(AT + 100), rtol=0.05)


@pytest.mark.parametrize(("scale", "offset"), [(1.8, 32), (1e-3, 500)])
def test_a_sensor_on_another_datum_is_learned_from_its_new_readings_alone(scale, offset):
    for seed in SEEDS:
        values = level(seed)
        values[AT:] = values[AT:] * scale + offset
        judged = Judged(values)
        assert judged.kinds == [trust.CHANGED] and judged.start == AT
        assert np.isnan(judged.rows(0, AT)).all() and np.isfinite(judged.rows(AT + 100)).all()


@pytest.mark.parametrize("storage", [True, False])
def test_a_step_within_the_range_is_the_sensors_only_where_nodes_have_storage(storage):
    for seed in SEEDS:
        judged = Judged(level(seed) + 0.8 * (np.arange(COUNT) >= AT), storage=storage)
        assert judged.kinds == [trust.STEPPED] * storage
        assert np.isfinite(judged.rows(5, AT - 5)).all() and np.isfinite(judged.rows(AT + 30)).all()


def test_a_fast_move_of_the_plant_is_no_step():
    for seed in SEEDS:
        assert not Judged(level(seed) + 3 * -np.expm1(-np.maximum(np.arange(COUNT) - AT, 0) / 5)).findings


def test_findings_do_not_depend_on_how_often_readings_are_judged():
    values = level(0)
    values[300:310], values[AT : AT + 100] = -9999, values[AT]
    values[900:] *= 100
    assert Judged(values, 1).findings == Judged(values, 300).findings != []
