"""Reads and checks config.toml."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import msgspec

from monitor.errors import InputError
from monitor.network.dynamics import Dynamics
from monitor.network.graph import Coupling, Network, node_name
from monitor.samples import Channels
from monitor.service.settings import HttpSettings, StateSettings
from monitor.settings import DetectorSettings, Section
from monitor.telemetry.mqtt.settings import MqttSettings
from monitor.telemetry.settings import RecordingSettings, SourceSettings
from monitor.text import read_text

if TYPE_CHECKING:
    from monitor.engine import Engine

_S = TypeVar("_S", bound=Section)
_TABLES = ("network", "dynamics", "sensors", "detector", "mqtt", "sources", "recording", "http", "state")


class _NetworkSection(Section, frozen=True):
    links: list[Any] | str
    directed: bool | None = None
    coupling: Coupling = "diffusive"
    orientation: str | None = None


class _DynamicsSection(Section, frozen=True):
    relative_degree: int | None = None
    outputs: int | None = None
    A: Any = None
    B: Any = None
    C: Any = None
    Gamma: Any = None


class _SensorsSection(Section, frozen=True):
    nodes: tuple[Any, ...] = ()
    inputs: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Config:
    """A checked configuration, with its paths made absolute."""

    path: Path
    network: Network
    dynamics: Dynamics
    channels: Channels
    detector: DetectorSettings
    mqtt: MqttSettings
    sources: tuple[SourceSettings, ...]
    recording: RecordingSettings
    http: HttpSettings
    state: StateSettings

    def engine(self, watched: Sequence[str] | None = None) -> Engine:
        """A fresh engine for this network, listening at all nodes or at the `watched` ones."""
        from monitor.engine import Engine

        sensors, inputs = self.channels.sensors, self.channels.inputs
        return Engine(self.network, self.dynamics, sensors, inputs, settings=self.detector, watched=watched)


def load_config(path: str | Path, *, need_sensors: bool = True) -> Config:
    """Read a configuration file, or raise an `InputError` that names the key and the mend."""
    path = Path(path)
    text = read_text(path)
    with _naming(f"{path}: "):
        try:
            tables = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"not valid TOML: {error}") from None
        return _assemble(path, tables, need_sensors)


def _assemble(path: Path, tables: dict[str, Any], need_sensors: bool) -> Config:
    folder = path.absolute().parent
    _refuse_unknown(tables, _TABLES, "")
    for name in ("network", "dynamics", *(["sensors"] if need_sensors else [])):
        if name not in tables:
            raise InputError(f"[{name}] is missing; add that table")

    def section(name: str, kind: type[_S]) -> _S:
        return _section(name, tables.get(name, {}), kind, folder)

    network = _network(section("network", _NetworkSection), folder)
    model = section("dynamics", _DynamicsSection)
    with _naming("dynamics."):
        dynamics = _dynamics(model)
    detector = section("detector", DetectorSettings)
    if detector.max_order is not None and detector.max_order < dynamics.relative_degree:
        raise InputError(
            f"detector.max_order: {detector.max_order} is below the relative degree, so no failure"
            f" could be seen; use {dynamics.relative_degree} or more, or leave it out"
        )
    sources = tables.get("sources", [{}])
    if not isinstance(sources, list) or not sources:
        raise InputError("sources: write each source under [[sources]], with double brackets")
    return Config(
        path=path,
        network=network,
        dynamics=dynamics,
        channels=_channels(section("sensors", _SensorsSection), network, dynamics.outputs, need_sensors),
        detector=detector,
        mqtt=section("mqtt", MqttSettings),
        sources=tuple(
            _section(f"sources[{n}]", row, SourceSettings, folder) for n, row in enumerate(sources)
        ),
        recording=section("recording", RecordingSettings),
        http=section("http", HttpSettings),
        state=section("state", StateSettings),
    )


def _section(name: str, table: object, kind: type[_S], folder: Path) -> _S:
    prefix = f"{name}."
    if not isinstance(table, dict):
        raise InputError(f"{name}: must be a table of keys, under a heading in brackets")
    _refuse_unknown(table, kind.__struct_encode_fields__, prefix)
    try:
        section = msgspec.convert(table, kind, dec_hook=lambda wanted, value: wanted(value))
    except msgspec.ValidationError as error:
        raise InputError(prefix + _plain(str(error), kind)) from None
    fields = msgspec.structs.asdict(section)
    paths = {key: folder / value for key, value in fields.items() if isinstance(value, Path)}
    return msgspec.structs.replace(section, **paths)


def _plain(message: str, kind: type[Section]) -> str:
    """A message of msgspec's, put as key: cause."""
    if missing := re.fullmatch(r"Object missing required field `(.*)`", message):
        return f"{missing[1]}: missing; add that key"
    cause, found, key = message.rpartition(" - at `$.")
    if not found:
        return message
    key = key.rstrip("`")
    for field in msgspec.structs.fields(kind):
        if field.encode_name == key and (choices := re.findall(r"'(\w+)'", str(field.type))):
            cause += f"; use one of {', '.join(choices)}" if "enum" in cause else ""
    cause = cause.replace(" | null", "").replace("Invalid enum value", "unknown value")
    return f"{key}: {cause[0].lower()}{cause[1:]}"


def _refuse_unknown(table: dict[str, Any], known: Sequence[str], prefix: str) -> None:
    for key in table:
        if key not in known:
            close = get_close_matches(key, known, 1)
            mend = f"did you mean {close[0]}?" if close else f"the keys here are {', '.join(known)}"
            raise InputError(f"{prefix}{key}: unknown key; {mend}")


def _network(section: _NetworkSection, folder: Path) -> Network:
    with _naming("network.links: "):
        if not isinstance(section.links, str):
            return Network(section.links, directed=section.directed is not False, coupling=section.coupling)
        from monitor.network.files import read_network

        return read_network(
            folder / section.links,
            directed=section.directed,
            coupling=section.coupling,
            orientation=section.orientation,
        )


def _dynamics(section: _DynamicsSection) -> Dynamics:
    matrices = {key: getattr(section, key) for key in ("A", "B", "C", "Gamma")}
    if all(matrix is None for matrix in matrices.values()):
        if section.relative_degree is None:
            raise InputError("relative_degree: missing; give it, or the matrices A, B and C")
        return Dynamics(section.relative_degree, 1 if section.outputs is None else section.outputs)
    for key in "ABC":
        if matrices[key] is None:
            raise InputError(f"{key}: missing; give all of A, B and C, or only relative_degree")
    dynamics = Dynamics.from_matrices(**matrices)
    for key in ("relative_degree", "outputs"):
        given, implied = getattr(section, key), getattr(dynamics, key)
        if given not in (None, implied):
            raise InputError(f"{key}: is {given}, but the matrices give {implied}; leave it out")
    return dynamics


def _channels(section: _SensorsSection, network: Network, outputs: int, needed: bool) -> Channels:
    names = {}
    for key in ("nodes", "inputs"):
        with _naming(f"sensors.{key}: "):
            names[key] = [node_name(node) for node in getattr(section, key)]
            network.positions(names[key])
    if needed and not names["nodes"]:
        raise InputError("sensors.nodes: lists no node; name the sensed ones (`linkmon place` chooses some)")
    channels = Channels(names["nodes"], outputs, names["inputs"])
    for channel, name in enumerate(channels.names):
        if channels.index[name] != channel:
            raise InputError(f"sensors: two channels are named {name!r}; rename the node of that name")
    return channels


@contextmanager
def _naming(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}{error}") from None
