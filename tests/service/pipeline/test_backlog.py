import numpy as np

from monitor.samples import NS, Samples
from monitor.service.pipeline.backlog import Backlog
from monitor.simulation.field import Change
from tests.model.plants import between, busiest, engine_of, failed, plant


def batch(start, end, channels=(0,)):
    """A sample of each channel at each of these seconds."""
    times = np.repeat(np.arange(start, end), len(channels))
    return Samples(np.tile(channels, end - start), times * NS, times.astype(float))


def emptied(backlog):
    return list(iter(lambda: backlog.get(0), None))


def seconds(items, channel=0):
    return np.concatenate([item.samples.value[item.samples.channel == channel] for item in items])


def test_overflow_halves_all_channels_alike_and_spares_a_slow_one():
    backlog, dropped = Backlog(1000), 0
    for start in range(0, 500, 50):
        dropped += backlog.put(batch(start, start + 50, (0, 1))) + backlog.put(batch(start, start + 1, (2,)))
    items = emptied(backlog)
    assert sum(len(item.samples.value) for item in items) == 1010 - dropped <= 1000
    assert seconds(items).tolist() == seconds(items, 1).tolist()
    assert np.diff(seconds(items), prepend=-1, append=500).max() == 2
    assert seconds(items, 2).tolist() == list(range(0, 500, 50))


def test_a_long_overflow_leaves_stretches_from_all_of_its_time():
    backlog = Backlog(10_000)
    for start in range(0, 100_000, 100):
        backlog.put(batch(start, start + 100))
    left = seconds(emptied(backlog))
    stretches = np.split(left, np.flatnonzero(np.diff(left) > 2) + 1)
    assert len(left) <= 10_000 and np.diff(left).max() < 600
    assert min(map(len, stretches)) >= 16


def test_a_failure_in_a_backlog_that_lost_most_of_its_samples_is_named():
    named = 0
    for seed in range(1, 5):
        link, backlog, engine = busiest(1_000, seed), Backlog(2_000), engine_of()
        samples = plant(Change.fail(1_000 + 37 * seed, *link), seed=seed, duration=2_300)
        engine.feed(between(samples, 0, 600 * NS))
        dropped = sum(backlog.put(between(samples, t * NS, (t + 20) * NS)) for t in range(600, 2_000, 20))
        assert dropped >= 5_000
        for samples_left in [item.samples for item in emptied(backlog)] + [between(samples, 2_000 * NS)]:
            engine.feed(samples_left)
        named += failed(engine) == [link]
    assert named >= 3


def test_jobs_keep_their_place():
    backlog = Backlog(1000)
    assert backlog.put(batch(0, 400)) == 0
    backlog.put_job(print)
    assert [backlog.put(batch(400, 900)), backlog.put(batch(900, 1200))] == [0, 600]
    before, job, after = emptied(backlog)
    assert (seconds([before]).max(), job, seconds([after]).min()) == (399, print, 401)
    assert backlog.put(batch(0, 1000)) == 0


def test_small_batches_are_joined_before_any_sample_goes():
    backlog = Backlog(1000)
    assert sum(backlog.put(batch(n, n + 1)) for n in range(600)) == 0
    assert len(items := emptied(backlog)) <= 50
    assert seconds(items).tolist() == list(range(600))


def test_it_is_bounded_even_with_more_channels_than_room():
    backlog, dropped = Backlog(1000), 0
    for second in range(5):
        dropped += backlog.put(batch(second, second + 1, range(800)))
        backlog.put_job(print)
    (newest,) = [item for item in emptied(backlog) if item is not print]
    assert (dropped, set(newest.samples.value)) == (3200, {4})
