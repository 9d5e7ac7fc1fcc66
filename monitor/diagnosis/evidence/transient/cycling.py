"""Judges a change with loads that cycle, where cycles explain the rows before it better than a drift does.

A smooth drift can take up most of a far link's transient, and a few cycles cannot. They are learned only
when there is a change to judge, so they are never stale, and the filter that triggers does not rely on them.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

from monitor.diagnosis.evidence.transient.load_records import load_records
from monitor.diagnosis.evidence.transient.model import Model
from monitor.diagnosis.evidence.transient.region_watch import RegionWatch
from monitor.diagnosis.evidence.transient.regions import MOST_STATES
from monitor.identification.cycles import Record, find_cycles

_MOST_CYCLES = 6
_MOST_NEIGHBOURS = 3
_BAND = 1.5
"""Cutoffs up to which cycles are sought. A smooth drift has next to no power beyond."""


def likeliest_model(
    watch: RegionWatch, plain: Model, others: Sequence[RegionWatch], last: int, without: Collection[int]
) -> Model:
    """The `plain` model that the watch has learned, or the same with cycles, by the rows before `last`.

    Loads close together tend to share their cycles, and several sensors fix a frequency far sooner than one.
    So neighbours among the `others` join the search. The region's own rows decide whether its result is used.
    """
    table, coupling, highest = watch.table, watch.coupling, _BAND * plain.drift.cutoff
    # A row that spans a long outage would lose the cycles' phases.
    even = table.end - table.time(0) == table.count * table.width
    if not (even and (own := _records(watch, last, highest, without))):
        return plain
    near = [one for one in others if one is not watch and set(one.coupling.channels) & set(coupling.channels)]
    records = sum((_records(one, one.count(), highest) for one in near[:_MOST_NEIGHBOURS]), own)
    room = MOST_STATES - plain.offsets.stop - plain.drift.order * coupling.outputs
    if not (cycles := find_cycles(records, highest, min(room // (2 * coupling.B.shape[1]), _MOST_CYCLES))):
        return plain
    cycling = Model(coupling, plain.drift._replace(cycles=cycles), plain.scales, plain.width)
    of_drift, of_cycles = (watch.replay(model, last, without)[1].cost for model in (plain, cycling))
    # Schwarz's penalty for the frequencies, which the records share.
    penalty = len(cycles) * math.log(last) / 2 * len(own) / len(records)
    return cycling if of_cycles + penalty < of_drift else plain


def _records(watch: RegionWatch, last: int, highest: float, without: Collection[int] = ()) -> list[Record]:
    """From the rows before `last`. There are none where the loads are rough."""
    model = watch.model
    if model is None or not model.drift.smooth:
        return []
    rows = watch.rows(model, 0, watch.count()).until(last)
    return load_records(watch.track(model, without), rows, watch.times(0, last), highest)
