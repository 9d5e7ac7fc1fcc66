"""What `learn` says of a works that is described wrongly, and that it says nothing of a right description."""

from itertools import combinations

import numpy as np
import pytest

from monitor import Dynamics, Network
from monitor.model.mistakes import mistakes
from monitor.simulation.field import Change, Sensors
from monitor.simulation.field.works import Operation, operate, random_works
from monitor.simulation.sensing import scaling

SEEDS = range(100, 108)


class Recorded:
    """Two days of a works. `values` are shaped (channel, sample), in metres and cubic metres an hour."""

    def __init__(self, seed, operation=None, sensors=None, *changes):
        self.works = works = random_works(6, seed)
        self.network, self.channels = works.network, works.channels
        run = operate(works, operation, sensors, changes, duration=2 * 86_400, seed=seed)
        scales, offsets = scaling(works.channels, works.scales)
        self.values = np.ascontiguousarray((run.readings * scales + offsets).T)
        self.floors = {node: offset for node, (_, offset) in works.scales.items()}

    def said(self, rows=(), links=None, sealed=None, floors=()):
        """With other `rows` for some channels, or with another description."""
        values, nodes = self.values.copy(), self.network.nodes
        for channel, series in dict(rows).items():
            values[channel] = series
        sealed = sealed or [nodes[node] for node in self.network.sealed]
        network = Network(
            links or self.network.links, directed=False, nodes=nodes, sealed=sealed, boundaries=["river"]
        )
        return mistakes(network, Dynamics(1), self.channels, values, self.floors | dict(floors))


@pytest.fixture(scope="module")
def plants():
    return [Recorded(seed) for seed in SEEDS]


def assert_mostly_the_one_finding(cases):
    """Each case is what was said, and how it should begin."""
    wrong = [(said, start) for said, start in cases if len(said) != 1 or not said[0].startswith(start)]
    assert len(cases) >= len(SEEDS) and len(wrong) <= 0.15 * len(cases), wrong


@pytest.mark.parametrize(
    ("operation", "sensors"),
    [
        (Operation(night=0, step_every=200), None),
        (None, Sensors(noise=0.02, loss=0.01)),
        (None, Sensors(noise=0.002, offset=0.01, resolution=0.01)),
    ],
    ids=["no stop", "noisy", "survey errors"],
)
def test_a_right_description_draws_no_finding(operation, sensors):
    said = [one for seed in SEEDS for one in Recorded(seed, operation, sensors).said()]
    assert len(said) <= 1, said


def test_nor_does_it_with_good_sensors(plants):
    assert not any(plant.said() for plant in plants)


@pytest.mark.parametrize(("kind", "role"), [("meters", "of_flow"), ("commands", "of_command")])
def test_swapped_channels_are_named(plants, kind, role):
    assert_mostly_the_one_finding(
        [
            (plant.said({a: plant.values[b], b: plant.values[a]}), f"The {kind} of {one} and {other} seem")
            for plant in plants
            for (one, a), (other, b) in combinations(getattr(plant.channels, role).items(), 2)
        ]
    )


def test_a_reversed_meter_is_named(plants):
    assert_mostly_the_one_finding(
        [
            (plant.said({channel: -plant.values[channel]}), f"The meter of {link} seems to be reversed")
            for plant in plants
            for link, channel in plant.channels.of_flow.items()
        ]
    )


def test_a_command_that_is_high_for_off_is_named(plants):
    assert_mostly_the_one_finding(
        [
            (
                plant.said({channel: full - plant.values[channel]}),
                f"The command of {link} seems to be reversed",
            )
            for plant in plants
            for link, channel in plant.channels.of_command.items()
            for full in [100 if link.startswith("V") else 1]
        ]
    )


def test_a_pump_that_is_described_backwards_is_named(plants):
    def turned(links):
        return [one._replace(tail=one.head, head=one.tail) if one.name == "P1" else one for one in links]

    assert_mostly_the_one_finding(
        [
            (plant.said(links=turned(plant.network.links)), "P1 seems to pump from its head")
            for plant in plants
        ]
    )


def test_a_wrong_offset_is_named_with_its_size_unless_the_tank_rests_empty(plants):
    named = []
    for plant in plants:
        node = plant.network.links[plant.network.position("L1")].head
        levels, floor = plant.values[channel := plant.channels.index[node]], plant.floors[node]
        said = plant.said({channel: levels + 0.4}, floors={node: floor + 0.4})
        if levels.min() > floor + 0.2:
            named.append(bool(said) and all(one.startswith(f"{node} rests 0.4 above T") for one in said))
    assert len(named) >= 5 and np.mean(named) >= 0.8, named


def test_a_sealed_tank_that_with_an_unmetered_draw_is_named(plants):
    cases = []
    for seed, plant in zip(SEEDS, plants, strict=True):
        node = plant.network.nodes[max(plant.network.sealed)]
        drawn = [Change.step(20_000 * n, node, 0.2 * (-1) ** n) for n in range(1, 9)]
        cases.append((Recorded(seed, None, None, *drawn).said(), f"{node} is listed as sealed"))
    assert_mostly_the_one_finding(cases)


def test_channels_that_are_missing_or_never_move_draw_no_finding(plants):
    plant = plants[0]
    for value in (np.nan, 0.0):
        assert plant.said(dict.fromkeys(range(len(plant.channels)), value)) == []
    for channel in range(len(plant.channels)):
        assert plant.said({channel: np.nan}) == []
