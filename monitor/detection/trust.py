"""Marks the readings that nothing may be learned from: wild ones, frozen or filled-in ones, and those
after a step.

Each sensor is judged by its own past alone. A finding marks earlier samples too, back to where it began.
"""

from __future__ import annotations

import math

import numpy as np

from monitor.arrays import Ints
from monitor.detection.compiled import entry, rare, step
from monitor.detection.screening.state import LOOKAHEAD, Record, Records

TRUSTED, SUSPECT, FROZEN, AT_LIMIT, WILD, STEPPED, CHANGED, RESCALED = range(8)
"""The first four are states. A suspect reading ends as one of the others: it came back, it stayed, or it
stayed far outside all that it has ever read, as another sensor would, or as the same one in another unit."""
TRUST = np.dtype(
    [
        (name, "i8")
        for name in ("next", "seen", "state", "since", "time", "calm", "flips", "repeats", "since_time")
    ]
    + [
        (name, "f8")
        for name in (
            "value",
            "change",
            "square",
            "turn",
            "twist",
            "bend",
            "roughness",
            "largest",
            "quantum",
            "low",
            "high",
        )
    ]
    + [(name, "f8") for name in ("anchor", "jump", "since_square", "scale", "offset")]
    + [("run", "i8", 2), ("longest", "i8", 2)]
)
"""A `run` is of equal readings, or of readings on a straight line. The sensor's rows are `scale` times its
readings plus `offset`, which keeps them in the unit and on the datum that it first had."""
FINDING = np.dtype([(name, "i8") for name in ("channel", "kind", "start", "end")] + [("size", "f8")])
_MEMORY = 128
"""Samples from which the usual change is known."""
_CALM = 8
"""Samples without a further step that show a reading to have settled. One far out of range needs
`_MEMORY` / 2."""
_FAR = 3.0
"""Ranges of all past readings. After a long silence the plant itself may have moved, so it takes the
square."""


@entry
def judge(
    channels: Records,
    rings: Records,
    trust: Records,
    steps: float,
    frozen: float,
    findings: Records,
    redo: Ints,
) -> int:
    """Judge the sensors' new samples, and return the number of findings.

    Args:
        steps: Times the usual change at which a reading has stepped, or infinity where readings may step.
        frozen: Times its longest earlier run at which a reading is frozen.
        redo: Lowered, for each channel, to the time from which its marks have changed.
    """
    count = 0
    for channel in range(len(channels)):
        state, raw, own = channels[channel], rings[channel], trust[channel]
        mask, first = state["mask"], max(state["first"], state["count"] - state["mask"])
        own["next"] = max(own["next"], first)
        while not state["is_input"] and own["next"] < state["settled"] - LOOKAHEAD and count < len(findings):
            index = own["next"]
            own["next"] += 1
            sample = raw[index & mask]
            sample["distrusted"] = own["state"] != TRUSTED
            if sample["rejected"] and sample["value"] != own["value"]:
                continue
            kind = _judge(state, raw, own, index, steps, frozen)
            sample["distrusted"] = own["state"] != TRUSTED
            if kind != TRUSTED:
                finding = findings[count]
                finding["channel"], finding["kind"], finding["size"] = (
                    channel,
                    kind,
                    own["scale"] * own["jump"],
                )
                finding["start"], finding["end"] = own["since_time"], sample["time"]
                count += 1
            if kind in (FROZEN, AT_LIMIT, CHANGED, RESCALED):
                start = first if kind == CHANGED else max(own["since"], first)
                # Rows in the old unit stay true, but can no longer be made again from its samples.
                for earlier in range(first if kind == RESCALED else start, index):
                    raw[earlier & mask]["distrusted"] = True
                redo[channel] = min(redo[channel], raw[start & mask]["time"])
    return count


@step
def _judge(state: Record, raw: Records, own: Record, index: int, steps: float, frozen: float) -> int:
    sample = raw[index & state["mask"]]
    value, change = sample["value"], sample["value"] - own["value"] if own["seen"] else 0.0
    follows = 0 < sample["time"] - own["time"] <= max(5 * state["period"] // 2, state["heartbeat"])
    rounding = 1e-12 * abs(value)
    turn = change - own["change"]
    # Rounding bends a straight line by one step, so only a sensor with more noise than that can show one.
    bend, noisy = abs(turn), own["roughness"] > own["bend"] > 2 * own["quantum"]
    flat = abs(change) <= rounding, noisy and bend <= 1.01 * own["quantum"] + rounding
    known, kind = own["seen"] > _MEMORY // 2, TRUSTED
    # Where a noisy reading is filled forward, every change looks like a step.
    held = 0 < own["run"][0] <= own["longest"][0] and own["square"] > own["quantum"] ** 2
    held = held and own["repeats"] > own["seen"] / 3
    own["repeats"] += flat[0] and own["state"] == TRUSTED
    for run in range(2):
        if not flat[run] and own["state"] != SUSPECT:
            own["longest"][run] = max(
                own["longest"][run], min(own["run"][run], 2 * own["longest"][run] + _CALM)
            )
        own["run"][run] = own["run"][run] + 1 if flat[run] and not state["heartbeat"] else 0
    run = 0 if own["run"][0] > frozen * own["longest"][0] + _CALM else 1
    still = own["run"][run] > frozen * own["longest"][run] + _CALM
    # A step goes no further, where a change of the plant carries on in the samples beside it.
    onward = raw[(index + 1) & state["mask"]]["value"] - value
    beside = max(0.0, math.copysign(1.0, change) * onward, math.copysign(1.0, change) * own["change"])
    usual = max(steps * math.sqrt(own["square"]), steps * own["quantum"], 2 * own["largest"], 1e3 * rounding)
    if held or not follows or own["state"] in (FROZEN, AT_LIMIT):
        usual = max(usual, _FAR**2 * (own["high"] - own["low"]), _FAR * max(own["high"], -own["low"]))
    # A reading that has never moved has yet to show its rounding step.
    if known and own["largest"] and abs(change) - 2 * beside > usual:
        if own["state"] != SUSPECT:
            own["anchor"], own["jump"], own["since"], own["since_time"] = (
                own["value"],
                change,
                index,
                sample["time"],
            )
            own["since_square"] = 0.0
        own["state"], own["calm"] = SUSPECT, 0
    if own["state"] == SUSPECT:
        own["since_square"] += change**2 * (index > own["since"])
        kind = _settle(own, index, value, still, frozen)
    # Without noise a reading may truly rest. Faint noise still flips the sign of its third difference.
    elif (
        known
        and still
        and (4 * own["roughness"] > own["bend"] > 0 or (run == 0 and own["flips"] > own["seen"] / 3))
    ):
        if own["state"] == TRUSTED:
            limit = 2 * own["run"][0] > own["run"][run] and not own["low"] < value < own["high"]
            kind = own["state"] = AT_LIMIT if limit else FROZEN
            own["since"] = max(index - own["run"][run], state["count"] - state["mask"])
            own["since_time"] = raw[own["since"] & state["mask"]]["time"]
    else:
        if follows and own["state"] == TRUSTED:
            own["square"] += (change**2 - own["square"]) / min(own["seen"], _MEMORY)
            own["largest"] = max(own["largest"] * (1 - 1 / _MEMORY**2), abs(change))
            if own["seen"] > 2:
                # One kink in a smooth reading is no noise.
                count, rough = min(own["seen"] - 2, _MEMORY), abs(turn - own["turn"])
                if known and own["roughness"] < own["bend"]:
                    rough = min(rough, _CALM * own["roughness"])
                own["flips"] += (turn - own["turn"]) * own["twist"] < -(rounding**2)
                own["twist"] = turn - own["turn"]
                own["bend"] += (bend - own["bend"]) / count
                own["roughness"] += (rough - own["roughness"]) / count
            for size in (abs(change), bend):
                if size > 1e3 * rounding:
                    own["quantum"] = min(own["quantum"] or math.inf, size)
        own["low"], own["high"] = (
            (min(own["low"], value), max(own["high"], value)) if own["seen"] else (value, value)
        )
        own["state"] = TRUSTED
        own["seen"] += 1
    own["value"], own["change"], own["turn"], own["time"] = value, change, turn, sample["time"]
    return kind


@rare
def _settle(own: Record, index: int, value: float, still: bool, frozen: float) -> int:
    """Decide what became of a suspect reading, once that can be told."""
    moved, lasted = value - own["anchor"], index - own["since"]
    far = abs(moved) > _FAR ** (1 + (lasted > _MEMORY)) * (own["high"] - own["low"])
    # In a far larger unit, it may stay within its range, but all its changes shrink.
    far |= own["calm"] >= _CALM and 0 < own["since_square"] / lasted < own["square"] / _FAR**6
    constant = own["run"][0] >= own["calm"] > 0 and (far or own["longest"][0] < _CALM)
    own["calm"] += 1
    if still and constant and own["run"][0] == int(frozen * own["longest"][0]) + _CALM + 1:
        return FROZEN
    if constant or (lasted < _MEMORY // 2 if far else own["calm"] <= _CALM):
        return TRUSTED
    own["state"] = TRUSTED
    if far:
        kind = _follow_change(own, lasted)
        own["seen"] = own["repeats"] = own["flips"] = 0
        own["square"] = own["largest"] = own["quantum"] = 0.0
        return kind
    if 2 * abs(moved) < abs(own["jump"]):
        return WILD
    own["largest"] = max(own["largest"], min(abs(own["jump"]) / 2, 1.5 * own["largest"]))
    return STEPPED


@rare
def _follow_change(own: Record, lasted: int) -> int:
    """In a new unit, a reading's changes grow by as much as it does. On a new datum they stay the same."""
    factor = (own["anchor"] + own["jump"]) / own["anchor"] if own["anchor"] else 0.0
    grown = math.sqrt(own["since_square"] / lasted / own["square"]) if own["square"] else 0.0
    if factor > 0 and grown > 0 and abs(math.log(grown / factor)) < abs(math.log(grown)):
        own["scale"] /= factor
        # The step that the factor's own error can leave.
        own["jump"] = factor * 2.0 ** math.ceil(math.log2(_FAR * math.sqrt(own["square"])))
        return RESCALED
    own["offset"] -= own["scale"] * own["jump"]
    return CHANGED
