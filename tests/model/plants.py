"""A small plant whose balances are quickly learned, and short ways to run engines on it."""

from functools import cache

from monitor import Dynamics, Engine, Samples
from monitor.simulation.field import Process, mesh, simulate

NETWORK = mesh(5, seed=1)
PROCESS = Process(load=5, spread=1.2)
"""Its links carry so much that a failure is plain."""
STOP = 400


@cache
def busiest(time=STOP, seed=1):
    return simulate(NETWORK, PROCESS, duration=time + 1, seed=seed).busiest_link(time)


def plant(*changes, seed=1, duration=700, sensors=None):
    return simulate(NETWORK, PROCESS, sensors, changes, duration=duration, seed=seed).samples


def between(samples, start, end=2**62):
    kept = (start <= samples.time_ns) & (samples.time_ns < end)
    return Samples(*(part[kept] for part in samples))


def engine_of(network=NETWORK, **options):
    return Engine(network, Dynamics(1), network.nodes, **options)


def failed(engine):
    return [(link.tail, link.head) for alarm in engine.alarms.values() for link in alarm.failed]


def balances(engine):
    """The nodes that have one."""
    plant = engine.learn_relations()
    return {engine.channels.nodes[own] for own in plant.own_channels[plant.running]} if plant else set()
