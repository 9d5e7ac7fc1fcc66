"""The model file, whole and otherwise."""

import io
import zipfile
from typing import NamedTuple

import numpy as np
import pytest

from monitor import Dynamics, Engine, InputError, read_model, write_model
from monitor.arrays import Floats
from monitor.model.fields import built, plain
from monitor.simulation.field import Change, Process, mesh, simulate


@pytest.fixture(scope="module")
def model():
    network = mesh(5)
    engine = Engine(network, Dynamics.from_matrices([[-0.007]], [[0.033]], [[1]]), network.nodes)
    engine.feed(
        simulate(network, Process(load=5), changes=[Change.fail(400, "0", "1")], duration=450).samples
    )
    return engine.model()


@pytest.fixture
def path(model, tmp_path):
    write_model(model, tmp_path / "model")
    return tmp_path / "model"


def rewrite(path, **changes):
    with np.load(path, allow_pickle=False) as archive:
        members = dict(archive) | changes
    with path.open("wb") as file:
        np.savez(file, **members)


def test_all_comes_back_and_nothing_else_is_left(model, path):
    again = read_model(path)
    assert again.past.alarms and again.past.effects
    for name in ("dynamics", "past"):
        assert plain(getattr(again, name)) == plain(getattr(model, name))
    np.testing.assert_equal(vars(again.rows), vars(model.rows))
    assert list(path.parent.iterdir()) == [path]


def test_a_failed_write_leaves_the_old_file(model, path, monkeypatch):
    def full(descriptor):
        raise OSError("No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space"):
        write_model(model, path)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


def test_damage_anywhere_is_refused_or_harmless(model, path):
    whole, random = path.read_bytes(), np.random.default_rng(0)
    refused = 0
    for place in random.integers(len(whole), size=60).tolist():
        for broken in (whole[:place], whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :]):
            path.write_bytes(broken)
            try:
                np.testing.assert_equal(vars(read_model(path).rows), vars(model.rows))
            except InputError as error:
                assert str(error).startswith(f"{path}: ")
                refused += 1
    assert refused > 100


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"linkmon_model_version": 3}, "has version 3 of the format"),
        ({"rows.done": np.full(5, 10**6)}, "the table's parts do not agree"),
        ({"calibration.counts": np.full(5, 10**6)}, "the calibration's parts do not agree"),
        ({"rest": np.array([print], dtype=object)}, "is damaged"),
    ],
)
def test_a_file_that_does_not_fit_says_why(path, changes, cause):
    rewrite(path, **changes)
    with pytest.raises(InputError, match=cause):
        read_model(path)


def test_other_files_are_not_taken_for_models(path):
    with zipfile.ZipFile(other := io.BytesIO(), "w") as archive:
        archive.writestr("sheet.xml", "")
    for content in (b"", b"time,1\n", other.getvalue()):
        path.write_bytes(content)
        with pytest.raises(InputError, match="is not a model file"):
            read_model(path)
    with pytest.raises(InputError, match="cannot be read"):
        read_model(path.with_name("absent"))


class Later(NamedTuple):
    added: float = 2.0
    kept: Floats | None = None


def test_fields_may_come_go_and_change_places():
    record = built(Later, {"kept": [1, np.inf], "removed": 0})
    assert (record.added, record.kept.tolist()) == (2.0, [1.0, np.inf])
