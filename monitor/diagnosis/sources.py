"""Chooses the sources of evidence that read the table, by what is known and sensed of the plant."""

from __future__ import annotations

from monitor.arrays import Floats
from monitor.diagnosis.context import Context
from monitor.diagnosis.evidence.balance import BalanceSource
from monitor.diagnosis.evidence.source import Source
from monitor.diagnosis.evidence.steps import StepSource, StorageCheck, WhereStorage
from monitor.diagnosis.evidence.transient import transient_source
from monitor.diagnosis.evidence.transient.beside_jumps import BesideJumps
from monitor.identification.plant import LearnedPlant
from monitor.identification.recorder import Recorder


def sources_for(
    context: Context, recorder: Recorder, plant: LearnedPlant | None, turns: Floats
) -> list[Source]:
    """`turns` has a whole turn for each channel that is an angle, and 0 for the others."""
    if not context.dynamics.relative_degree:
        return [StepSource(context, recorder, turns)]
    sources: list[Source] = [BalanceSource(context, plant)] if plant else []
    if transient := transient_source(context, recorder, None if plant else context.changes):
        sources.append(BesideJumps(transient, recorder, len(context.sensors) * context.dynamics.outputs))
    if not StorageCheck.applies(context):
        return sources
    check = StorageCheck(context)
    return [*(WhereStorage(source, check) for source in sources), check]
