"""A command counts the same, whether a channel or a switch's topic brings it."""

from contextlib import closing

import numpy as np

from monitor import Samples
from monitor.samples import NS
from monitor.service.operator.commands import Commands
from monitor.service.operator.positions import Position
from monitor.simulation.field import Change, Process, simulate
from tests.engine.trials import run
from tests.service.publishing import Publishing
from tests.service.web.page.scenes import health

PAIRS = ["ab", "bc", "cd", "da", "ac"]
TABLES = {
    "network": {
        "directed": False,
        "links": [{"name": pair.upper(), "tail": pair[0], "head": pair[1]} for pair in PAIRS],
    },
    "sensors": {"nodes": list("abcd"), "commands": {"AB": "AB_out"}},
}
COMMAND, UP = 4, health({"a": "up"})


def commands_of(service):
    commands = Commands(service.publisher)
    commands.configure(service.config, service.config.engine().balanced_commands, service.now)
    return commands


def batch(*rows):
    channel, second, value = np.transpose(rows)
    return Samples(channel.astype(np.int64), (second * NS).astype(np.int64), value.astype(float))


def test_a_switch_gives_a_balance_its_command_at_each_reading(tmp_path):
    tables = TABLES | {"dynamics": {"relative_degree": 1}, "switches": [{"link": "AB", "topic": "plc/ab"}]}
    with closing(Publishing(tmp_path, **tables)) as service:
        commands, (switch,) = commands_of(service), service.config.switches
        readings = batch((0, 1, 5.0), (1, 1, 4.0), (1, 2, 4.1))
        assert COMMAND not in commands.follow(readings, UP, service.now).channel
        for down in (False, True):
            commands.tell(Position(switch, down, live=True), UP, service.now)
            channel, time_ns, value = commands.follow(readings, UP, service.now)
            assert time_ns[channel == COMMAND].tolist() == [NS, 2 * NS]
            assert value[channel == COMMAND].tolist() == [not down] * 2
        commands.check(UP, service.now + 1000)
        service.wait(1000)
        assert not service.view.plans and not service.view.alarms


def test_without_a_balance_a_link_that_ignores_its_channel_is_an_alarm(tmp_path):
    with closing(Publishing(tmp_path, **TABLES, dynamics={"relative_degree": 0})) as service:
        commands = commands_of(service)
        commands.follow(batch((COMMAND, 1, 100), (COMMAND, 2, 40), (COMMAND, 3, 0)), UP, service.now)
        commands.check(UP, service.now + 61)
        service.wait(61)
        (record,) = service.view.records.values()
        assert record.is_open and record.ignores_command and record.event.candidates[0].name == "AB"


def test_without_a_balance_a_replay_takes_a_commanded_stop_for_no_failure(tmp_path):
    with closing(Publishing(tmp_path, **TABLES, dynamics={"relative_degree": 0})) as service:
        config = service.config
    changes = [Change.fail(600, "a", "b"), Change.restore(800, "a", "b"), Change.fail(1000, "a", "b")]
    plant = simulate(config.network, Process(0, load=5), changes=changes, duration=1100, seed=1)
    values = np.c_[plant.readings, (plant.times < 600) | (plant.times >= 800)]
    rows, channels = np.indices(values.shape).reshape(2, -1)
    engine = config.engine()
    events = run(engine, Samples(channels, rows * NS, values.ravel())).about_links
    assert [(one.kind, one.switched, one.reason) for one in events] == [
        ("link_failure", True, None),
        ("link_restored", True, None),
        ("link_failure", False, "commanded"),
    ], events
    assert list(engine.alarms) == [events[-1].id]
