"""Reads and checks config.toml."""

from __future__ import annotations

import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import msgspec

from monitor.errors import InputError, naming
from monitor.instruments import ScaleSection, SensorsSection, angles_of, channels_of, scales_of
from monitor.network.dynamics import Dynamics
from monitor.network.graph import Coupling, LinkReference, Network, node_name
from monitor.samples import Channels
from monitor.service.settings import HttpSettings, LabelSettings, StateSettings, SwitchSettings
from monitor.settings import DetectorSettings, Section
from monitor.telemetry.mqtt.settings import MqttSettings
from monitor.telemetry.settings import RecordingSettings, SourceSettings
from monitor.text.files import check_encoding, read_text

if TYPE_CHECKING:
    from monitor.engine import Engine
    from monitor.relations.mains_hydraulics import Hydraulics

_S = TypeVar("_S", bound=Section)
_KINDS = {
    "array": "a list in brackets",
    "object": "a table of keys",
    "str": "text in quotes",
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
}
"""msgspec's names for kinds of value, in plain words."""
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){32}(?=[.=\]])""")
_TOML_MENDS = {
    "twice": "keep one such heading, with the keys of both",
    "overwrite": "give that key once",
    "Unescaped": "write a path with / or in single quotes",
    "Invalid value": 'text goes in plain "quotes", and true and false are in lower case',
}


class _NetworkSection(Section, frozen=True):
    links: list[Any] | str
    directed: bool | None = None
    coupling: Coupling = "diffusive"
    orientation: str | None = None
    encoding: str | None = None
    switched: tuple[Any, ...] = ()
    sealed: tuple[Any, ...] = ()
    boundaries: tuple[Any, ...] = ()

    def __post_init__(self) -> None:
        check_encoding(self.encoding)
        if self.encoding is not None and not isinstance(self.links, str):
            raise InputError("encoding: applies only to a network file; leave it out")


class _DynamicsSection(Section, frozen=True):
    relative_degree: int | None = None
    outputs: int | None = None
    A: Any = None
    B: Any = None
    C: Any = None
    Gamma: Any = None


_TABLES: dict[str, type[Section]] = {
    "network": _NetworkSection,
    "dynamics": _DynamicsSection,
    "sensors": SensorsSection,
    "channels": ScaleSection,
    "detector": DetectorSettings,
    "mqtt": MqttSettings,
    "sources": SourceSettings,
    "recording": RecordingSettings,
    "http": HttpSettings,
    "state": StateSettings,
    "labels": LabelSettings,
    "switches": SwitchSettings,
}
_REPEATED = ("sources", "switches")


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
    labels: LabelSettings
    switches: tuple[SwitchSettings, ...]
    angles: Mapping[str, float]
    """The sensors whose readings wrap, each with a whole turn in its unit."""
    switched: tuple[LinkReference, ...]
    """The links that are switched in normal operation: by name, or by their ends where they have none."""
    scales: Mapping[str, tuple[float, float]]
    """By channel, its scale and its offset: the value used is offset + scale × reading."""
    pressures: bool
    """The sensors give pressures and tank levels in the units of the EPANET file, and not heads."""
    network_file: Path | None
    network_encoding: str | None = None

    @property
    def is_mains(self) -> bool:
        """Whether a water network is watched by its pressures, through its EPANET model."""
        return self.pressures and not self.dynamics.relative_degree

    def hydraulics(self) -> Hydraulics | None:
        if not (self.is_mains and self.network_file):
            return None
        from monitor.relations.mains_hydraulics import Hydraulics

        return Hydraulics(self.network_file, self.network, self.network_encoding)

    def engine(self, watched: Sequence[str] | None = None) -> Engine:
        """A fresh engine for this network, listening at all nodes or at the `watched` ones."""
        from monitor.engine import Engine

        return Engine(
            self.network,
            self.dynamics,
            self.channels.sensors,
            self.channels.input_names,
            flows=self.channels.flows,
            commands=self.channels.commands,
            scales=self.scales,
            settings=self.detector,
            watched=watched,
            angles=self.angles,
            switched=self.switched,
            hydraulics=self.hydraulics(),
        )


def load_config(path: str | Path, *, need_sensors: bool = True) -> Config:
    """Read a configuration file, or raise an `InputError` that names the key and the mend."""
    path = Path(path)
    text = read_text(path)
    with naming(f"{path}: "):
        return _assemble(path, _parse(text), need_sensors)


def load_mqtt(path: Path) -> MqttSettings:
    """Only the `[mqtt]` table, for a file that describes no plant yet."""
    text = read_text(path)
    with naming(f"{path}: "):
        return _section("mqtt", _parse(text).get("mqtt", {}), MqttSettings, path.absolute().parent)


def _parse(text: str) -> dict[str, Any]:
    if deep := _DEEP_KEY.search(text):  # tomllib's memory grows with the square of a key's parts.
        line = text.count("\n", 0, deep.start()) + 1
        raise InputError(f"line {line}: a key has more than 32 dotted parts; put a name with dots in quotes")
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}{_toml_mend(text, str(error))}") from None
    if any(isinstance(names[position], float) for names, position in _names(tables)):
        # As numbers, the nodes 1.1 and 1.10 would be one.
        spelled = tomllib.loads(text, parse_float=lambda digits: (digits,))
        for (names, position), (texts, _) in zip(_names(tables), _names(spelled), strict=True):
            if isinstance(names[position], float):
                names[position] = texts[position][0]
    return tables


def _toml_mend(text: str, message: str) -> str:
    if place := re.search(r"at line (\d+), column (\d+)\)$", message):
        line, column = text.split("\n")[int(place[1]) - 1], int(place[2])
        if line.lstrip().startswith(("```", "~~~")):
            return "; that is a Markdown code fence, so delete it and the one that pairs with it"
        if (letter := line[column - 1 : column]) and not letter.isascii():
            name = unicodedata.name(letter, ascii(letter)).lower()
            return (
                f'; a {name} stands there, so type plain spaces, - and "quotes", and put other text in quotes'
            )
    return next((f"; {mend}" for word, mend in _TOML_MENDS.items() if word in message), "")


def _names(tables: dict[str, Any]) -> Iterator[tuple[Any, Any]]:
    """Each place that holds the name of a node, a link or a channel, as a list or table and a key in it."""

    def under(table: str, key: str) -> Any:
        return tables[table].get(key) if isinstance(tables.get(table), dict) else None

    def keys(holder: object) -> Sequence[Any]:
        if isinstance(holder, list):
            return range(len(holder))
        return list(holder) if isinstance(holder, dict) else ()

    def leaves(holder: Any) -> Iterator[tuple[Any, Any]]:
        for key in keys(holder):
            yield from leaves(holder[key]) if isinstance(holder[key], list | dict) else [(holder, key)]

    links = under("network", "links")
    for link in links if isinstance(links, list) else ():
        yield from ((link, key) for key in keys(link) if key in (0, 1, "name", "tail", "head"))
    for key in ("switched", "sealed", "boundaries"):
        yield from leaves(under("network", key))
    for key in ("nodes", "inputs", "flows", "commands"):
        yield from leaves(under("sensors", key))
    yield from ((row, key) for row, key in leaves(under("labels", "links")) if key != len(row) - 1)
    for switch in tables["switches"] if isinstance(tables.get("switches"), list) else ():
        if isinstance(switch, dict) and "link" in switch:
            yield from leaves(switch["link"]) if isinstance(switch["link"], list) else [(switch, "link")]


def _assemble(path: Path, tables: dict[str, Any], need_sensors: bool) -> Config:
    folder = path.absolute().parent
    _refuse_unknown(tables, list(_TABLES), "")
    for name in ("network", "dynamics", *(["sensors"] if need_sensors else [])):
        if name not in tables:
            raise InputError(f"[{name}] is missing; add that table")

    def section(name: str, kind: type[_S]) -> _S:
        return _section(name, tables.get(name, {}), kind, folder)

    def sections(name: str, kind: type[_S], default: list[object]) -> tuple[_S, ...]:
        rows = tables.get(name, default)
        if not isinstance(rows, list) or (default and not rows):
            raise InputError(f"{name}: write each one under [[{name}]], with double brackets")
        return tuple(_section(f"{name}[{n}]", row, kind, folder) for n, row in enumerate(rows))

    graph = section("network", _NetworkSection)
    sensors = section("sensors", SensorsSection)
    labels, switches = section("labels", LabelSettings), sections("switches", SwitchSettings, [])
    mentioned = [*sensors.nodes, *sensors.inputs, *graph.sealed, *labels.nodes]
    mentioned += [end for link in graph.switched if isinstance(link, list) for end in link]
    network = _with_nodes(_network(graph, folder, mentioned), graph)
    network_file = folder / graph.links if isinstance(graph.links, str) else None
    model = section("dynamics", _DynamicsSection)
    with naming("dynamics."):
        dynamics = _dynamics(model)
    detector = section("detector", DetectorSettings)
    if detector.max_order is not None and detector.max_order < dynamics.relative_degree:
        raise InputError(
            f"detector.max_order: {detector.max_order} is below the relative degree, so no failure"
            f" could be seen; use {dynamics.relative_degree} or more, or leave it out"
        )
    channels = channels_of(sensors, network, dynamics.outputs, need_sensors)
    if sensors.pressures and (network_file is None or network_file.suffix.lower() != ".inp"):
        raise InputError(
            "sensors.pressures: needs the elevations of an EPANET file; give its path, ending in .inp, as"
            " network.links, or turn each pressure into a head under [channels]"
        )
    _check_labels(labels, network, channels)
    _check_switches(switches, network)
    return Config(
        path=path,
        network=network,
        dynamics=dynamics,
        channels=channels,
        detector=detector,
        mqtt=section("mqtt", MqttSettings),
        sources=sections("sources", SourceSettings, [{}]),
        recording=section("recording", RecordingSettings),
        http=section("http", HttpSettings),
        state=section("state", StateSettings),
        labels=labels,
        switches=switches,
        angles=angles_of(sensors.angles, network, channels),
        switched=_switched(graph.switched, network),
        scales=scales_of(_scale_sections(tables.get("channels", {}), folder), network, channels),
        pressures=sensors.pressures,
        network_file=network_file,
        network_encoding=graph.encoding,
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
    if kinds := re.fullmatch(r"Expected `(.*)`, got `(\w+)`", cause):
        wanted = " or ".join(_KINDS.get(word, word) for word in kinds[1].split(" | "))
        cause = f"is {_KINDS.get(kinds[2], f'a {kinds[2]}')}; write {wanted}"
    elif "PathLike" in cause:
        cause = "is not a path; write one in quotes"
    return f"{key}: {cause[0].lower()}{cause[1:]}"


def _refuse_unknown(table: dict[str, Any], known: Sequence[str], prefix: str) -> None:
    for key in table:
        if key not in known:
            close = [name for name in known if name.lower() == key.lower()] or get_close_matches(
                key, known, 1
            )
            mend = f"did you mean {close[0]}?" if close else f"the keys here are {', '.join(known)}"
            homes = [name for name, kind in _TABLES.items() if key in kind.__struct_encode_fields__]
            # Some keys of the optional tables for the service repeat those of the main ones.
            homes = [name for name in homes if name not in ("labels", "switches", "http")] or homes
            if len(homes) == 1:
                heading = f"[[{homes[0]}]]" if homes[0] in _REPEATED else f"[{homes[0]}]"
                mend = f"it belongs under {heading}; {mend}"
            raise InputError(f"{prefix}{key}: unknown key; {mend}")


def _network(section: _NetworkSection, folder: Path, mentioned: Sequence[object]) -> Network:
    if section.orientation is not None and not isinstance(section.links, str):
        raise InputError("network.orientation: applies only to a file with an adjacency matrix; leave it out")
    with naming("network.links: "):
        if not isinstance(section.links, str):
            return Network(section.links, directed=section.directed is not False, coupling=section.coupling)
        if re.search(r"[\0-\x1f]", section.links):
            raise InputError(
                f"{section.links!r} holds a control character; write a path with / or in single quotes"
            )
        from monitor.network.files import read_network

        return read_network(
            folder / section.links,
            directed=section.directed,
            coupling=section.coupling,
            orientation=section.orientation,
            encoding=section.encoding,
            mentioned=map(str, mentioned),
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


def _with_nodes(network: Network, section: _NetworkSection) -> Network:
    names = {}
    for key in ("sealed", "boundaries"):
        with naming(f"network.{key}: "):
            names[key] = [node_name(node) for node in getattr(section, key)]
            network.positions(names[key])
    with naming("network.sealed: "):
        return network.with_nodes(**names) if any(names.values()) else network


def _scale_sections(table: object, folder: Path) -> dict[str, ScaleSection]:
    example = "{ scale = 0.04, offset = 6.0 }"
    if not isinstance(table, dict):
        raise InputError(f"channels: must be a table under [channels], with lines like tank = {example}")
    for name, keys in table.items():
        if not isinstance(keys, dict):
            raise InputError(f"channels.{name}: write a channel's name and a table, like tank = {example}")
        if dotted := [f"{name}.{key}" for key, value in keys.items() if isinstance(value, dict)]:
            raise InputError(f'channels.{dotted[0]}: put a name that has a dot in quotes: "{dotted[0]}"')
    return {name: _section(f"channels.{name}", keys, ScaleSection, folder) for name, keys in table.items()}


def _switched(links: Sequence[object], network: Network) -> tuple[LinkReference, ...]:
    with naming("network.switched: "):
        for link in links:
            if not isinstance(link, list) and str(link) in network.index and network.named(str(link)) is None:
                raise InputError(f"{link!r} is not a link; write a list of them, as in [[tail, head]]")
        return tuple(network.reference(at) for link in links for at in network.select(link))


def _check_labels(labels: LabelSettings, network: Network, channels: Channels) -> None:
    with naming("labels.nodes: "):
        network.positions(labels.nodes)
    with naming("labels.links: "):
        for *link, _ in labels.links:
            network.select(link if len(link) == 2 else link[0])
    # `place` needs no sensors, and then there are no channels to compare with.
    for name in labels.units if channels.names else ():
        if name not in channels.index:
            raise InputError(
                f"labels.units: {name!r} is not a channel; they are named like {channels.names[0]!r}"
            )


def _check_switches(switches: Sequence[SwitchSettings], network: Network) -> None:
    first: dict[int, int] = {}
    for number, switch in enumerate(switches):
        with naming(f"switches[{number}].link: "):
            for link in network.select(switch.link):
                if (other := first.setdefault(link, number)) != number:
                    raise InputError(f"switches[{other}] has the same link; give a link one switch")
