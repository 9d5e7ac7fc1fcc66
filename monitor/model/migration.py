"""Brings a model file of version 1 up to date. Its balances are learned again from its rows."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from monitor.estimation.effects import LONG_AGO, Effect
from monitor.model.fields import plain
from monitor.network.graph import Network
from monitor.samples import Channels


def from_version_1(rest: dict[str, Any], rows: dict[str, Any]) -> None:
    """In place. That version kept effects and triggers by node, and a link's shares within its node's
    effect."""
    nodes, sensors = Network(**rest["network"]).nodes, Channels(**rest["channels"]).of_sensor
    channels = {node: sensors[name][0] for node, name in enumerate(nodes) if name in sensors}
    past = rest["past"]
    effects = {
        number: [
            one for node, old in by_node.items() if node in channels for one in _effects(channels[node], old)
        ]
        for number, by_node in past["effects"].items()
    }
    triggers = [
        {"channel": channels[old["node"]], **old} for old in past["undecided"] if old["node"] in channels
    ]
    undecided = dict(enumerate(triggers, 2**40))
    past["effects"], past["undecided"] = plain(effects | {number: [] for number in undecided}), undecided
    failed = {one.link for own in effects.values() for one in own if one.share < 1}
    # A link that opened, and was never known to be shut, had been shut all along.
    for number, own in effects.items():
        opened = (one for one in own if one.link >= 0 and one.link not in failed)
        past["effects"][number] += plain(
            [one._replace(start=LONG_AGO, end=LONG_AGO, share=0.0) for one in opened]
        )
    if rows:
        rows["scales"], rows["offsets"] = np.ones(len(rows["done"])), np.zeros(len(rows["done"]))


def _effects(channel: int, old: dict[str, Any]) -> list[Effect]:
    moved = math.inf if old["unknown"] or old["misread"] else math.hypot(old["step"], old["doubt"])
    span = channel, old["start"], old["end"]
    shares = (Effect(*span, link=one["link"], share=one["after"]) for one in old["shares"])
    return [Effect(*span, moved, load=old["load"] * (not old["shares"])), *shares]
