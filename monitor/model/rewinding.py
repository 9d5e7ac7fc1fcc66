"""Takes a model back to before an event, so that the samples since then can be weighed again."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from monitor.arrays import Bools
from monitor.detection.calibration import Calibration
from monitor.diagnosis.events import Event
from monitor.model.model import Model, Past
from monitor.samples import Samples

_KEPT_SAMPLES = 2048
_FEWEST_SAMPLES = 64
_LEAD_ROWS = 32


def samples_of(model: Model) -> Samples:
    """The latest ones, which it holds, in order of time and as the engine scaled them."""
    calibration = model.calibration
    channel = np.repeat(np.arange(len(calibration.counts)), calibration.counts)
    return Samples(channel, calibration.times, calibration.values).where(
        np.lexsort((channel, calibration.times))
    )


def around(model: Model, events: Iterable[Event]) -> Model:
    """Less the samples from long before these events."""
    calibration, time = model.calibration, min((one.between_ns or (one.time_ns,))[0] for one in events)
    channel = np.repeat(np.arange(len(calibration.counts)), calibration.counts)
    later = np.bincount(channel[calibration.times > time], minlength=len(calibration.counts))
    from_end = np.cumsum(calibration.counts)[channel] - np.arange(len(channel))
    return replace(model, calibration=_only(calibration, from_end <= later[channel] + _KEPT_SAMPLES))


def before(model: Model, event: Event) -> Model:
    """As it was shortly before the event began, or as far back as its samples reach."""
    calibration, rows, past = model.calibration, model.rows, model.past
    width = rows.width if rows else int(calibration.period.max())
    starts = [one.start for one in past.effects.get(past.numbers.get(event.id, 0), ()) if one.moved < np.inf]
    onset = (event.between_ns or (event.time_ns,))[0]
    # The weighing looked back about as far as it looked on.
    time = min([onset, *starts]) - max(_LEAD_ROWS * width, event.reported_at_ns - event.time_ns)
    times = np.sort(calibration.times)
    time = max(
        time, min(int(times[min(_FEWEST_SAMPLES * len(calibration.counts), len(times) - 1)]), onset - width)
    )
    if rows:
        count = int(np.searchsorted(rows.edges, time, "right")) - 1
        rows = (
            None
            if count < 1
            else replace(
                rows,
                values=rows.values[:, :count],
                edges=rows.edges[: count + 1],
                done=np.minimum(rows.done, count),
                review=rows.review + len(rows.edges) - 1 - count,
                weighed=time,
            )
        )
    alarms = [one for one in past.alarms if one.time_ns < time and one.id != event.id]
    own = past.numbers.get(event.id)
    effects = {
        n: made for n, made in past.effects.items() if n != own and max(one.start for one in made) < time
    }
    channels = {
        channel: replace(one, jumps={n: jump for n, jump in one.jumps.items() if jump.start < time})
        for channel, one in past.channels.items()
    }
    numbers = {one.id: past.numbers[one.id] for one in alarms}
    return replace(
        model,
        calibration=_only(calibration, calibration.times <= time),
        rows=rows,
        past=Past(alarms, numbers, effects, channels),
    )


def _only(calibration: Calibration, kept: Bools) -> Calibration:
    channel = np.repeat(np.arange(len(calibration.counts)), calibration.counts)
    counts = np.bincount(channel[kept], minlength=len(calibration.counts))
    return replace(calibration, counts=counts, times=calibration.times[kept], values=calibration.values[kept])
