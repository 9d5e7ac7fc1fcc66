"""The cache of compiled kernels, after a power cut or on a full disk."""

import numba
import pytest

from monitor.detection.compiled import entry


def emptied(data):
    return b""


def cut_short(data):
    return data[: len(data) // 2]


def with_a_block_of_zeros(data):
    middle = len(data) // 2
    return data[:middle] + bytes(64) + data[middle + 64 :]


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Runs a kernel as a new process would, and returns whether it came from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def run():
        @entry
        def double(number):
            return 2 * number

        assert double(21) == 42
        return bool(double.stats.cache_hits)

    return run


@pytest.mark.parametrize("damage", [emptied, cut_short, with_a_block_of_zeros])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_rebuilt(tmp_path, start, suffix, damage):
    assert [start(), start()] == [False, True]
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [start(), start()] == [False, True]


def test_a_cache_that_cannot_be_replaced_stops_nothing(tmp_path, start, caplog):
    start()
    (index,) = tmp_path.rglob("*.nbi")
    index.unlink()
    index.mkdir()
    assert not start()
    assert "cannot write the cache" in caplog.text
