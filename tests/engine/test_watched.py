"""A link is watched only while its failure would be named, and is otherwise given the reason."""

import numpy as np

from monitor import Network
from monitor.diagnosis.evidence.signatures.inquiry import SignatureInquiry
from monitor.relations.relation import Relation
from monitor.samples import NS
from monitor.simulation.field import Change, Fault, mesh
from tests.engine.tanks import CALM, LOADED, PAIRS, PIPES, STREAMS, TANKS, Watched, busiest, named
from tests.engine.trials import on_most_seeds


def test_failures_of_watched_links_are_named_within_three_times_the_detection_time():
    in_time = []
    for seed, (network, process) in enumerate([(PIPES, TANKS), (PIPES, CALM), (STREAMS, LOADED)] * 3):
        healthy = Watched(seed, duration=800, network=network, process=process)
        times = healthy.until(800).detection_time
        for link in np.flatnonzero(np.isfinite(times)):
            ends, end = PAIRS[link], 800 + 3 * times[link]
            plant = Watched(seed, Change.fail(800, *ends), duration=end, network=network, process=process)
            plant.resume(healthy)
            plant.until(end)
            alarms = plant.engine.alarms.values()
            in_time.append(ends in [(one.tail, one.head) for alarm in alarms for one in alarm.candidates])
    assert len(in_time) >= 12 and np.mean(in_time) >= 0.85, in_time


@on_most_seeds
def test_each_link_has_a_time_or_a_reason_or_is_down(seed):
    link = PIPES.find(*busiest(seed, 600))
    plant = Watched(seed, Change.fail(600, *PAIRS[link]), duration=660)
    young, learned, failed = map(plant.until, (20, 600, 660))
    assert young.reasons == dict.fromkeys(range(len(PAIRS)), "learning")
    assert young.blind_spots.tolist() == young.unwatched.tolist() == list(range(len(PAIRS)))
    assert 0 < learned.detection_time[link] < 100
    for health, down in ((young, []), (learned, []), (failed, [link])):
        timed = np.flatnonzero(np.isfinite(health.detection_time)).tolist()
        assert sorted([*timed, *health.unwatched, *down]) == list(range(len(PAIRS)))
        assert list(health.reasons) == health.unwatched.tolist()


@on_most_seeds
def test_a_link_that_carries_nothing_or_has_no_sensor_is_a_blind_spot(seed):
    network = Network([*PAIRS, ("b", "d"), *zip("duvwxy", "uvwxyz", strict=True)], directed=False)
    shut, far = network.find("b", "d"), network.find("y", "z")
    plant = Watched(seed, Change.fail(0, "b", "d"), duration=900, network=network, nodes=list("abcdu"))
    health = plant.until(900)
    assert health.reasons.get(shut) in ("idle", "loads") and health.reasons[far] == "no_sensor", (
        health.reasons
    )
    assert {shut, far} <= set(health.blind_spots) and far in health.undetectable


@on_most_seeds
def test_a_link_whose_loss_would_pass_for_a_load_step_for_want_of_a_second_end_is_unwatched(seed):
    two_way, one_way = (
        Watched(seed, duration=1500, network=network).until(1500).reasons for network in (PIPES, STREAMS)
    )
    assert len(two_way) < len(one_way), (two_way, one_way)


@on_most_seeds
def test_a_valve_that_shuts_while_an_end_is_silent_is_unwatched_meanwhile_and_named_afterwards(seed):
    link = busiest(seed, 2060)
    silence, at = Fault("silent", 2000, link[1], duration=120), PIPES.find(*link)
    plant = Watched(seed, Change.fail(2060, *link), duration=2400, faults=[silence])
    before, meanwhile = plant.until(2000), plant.until(2080)
    assert at not in before.unwatched
    assert meanwhile.reasons.get(at) == "sensor" and at not in meanwhile.blind_spots
    found = plant.events().about_links
    assert found.gist == [named("link_failure", link)], found
    (event,) = found
    assert event.between_ns and event.between_ns[0] < 2060 * NS < event.between_ns[1]


def test_an_error_in_one_relation_is_logged_once_and_the_others_work_on(monkeypatch, caplog):
    network, learn = mesh(8, seed=1), Relation.learn
    tail, head = busiest(1, 600, network)
    lone = next(link for link in network.links if not {tail, head} & set(link[:2]))[:2]

    def failing(relation, *arguments):
        if network.nodes[relation.node] in lone:
            raise np.linalg.LinAlgError("no such number")
        learn(relation, *arguments)

    plant = Watched(1, Change.fail(600, tail, head), duration=900, network=network)
    with monkeypatch.context() as patch:
        patch.setattr(Relation, "learn", failing)
        assert plant.until(700).reasons[network.find(*lone)] == "error"
    assert [event.kind for event in plant.engine.alarms.values()] == ["link_failure"]
    assert [record.exc_info[0] for record in caplog.records] == [np.linalg.LinAlgError] * len(lone)
    assert "error" not in plant.until(900).reasons.values()
    assert plant.ever_alarmed() == {named("link_failure", (tail, head))}


def test_an_error_in_weighing_a_change_leaves_its_link_unwatched(monkeypatch, caplog):
    link = busiest(1, 800)
    plant = Watched(1, Change.fail(800, *link), duration=840)
    assert PIPES.find(*link) not in plant.until(800).unwatched
    monkeypatch.setattr(SignatureInquiry, "look", lambda inquiry: 1 / 0)
    assert plant.until(840).reasons[PIPES.find(*link)] == "error"
    assert "ZeroDivisionError" in caplog.text


def test_a_large_plant_is_watched_after_as_many_samples_as_a_small_one():
    def share(nodes, seed):
        health = Watched(seed, duration=500, network=mesh(nodes, seed)).until(500)
        assert health.calibrated
        return np.isfinite(health.detection_time).mean()

    small = np.mean([share(6, seed) for seed in range(5)])
    assert small > 0.3 and share(80, 0) > small - 0.15
