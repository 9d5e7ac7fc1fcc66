import numpy as np
import pytest

from monitor.config import load_config
from monitor.errors import InputError
from monitor.network.graph import Link, Network
from monitor.samples import Channels
from monitor.simulation.changes import parse_change
from monitor.simulation.field import Change, Fault, Process, Sensors, simulate
from monitor.simulation.field.works import Operation, Works, operate, random_works

DAY = 86_400
WORKS = random_works(8, seed=1)
EXACT = Operation(meter_noise=0, night=0), Sensors(noise=0)


def reading(run, channel):
    return run.readings[:, run.channels.index[channel]]


def flow(run, name):
    return run.flows[:, run.network.named(name)]


@pytest.mark.parametrize("seed", range(6))
def test_a_sealed_tank_gains_what_its_links_and_feed_bring_less_its_spill_and_leak(seed):
    works = random_works(5 + seed, seed)
    network, node = works.network, max(works.network.sealed)
    changes = [Change.leak(DAY / 2, network.nodes[node]), Change.fail_link(DAY, "P1")]
    run = operate(works, *EXACT, changes, duration=2 * DAY, seed=seed)
    net = -run.spills - run.leaks
    net[:, 0] += reading(run, "F_feed")
    for link, (tail, head, *_) in enumerate(network.links):
        net[:, network.index[head]] += run.flows[:, link]
        net[:, network.index[tail]] -= run.flows[:, link]
    gained = (run.values[-1] - run.values[0]) * run.parameters.storage
    sealed = sorted(network.sealed)
    # Some 1,000 m³ pass, and the flows are sampled, not summed, across each switching.
    assert gained[sealed] == pytest.approx(net[:-1].sum(axis=0)[sealed] / 60, abs=10)
    assert run.leaks[:, node].sum() / 60 > 30 and not run.leaks[:720].any()


def test_every_link_carries_and_pumps_switch_in_most_plants():
    runs = [operate(random_works(5 + seed % 6, seed), duration=2 * DAY, seed=seed) for seed in range(20)]
    assert sum((np.abs(run.flows) > 1).mean(axis=0).min() > 0.05 for run in runs) >= 18
    assert sum(np.abs(np.diff(reading(run, "P1_out"))).sum() >= 8 for run in runs) >= 16
    assert any(run.spills.any() for run in runs) and any(
        (run.values - run.floors < 0.01).any() for run in runs
    )
    for run in runs:
        assert flow(run, "NRV1").min() >= 0 and not flow(run, "P1")[1080:1440].any()
        assert np.all((run.values >= run.floors) & (run.values <= run.floors + run.spans + 1e-9))


def test_instruments_report_in_their_own_units():
    run = operate(WORKS, *EXACT, duration=DAY)
    scale, offset = WORKS.scales["T2"]
    assert offset + scale * reading(run, "T2") == pytest.approx(run.values[:, 1])
    assert reading(run, "T2")[0] == pytest.approx(50) and set(reading(run, "P2_out")) == {0, 1}
    assert reading(run, "F_L4") == pytest.approx(flow(run, "L4")) and 1 < reading(run, "V1_out").max() <= 100


def test_faults_leave_the_past_as_it_was_and_show_where_they_should():
    healthy = operate(WORKS, duration=DAY, seed=3)
    changes = [Change.fail_link(DAY, "P1"), Change.fail_link(DAY, "L1"), Change.jam(DAY, "P3")]
    sensors = Sensors(noise=0.002, faults=[Fault("dead", DAY, "F_L5")])
    run = operate(WORKS, None, sensors, changes, duration=2 * DAY, seed=3)
    assert np.array_equal(run.readings[:1440], healthy.readings)
    assert not flow(run, "P1")[1440:].any() and reading(run, "P1_out")[1440:].any()
    assert not flow(run, "L1")[1440:].any() and flow(run, "L4")[1440:].any()
    assert flow(run, "P3")[1440:][reading(run, "P3_out")[1440:] == 0].max() > 1
    assert not reading(run, "F_L5")[1440:].any() and flow(run, "L5")[1440:].any()


def test_its_configuration_describes_it(tmp_path):
    works = WORKS.without_sensors("T3")
    (tmp_path / "config.toml").write_text(works.configuration())
    config = load_config(tmp_path / "config.toml")
    assert config.network.links == works.network.links and config.channels.names == works.channels.names
    assert config.scales["T2"] == works.scales["T2"] and "T3" not in config.channels.index
    assert operate(works, duration=600).readings.shape == (10, len(works.channels))


def test_a_bare_layout_is_given_heights_and_flows():
    links = [Link("well", "a", name="P", kind="pump"), ("a", "b"), ("b", "c"), ("a", "c")]
    network = Network(links, directed=False, sealed=["a", "b"], boundaries=["well"])
    run = operate(Works(network, Channels(network.nodes, commands={"P": "on"})), duration=DAY)
    assert run.flows.mean(axis=0).min() > 1 and set(reading(run, "on")) == {0, 1}


def test_changes_as_the_command_line_spells_them():
    network = WORKS.network
    assert parse_change("fail", "L4@5..15=0.4", network) == Change.fail_link(5, "L4", 0.4).over(10)
    assert parse_change("leak", "T2@5", network) == Change.leak(5, "T2")
    assert parse_change("leak", "T2@5=0", network).leak_size == 0
    assert len(parse_change("fail", "T1,T2@5", network).links(network)) == 2
    with pytest.raises(InputError, match="'river' is a boundary"):
        parse_change("leak", "river@5", network)


def test_a_boundary_of_a_building_follows_the_weather_alone():
    network = Network([("outside", "hall"), ("hall", "office")], directed=False, boundaries=["outside"])
    runs = [
        simulate(network, Process(weather=3), changes=c, duration=900)
        for c in ([], [Change.step(9, "hall", 5)])
    ]
    moved = np.abs(runs[1].values - runs[0].values).max(axis=0)
    assert moved[0] < 1e-6 < 1 < moved[1] and np.ptp(runs[0].values[:, 0]) > 1
