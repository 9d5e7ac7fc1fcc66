"""The model file: a NumPy archive of plain arrays, one of which holds the rest as MessagePack.

Nothing in it is pickled, and each member has a checksum.
"""

from __future__ import annotations

import io
import os
import zipfile
import zlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from monitor.detection.calibration import Calibration
from monitor.errors import InputError
from monitor.model.fields import built, plain
from monitor.model.migration import from_version_1
from monitor.model.model import Model, Past, Rows
from monitor.network.dynamics import Dynamics
from monitor.network.graph import Network
from monitor.samples import Channels

VERSION = 2
_MARK = "linkmon_model_version"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError, RuntimeError)


def write_model(model: Model, path: str | Path) -> None:
    """Replace the file in one step, so that a crash leaves the old one or the new one."""
    path = Path(path)
    partial = path.with_name(f"{path.name}.partial")
    try:
        with partial.open("wb") as file:
            np.savez(file, **_arrays(model))
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


def model_bytes(model: Model) -> bytes:
    """A model file's contents, compressed."""
    np.savez_compressed(file := io.BytesIO(), **_arrays(model))
    return file.getvalue()


def _arrays(model: Model) -> dict[str, Any]:
    network, channels = model.network, model.channels
    described = {
        "network": {
            "links": [link._asdict() for link in network.links],
            "weighted": network.weighted,
            "sealed": [network.nodes[node] for node in sorted(network.sealed)],
            "boundaries": [network.nodes[node] for node in sorted(network.boundaries)],
            "nodes": network.nodes,
            "directed": network.directed,
            "coupling": network.coupling,
        },
        "channels": {
            "sensors": channels.sensors,
            "outputs": channels.outputs,
            "inputs": channels.input_names,
            "flows": channels.flows,
            "commands": channels.commands,
        },
        **{name: plain(getattr(model, name)) for name in ("dynamics", "past")},
    }
    arrays: dict[str, Any] = {
        _MARK: VERSION,
        "rest": np.frombuffer(msgspec.msgpack.encode(described), np.uint8),
    }
    for name, part in (("calibration", model.calibration), ("rows", model.rows)):
        arrays |= {f"{name}.{key}": value for key, value in (vars(part) if part else {}).items()}
    return arrays


def read_model(path: str | Path, contents: bytes | None = None) -> Model:
    """Or raise an `InputError` that names the file and the cause. Its sensors count as not heard yet.

    Given the `contents`, the path only names them.
    """
    try:
        with open(path, "rb") if contents is None else io.BytesIO(contents) as file:
            if file.read(2) != b"PK":
                raise InputError(f"{path}: is not a model file; `linkmon learn --output` writes one")
            file.seek(0)
            with np.load(file, allow_pickle=False) as archive:
                return _model(archive, path)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error})") from None
    except _DAMAGE as error:
        raise InputError(f"{path}: is damaged ({error})") from None


def _model(archive: Any, path: str | Path) -> Model:
    if _MARK not in archive:
        raise InputError(f"{path}: is not a model file; `linkmon learn --output` writes one")
    if (version := int(archive[_MARK])) not in (1, VERSION):
        raise InputError(
            f"{path}: has version {version} of the format, and this release reads up to {VERSION}"
        )

    def members(name: str) -> dict[str, Any]:
        found = {key.partition(".")[2]: archive[key] for key in archive if key.startswith(f"{name}.")}
        return {key: array if array.ndim else array.item() for key, array in found.items()}

    rest = msgspec.msgpack.decode(archive["rest"].tobytes())
    calibration, rows = built(Calibration, members("calibration")), members("rows")
    if version == 1:
        from_version_1(rest, rows)
    counters = {
        name: np.zeros_like(getattr(calibration, name)) for name in ("received", "dropped", "unheard")
    }
    try:
        network, dynamics = Network(**rest["network"]), built(Dynamics, rest["dynamics"])
    except InputError as error:
        raise ValueError(error) from None
    return Model(
        network,
        dynamics,
        Channels(**rest["channels"]),
        replace(calibration, **counters),
        built(Rows, rows) if rows else None,
        built(Past, rest["past"]),
    )
