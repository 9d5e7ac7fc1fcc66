"""The filters of all relations, in flat arrays that one kernel takes through the table's new rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from monitor import assumptions
from monitor.arrays import Floats, Ints
from monitor.detection.screening.state import Records
from monitor.estimation import filter as kernel
from monitor.estimation.learning import Equation
from monitor.estimation.table import Table
from monitor.estimation.terms import EFFECT

NO_SHAPES = np.empty((0, 0))
NO_RECORDS = np.empty((0, 2, kernel.RECORD))
RAMP_PROBE, STEP_PROBE, FIRST_LINK = range(3)
"""The probes of one age: a ramp of the load over half of it, a step of the load, and such a ramp of
each link."""


class Filters:
    """Relations are given by position.

    Attributes:
        spans: The ages of the probes in rows, longest first.
        records: Of all probes, shaped (probe, estimate, field). `probes_of` gives a relation's.
    """

    def __init__(self, equations: Sequence[Equation], links: Sequence[int], table: Table) -> None:
        self._table, self._equations = table, list(equations)
        self.spans = 2.0 ** np.arange(int(np.log2(table.capacity)) - 1, 1, -1)
        self._sizes = np.array([len(one.terms) for one in equations], np.int64)
        self._widths = np.array(links, np.int64) + FIRST_LINK
        counts = self._widths * len(self.spans)
        sizes = [
            [kernel.state_size(size), size, 0, kernel.signature_size(size) * count, count]
            for size, count in zip(self._sizes.tolist(), counts.tolist(), strict=True)
        ]
        self._bounds = np.cumsum([[0] * 5, *sizes], axis=0)
        self._states, self._probes = np.zeros(self._bounds[-1, 0]), np.zeros(self._bounds[-1, 3])
        self._terms = np.concatenate([one.terms for one in equations])
        self.records = np.zeros((self._bounds[-1, 4], 2, kernel.RECORD))
        self._effects = [np.empty(0, EFFECT)] * len(equations)
        self._all_effects: Records | None = None

    def _own(self, array: np.ndarray, column: int, relation: int) -> np.ndarray:
        return array[self._bounds[relation, column] : self._bounds[relation + 1, column]]

    def state(self, relation: int) -> Floats:
        return self._own(self._states, 0, relation)

    def field(self, name: int) -> Floats:
        """One of every filter's first numbers."""
        values: Floats = self._states[self._bounds[:-1, 0] + name]
        return values

    def weights(self, relations: Ints, columns: Ints) -> tuple[Floats, Floats, Floats]:
        """For some terms: the weight, its variance, and the term's latest value."""
        sizes = self._sizes[relations]
        first = self._bounds[relations + 1, 0] - sizes * (sizes + kernel.COVARIANCE) + columns
        return (
            self._states[first],
            self._states[first + (kernel.COVARIANCE + columns) * sizes],
            self._states[first + 2 * sizes],
        )

    def probes_of(self, relations: Ints, offsets: Ints | int) -> Ints:
        """The numbers of some relations' probes at these offsets, shaped (relation, age), shortest first."""
        ages = np.arange(len(self.spans))[::-1]
        numbers: Ints = (self._bounds[relations, 4] + offsets)[:, None] + self._widths[relations, None] * ages
        return numbers

    def _probe_fields(self, relation: int) -> Floats:
        return self._own(self._probes, 3, relation).reshape(-1, self._widths[relation] * len(self.spans))

    def rerun(
        self, relation: int, terms: Records, noise: Floats, effects: Records, end: int, *, record: bool
    ) -> None:
        """Filter the table again up to `end`: with a new `record` of the probes, or only with the
        running ones."""
        state, probes, width = self.state(relation), self._probe_fields(relation), int(self._widths[relation])
        records, (own, degree, sealed, _) = self._own(self.records, 4, relation), self._equations[relation]
        self._own(self._terms, 1, relation)[:] = terms
        self._effects[relation], self._all_effects = effects, None
        kernel.restart(state, terms, noise, own, degree, sealed)
        limits = probes[kernel.LIMIT] * (not record)
        probes[kernel.SCORE :] = 0.0
        if record:
            records[:] = 0.0
            spans, offsets = np.repeat(self.spans, width), np.tile(np.arange(width), len(self.spans))
            probes[kernel.ONSET], probes[kernel.SHAPE], probes[kernel.SPAN] = 0.0, -1, spans
            probes[kernel.RAMP] = np.where(offsets == STEP_PROBE, 1, spans / 2)
            probes[kernel.PATTERN] = np.where(offsets < FIRST_LINK, kernel.LOAD, offsets - FIRST_LINK)
        level = assumptions.TRIGGER**2
        kernel.advance(
            state,
            terms,
            effects,
            self._table.values,
            end,
            probes,
            width,
            NO_SHAPES,
            records if record else NO_RECORDS,
            level,
        )
        whole = records[:, kernel.WHOLE]
        usual = (level - 2 * np.log(probes[kernel.SPAN] / 4)) * np.maximum(
            (whole[:, kernel.SECOND] + 2) / (whole[:, kernel.COUNT] + 1), 0.5
        )
        # A probe that has triggered does so again only if it has grown, or if much of it has been
        # explained since.
        squares = probes[kernel.SCORE] ** 2 / (
            probes[kernel.INFORMATION] * max(state[kernel.LOUDNESS], 1) + 1e-300
        )
        probes[kernel.LIMIT] = np.maximum(usual, 2 * squares if record else limits * (4 * squares > limits))
        state[kernel.TRIGGER] = -1

    def advance(self, relations: Ints, ends: Ints) -> list[tuple[int, float, float, float]]:
        """Take in new rows. Each trigger is a relation, its probe's onset and span, and the row that
        set it off."""
        if self._all_effects is None:
            self._all_effects = np.concatenate(self._effects)
            self._bounds[1:, 2] = np.cumsum([len(one) for one in self._effects])
        arrays = self._states, self._terms, self._all_effects, self._table.values, self._probes, self.records
        kernel.advance_all(relations, ends, self._bounds, *arrays, len(self.spans), assumptions.TRIGGER**2)
        triggers = []
        for relation in relations[self._states[self._bounds[relations, 0] + kernel.TRIGGER] >= 0].tolist():
            state, probes = self.state(relation), self._probe_fields(relation)
            probe, row = int(state[kernel.TRIGGER]), state[kernel.TRIGGER_ROW]
            onset, span = probes[kernel.ONSET, probe], probes[kernel.SPAN, probe]
            triggers.append((relation, onset - span * (np.floor((onset - row) / span) + 1), span, row))
            state[kernel.TRIGGER] = -1
        return triggers

    def drop_rows(self, rows: int) -> None:
        """The table has let go of its first rows."""
        for name in (kernel.ROW, kernel.LAST_READ):
            self._states[self._bounds[:-1, 0] + name] -= rows
        for relation, effects in enumerate(self._effects):
            self._probe_fields(relation)[kernel.ONSET] -= rows
            if len(effects):
                effects["start"] -= rows
                effects["end"] -= rows
        self._all_effects = None
