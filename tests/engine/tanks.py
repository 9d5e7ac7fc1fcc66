"""Four unlike nodes whose loads wander, sampled once a second. The engine is told the graph alone."""

from functools import cache

from monitor import Dynamics, Engine, Network
from monitor.samples import NS
from monitor.simulation.field import Process, Sensors, simulate
from tests.engine.trials import Events

PAIRS = [("a", "b"), ("b", "c"), ("c", "d"), ("d", "a"), ("a", "c")]
PIPES, STREAMS = Network(PAIRS, directed=False), Network(PAIRS)
TANKS = Process(flow="root", wander=0.03)
CALM = Process(wander=0.03)
LOADED = Process(load=5, spread=1.2, wander=0.03)
"""Its links carry so much that a failure is plain."""


@cache
def busiest(seed, time, network=PIPES, process=LOADED):
    return simulate(network, process, duration=time + 1, seed=seed).busiest_link(time)


def named(kind, link):
    return kind, "-".join(link)


class Watched:
    """A simulated run, and an engine that is fed it in order of arrival.

    Attributes:
        samples: A test may replace them before the first is fed.
        reports: Every event and revision so far.
    """

    def __init__(self, seed, *changes, duration, network=PIPES, process=LOADED, **sensors):
        self.run = simulate(network, process, Sensors(**sensors), changes, duration=duration, seed=seed)
        self.engine = Engine(network, Dynamics(process.relative_degree), self.run.channels.sensors)
        self.samples, self.reports, self._fed = self.run.samples, [], 0
        self._arrivals = self.samples.time_ns.copy()

    def resume(self, earlier):
        """Go on from the model of a shorter run with the same seed."""
        self.engine.resume(earlier.engine.model())
        self._fed = earlier._fed

    def until(self, second):
        """Feed what arrives before this time, and return the health."""
        start, self._fed = self._fed, int(self._arrivals.searchsorted(second * NS))
        self.reports += self.engine.feed(self.samples.where(slice(start, self._fed)))
        return self.engine.health()

    def events(self):
        """Feed the rest, and return the last revision of each event."""
        self.until(len(self.run.times))
        self.reports += self.engine.flush()
        return Events({event.id: event for event in self.reports}.values())

    def ever_alarmed(self):
        """The kind and the likeliest link of each report that had one, also of those taken back."""
        self.events()
        firsts = ((one.kind, one.candidates[0]) for one in self.reports if one.candidates)
        return {named(kind, (link.tail, link.head)) for kind, link in firsts}
