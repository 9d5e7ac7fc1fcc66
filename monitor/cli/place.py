"""`linkmon place`: chooses sensors, and prints them as configuration to paste."""

from __future__ import annotations

import json
import logging
import os
import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli import blind_spots as spots
from monitor.cli import conditions as given
from monitor.cli import mains
from monitor.cli.forecast import warn_if_faint
from monitor.cli.options import DEFAULT_CONFIG, ConfigOption, JsonOption
from monitor.errors import InputError
from monitor.settings import HIGHEST_ORDER
from monitor.text import printable

if TYPE_CHECKING:
    from monitor.config import Config
    from monitor.network.graph import Network
    from monitor.network.placement import Placement
    from monitor.planning.conditions import Conditions

PLANNING_ORDER = 2
"""Without max_order or a noise level, plan on no more than ordinary sensors can show."""

_log = logging.getLogger(__name__)


class Goal(StrEnum):
    detect = "detect"
    isolate = "isolate"
    exact = "exact"
    learn = "learn"


class Method(StrEnum):
    greedy = "greedy"
    optimal = "optimal"


def command(
    config_path: ConfigOption = DEFAULT_CONFIG,
    goal: Annotated[
        Goal,
        typer.Option(
            help="detect: see every link. isolate: also tell links apart. exact: also serve the size test."
            " learn: sense what it takes to learn each link's balance."
        ),
    ] = Goal.isolate,
    method: Annotated[
        Method, typer.Option(help="Quick, or proven best within the time limit.")
    ] = Method.greedy,
    keep: Annotated[bool, typer.Option("--keep", help="Keep the sensors of the configuration.")] = False,
    existing: Annotated[
        list[str] | None, typer.Option(metavar="NODES", help="Nodes that have a sensor.")
    ] = None,
    forbid: Annotated[
        list[str] | None, typer.Option(metavar="NODES", help="Nodes that cannot take one.")
    ] = None,
    costs: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A CSV of node and cost; others cost 1.")
    ] = None,
    budget: Annotated[
        int | None, typer.Option(min=0, metavar="K", help="Add at most K sensors, the best.")
    ] = None,
    redundant: Annotated[
        bool, typer.Option("--redundant", help="Still detect after losing any one sensor.")
    ] = False,
    avoid_cancelling: Annotated[
        bool, typer.Option("--avoid-cancelling", help="Do not rely on a jump that cancels at these weights.")
    ] = False,
    max_order: Annotated[
        int | None,
        typer.Option(min=1, max=HIGHEST_ORDER, metavar="Z", help="In place of detector.max_order."),
    ] = None,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For the method optimal.")] = 60.0,
    rate: given.RateOption = None,
    noise: given.NoiseOption = None,
    signal: given.SignalOption = None,
    frequency: given.FrequencyOption = None,
    recording: given.RecordingOption = None,
    as_json: JsonOption = False,
    show_all: Annotated[bool, typer.Option("--all", help="Print long lists in full.")] = False,
) -> None:
    """Choose the nodes to sense, and print a [sensors] block to paste."""
    from monitor.config import load_config
    from monitor.network.files.costs import read_costs
    from monitor.network.placement import place

    config = load_config(config_path, need_sensors=False)
    network = config.network
    stated = {"rate": rate, "noise": noise, "signal": signal, "frequency": frequency, "recording": recording}
    spots.refuse_without_storage(config, stated | {"max-order": max_order})
    conditions = given.read_conditions(config, rate, noise, signal, frequency, recording)
    order = _order(config, max_order or config.detector.max_order, conditions)
    if goal is Goal.exact and order and config.dynamics.matrices is None:
        _log.warning("this plan relies on the size test, which is off until [dynamics] has A, B and C")
    have = dict.fromkeys(
        [*(config.channels.sensors if keep else ()), *_nodes(network, "--existing", existing)]
    )
    have |= dict.fromkeys(network.nodes[node] for node in network.boundaries)
    if config.is_mains:
        if budget is None or redundant or method is Method.optimal:
            raise InputError(
                "each logger in mains shows smaller bursts, so no number is enough; give --budget N,"
                " and neither --redundant nor --method optimal"
            )
        prices = {} if costs is None else read_costs(costs)
        most = None if show_all else spots.LISTED
        _place_loggers(config, list(have), _nodes(network, "--forbid", forbid), prices, budget, most, as_json)
        return
    with _solver_output_to_stderr():
        plan = place(
            network,
            config.dynamics,
            order,
            goal.value,
            method=method.value,
            existing=have,
            forbidden=_nodes(network, "--forbid", forbid),
            costs=None if costs is None else read_costs(costs),
            budget=budget,
            redundant=redundant,
            avoid_cancelling=avoid_cancelling,
            time_limit=time_limit,
            channels=config.channels,
        )
    _warn(plan, method is Method.optimal, redundant, avoid_cancelling)
    warn_if_faint(config, plan.survey, conditions, None if show_all else spots.LISTED)
    if as_json:
        print(json.dumps(_fields(network, plan)))
        return
    for line in _remarks(
        network, plan, goal, len(have), costs is not None, None if show_all else spots.LISTED
    ):
        print(f"# {printable(line)}")
    print("\n".join(_block(config, plan.sensors, plan.survey.max_order)))


def _place_loggers(
    config: Config,
    have: list[str],
    forbidden: list[str],
    costs: Mapping[str, float],
    budget: int,
    most: int | None,
    as_json: bool,
) -> None:
    network = config.network
    prices = dict(zip(network.positions(costs), costs.values(), strict=True))
    loggers = mains.loggers_of(config, have, forbidden, with_tanks=True)
    existing = len(loggers.sensors)
    while len(loggers.sensors) < existing + budget and loggers.add(prices) is not None:
        pass
    prospect = loggers.prospect()
    if as_json:
        print(json.dumps(mains.fields(network, loggers.sensors, prospect)))
        return
    added = spots.counted(len(loggers.sensors) - existing, "new logger")
    print(f"# {added}, the most useful first, after {existing:,} existing sensors and tank levels.")
    for line in mains.lines(network, prospect, most):
        print(f"# {printable(line)}")
    print("\n".join(_block(config, [network.nodes[node] for node in loggers.sensors], 0)))


def _order(config: Config, asked: int | None, conditions: Conditions | None) -> int:
    """The order that was asked for or a modest one, and never one that is lost in the noise."""
    from monitor.network.reach import WORKABLE_ORDER
    from monitor.planning.sensitivity import bearable_order

    degree = config.dynamics.relative_degree
    if not degree:
        return 0
    if asked is not None and asked < degree:
        raise InputError(f"--max-order: {asked} is below the relative degree; use {degree} or more")
    if conditions is None:
        order = asked or max(PLANNING_ORDER, degree)
        if asked is None:
            _log.info(
                "max_order is not set; planning for %d. Give --rate and --noise to fit it to your data", order
            )
        return order
    highest = asked or max(WORKABLE_ORDER // degree, 1) * degree
    bearable = bearable_order(config.network, config.dynamics, conditions, config.detector, highest)
    if bearable < highest:
        bearable -= bearable % degree  # the orders in between hold no jump
    if not bearable:
        _log.warning("these readings are too noisy: even a sensor at a link's head would miss most failures")
    elif bearable < highest:
        _log.info("orders above %d are lost in the noise, so the plan does not use them", bearable)
    elif asked is None:
        _log.info("max_order is not set; planning for %d, which stands clear of the noise", bearable)
    return bearable or degree


def _nodes(network: Network, flag: str, values: Sequence[str] | None) -> list[str]:
    """Names from a flag that may be repeated. Commas part names, unless the whole is one name."""
    lists = ([value] if value in network.index else value.split(",") for value in values or ())
    names = list(
        dict.fromkeys(name if name in network.index else name.strip() for part in lists for name in part)
    )
    try:
        network.positions(names)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
    return names


def _warn(plan: Placement, exhaustive: bool, redundant: bool, avoid_cancelling: bool) -> None:
    if exhaustive and not plan.optimal:
        _log.warning("the time limit ended the search; this is the best set found, and may not be the best")
    if hidden := plan.survey.hidden:
        mend = (
            "no allowed node within the budget does better" if avoid_cancelling else "add --avoid-cancelling"
        )
        _log.warning(
            "at these weights, every jump of %s cancels; %s", spots.counted(len(hidden), "link"), mend
        )
    if redundant and (once := plan.survey.seen_once):
        _log.warning(
            "only one sensor sees %s; no more could be placed in reach", spots.counted(len(once), "link")
        )


def _remarks(
    network: Network, plan: Placement, goal: Goal, existing: int, priced: bool, most: int | None
) -> Iterator[str]:
    sensors = spots.counted(len(plan.sensors), "sensor") + (f" ({existing:,} existing)" if existing else "")
    verdict, order = "" if plan.goal_met else ", which the budget is too small to meet", plan.survey.max_order
    orders = f" at orders up to {order}" if order and goal is not Goal.learn else ""
    yield f"{sensors} for the goal {goal}{orders}{verdict}."
    if not order:
        yield f"Nodes have no storage, so links are named {spots.basis(network)}."
    if plan.lower_bound > existing or plan.optimal:
        proof = " This choice is optimal." if plan.optimal else ""
        yield f"Lower bound: the goal needs at least {spots.counted(plan.lower_bound, 'sensor')}.{proof}"
    if priced:
        yield f"The new sensors cost {plan.cost:,.10g}; the goal costs at least {plan.cost_bound:,.6g}."
    yield spots.undetectable_line(network, plan.survey, most)
    title = "Ambiguous with sizes too" if goal is Goal.exact else "Ambiguous by orders"
    if goal is Goal.learn:
        yield spots.unlearned_line(network, plan.survey, most)
    else:
        yield from spots.group_lines(network, title if order else "Ambiguous", plan.ambiguous, most)
    yield from spots.inseparable_lines(network, plan.survey, most)
    if plan.survey.hidden:
        yield f"Every jump cancels: {spots.link_list(network, plan.survey.hidden, most)}"


def _block(config: Config, sensors: Sequence[str], max_order: int) -> Iterator[str]:
    yield "[sensors]"
    yield _toml_list("nodes", sensors)
    channels = config.channels
    if any(names != (f"{node}.input",) for node, names in channels.input_names.items()):
        lists = {node: f"[{', '.join(map(_quoted, names))}]" for node, names in channels.input_names.items()}
        yield _toml_table("inputs", lists)
    elif channels.inputs:
        yield _toml_list("inputs", channels.inputs)
    for key, by_link in (("flows", channels.flows), ("commands", channels.commands)):
        if by_link:
            yield _toml_table(key, {link: _quoted(name) for link, name in by_link.items()})
    if config.pressures:
        yield "pressures = true"
    units = {node: '"degrees"' if turn == 360 else '"radians"' for node, turn in config.angles.items()}
    if units and len(units) == len(channels.sensors) and len(set(units.values())) == 1:
        yield f"angles = {units[channels.sensors[0]]}"
    elif kept := {node: unit for node, unit in units.items() if node in sensors}:
        yield _toml_table("angles", kept)
    if max_order and config.detector.max_order != max_order:
        yield f"\n[detector]\nmax_order = {max_order}"


def _quoted(name: str) -> str:
    def escaped(character: str) -> str:
        plain = character.isprintable() and character not in '"\\'
        plain = plain and bool(character.encode(sys.stdout.encoding or "utf-8", "ignore"))
        return character if plain else f"\\U{ord(character):08X}"

    return '"' + "".join(map(escaped, name)) + '"'


def _toml_table(key: str, values: Mapping[str, str]) -> str:
    pairs = ", ".join(f"{_quoted(name)} = {value}" for name, value in values.items())
    return f"{key} = {{ {pairs} }}"


def _toml_list(key: str, names: Sequence[str]) -> str:
    texts = [_quoted(name) for name in names]
    if len(line := f"{key} = [{', '.join(texts)}]") <= 100:
        return line
    step = max(96 // (max(map(len, texts)) + 2), 1)
    rows = "".join(", ".join(texts[start : start + step]) + ",\n" for start in range(0, len(texts), step))
    return f"{key} = [\n{textwrap.indent(rows, '    ')}]"


def _fields(network: Network, plan: Placement) -> dict[str, object]:
    return {
        "sensors": plan.sensors,
        "undetectable": spots.links_json(network, plan.undetectable),
        "ambiguous": spots.groups_json(network, plan.ambiguous),
        "inseparable": spots.groups_json(network, plan.survey.inseparable),
        "unlearned": spots.links_json(network, plan.survey.unlearned),
        "cancelling": spots.cancelling_json(network, plan.survey),
        "max_order": plan.survey.max_order,
        "goal_met": plan.goal_met,
        "optimal": plan.optimal,
        "lower_bound": plan.lower_bound,
        "cost": plan.cost,
        "cost_bound": plan.cost_bound,
    }


@contextmanager
def _solver_output_to_stderr() -> Iterator[None]:
    """HiGHS prints a stray line now and then, past Python, which would spoil the result."""
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
