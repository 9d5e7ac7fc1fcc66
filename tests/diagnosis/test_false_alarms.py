from monitor import Dynamics, Engine
from monitor.diagnosis.events import ALARM_KINDS
from monitor.samples import NS
from monitor.simulation.field import Change, Process, mesh, simulate


def taught(seed):
    """An unmeasured pump runs twice, and takes back just what a link carries. Later that link fails.

    Returns None if the first run raised no alarm. Else whether the second paged, and whether the failed link
    had an alarm or was reported as unwatched.
    """
    network, process = mesh(5, seed=seed), Process(flow="root")
    healthy = simulate(network, process, duration=3400, seed=seed)
    tail, head = healthy.busiest_link(1500)
    link = network.find(tail, head)
    flow = healthy.flows[1499, link]
    runs = [(1500, flow), (1700, -flow), (2100, flow), (2300, -flow)]
    changes = [
        Change.step(at, node, sign * size) for at, size in runs for node, sign in ((tail, 1), (head, -1))
    ]
    samples = simulate(
        network, process, None, [*changes, Change.fail(2700, tail, head)], duration=3400, seed=seed
    ).samples
    engine = Engine(network, Dynamics(1), network.nodes)

    def alarms(start, end):
        events = engine.feed(samples.where((samples.time_ns >= start * NS) & (samples.time_ns < end * NS)))
        return {one.id: one for one in events if one.kind in ALARM_KINDS}.values()

    if not [engine.learn_as_healthy(one) for one in alarms(0, 2000)]:
        return None
    assert not engine.alarms
    paged, unwatched = bool(alarms(2000, 2700)), link in engine.health().reasons
    raised = [*engine.alarms.values(), *alarms(2700, 3400)]
    named = any((c.tail, c.head) == (tail, head) for one in raised for c in one.candidates)
    return paged, named or unwatched


def test_the_same_pattern_does_not_page_again_and_a_failure_is_not_passed_in_silence():
    paged, covered = zip(*filter(None, map(taught, range(6))), strict=True)
    assert len(paged) >= 4
    assert sum(paged) <= len(paged) / 4
    assert all(covered)
