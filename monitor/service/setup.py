"""Builds the parts that a configuration calls for, keeping those that a reload leaves as they are."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from monitor.config import Config, load_config
from monitor.errors import InputError
from monitor.network import reach
from monitor.service.sharding.instance import Instance
from monitor.service.sharding.share import Share
from monitor.telemetry.decoder import Decoder
from monitor.telemetry.mqtt import credentials
from monitor.telemetry.mqtt.subscriptions import within_limit

if TYPE_CHECKING:
    from monitor.engine import Engine


class Setup(NamedTuple):
    config: Config
    share: Share
    watched: list[str] | None
    engine: Engine
    decoder: Decoder
    filters: list[str]


def prepare(path: Path, instance: Instance, running: Setup | None = None) -> Setup:
    """Read the configuration and build on it, without disturbing the setup that is running."""
    config = load_config(path)
    try:
        credentials.check(config.mqtt)
        if running:
            _refuse_moves(running.config, config)
        if running and _basis(config) == _basis(running.config):
            share, watched, engine, decoder = running.share, running.watched, running.engine, running.decoder
            if config.sources != running.config.sources:
                decoder = Decoder(config.sources, config.channels, watched)
        else:
            share = Share(config.network, instance.shard, instance.shards)
            watched = None if share.whole else _watched(config, share)
            decoder, engine = Decoder(config.sources, config.channels, watched), config.engine(watched)
        wildcards = [source.pattern().any_node for source in config.sources]
        positions = [switch.topic for switch in config.switches]
        filters = within_limit([*decoder.filters(), *positions], wildcards, config.mqtt.max_subscriptions)
        return Setup(config, share, watched, engine, decoder, filters)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _watched(config: Config, share: Share) -> list[str]:
    degree, channels = config.dynamics.relative_degree, config.channels
    order = config.detector.max_order or reach.covering_order(config.network, channels.sensors, degree)
    near = share.surroundings(reach.context_hops(order, degree))
    links = {link.name for link in config.network.links if not near.isdisjoint(link[:2])}
    used = [channel for node, inputs in channels.inputs_of.items() if node in near for channel in inputs]
    used += [
        n for role in (channels.of_flow, channels.of_command) for link, n in role.items() if link in links
    ]
    near.update(channels.nodes[channel] for channel in used)
    return [node for node in dict.fromkeys(channels.nodes) if node in near]


def _basis(config: Config) -> tuple[object, ...]:
    """All that an engine's calibration rests on."""
    network, dynamics, channels = config.network, config.dynamics, config.channels
    matrices = [matrix.tolist() for matrix in dynamics.matrices or ()]
    return (
        (network.nodes, network.links, network.directed, network.coupling),
        (network.sealed, network.boundaries, network.weighted),
        (dynamics.relative_degree, dynamics.outputs, matrices),
        (channels.names, channels.inputs_of, channels.of_flow, channels.of_command),
        (config.scales, config.pressures),
        (config.detector, config.angles, config.switched),
    )


def _refuse_moves(old: Config, new: Config) -> None:
    for key, before, after in (
        ("http.listen", old.http.listen, new.http.listen),
        ("state.directory", old.state.directory, new.state.directory),
    ):
        if before != after:
            raise InputError(f"{key}: cannot change in a reload; restart, or put it back to {before}")
