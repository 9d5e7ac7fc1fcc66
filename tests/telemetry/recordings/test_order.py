import pytest

from monitor.telemetry.recordings import order
from monitor.text import files
from tests.telemetry.helpers import MS, read


def long_file(samples):
    return "time,node,value\n" + "".join(f"{time / 10**9},{name},{value}\n" for name, time, value in samples)


def series(count):
    return [(name, (2 * n + (name == "q")) * MS, n) for n in range(count) for name in "pq"]


@pytest.mark.parametrize("count", [300, 3000])
@pytest.mark.parametrize(
    "arrange",
    [sorted, reversed, lambda samples: sorted(samples, reverse=True)],
    ids=["by sensor", "newest first", "both"],
)
def test_other_orders_are_put_right(tmp_path, monkeypatch, count, arrange):
    monkeypatch.setattr(files, "_BLOCK", 2**12)
    monkeypatch.setattr(order, "_STRETCH", 2**11)
    assert read(tmp_path, long_file(arrange(series(count)))) == series(count)


def test_a_wide_file_that_is_newest_first(tmp_path):
    content = "time,p,q\n" + "".join(f"{n},{n},{-n}\n" for n in range(50, 0, -1))
    assert [value for _, _, value in read(tmp_path, content)] == [v for n in range(1, 51) for v in (n, -n)]


def test_a_wide_file_of_one_sensor_whose_clock_is_set_back_keeps_its_order(tmp_path):
    times = [*range(500, 1500), *range(1000)]
    samples = read(tmp_path, "time,p\n" + "".join(f"{time},1\n" for time in times))
    assert [time // 10**9 for _, time, _ in samples] == times


def test_late_samples_batches_and_slow_sensors_keep_their_place(tmp_path):
    batched = sorted(series(900), key=lambda sample: (sample[2] // 100, sample[0]))
    slow = [sample for sample in series(900) if sample[0] == "p" or sample[2] % 400 == 399]
    for samples in (batched, slow):
        samples.insert(700, ("p", 0, -1))
        assert read(tmp_path, long_file(samples)) == samples
