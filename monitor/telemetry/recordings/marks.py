"""The column of quality marks for each column of values."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple

from monitor.telemetry.notices import Notices
from monitor.telemetry.quality import NAMES, NamedQuality, Quality
from monitor.telemetry.recordings.headings import Tokens
from monitor.telemetry.recordings.owners import Owners
from monitor.telemetry.settings import RecordingSettings

_SPELLINGS = {words: name for name in NAMES for words in (tuple(name.split()), (name.replace(" ", ""),))}
_RANKS = {name: rank for rank, name in enumerate(NAMES)}
_VAGUE = ("q", "state")
"""Names that more often stand over something else."""


class Mark(NamedTuple):
    """A column of quality marks."""

    position: int
    name: str | None
    """One of `quality.NAMES`; None for a column that the settings describe."""
    beside: bool
    """Whether it is plainly about one column of values."""
    is_first: bool = True
    """Whether no column with a plainer name is about the same values."""


def find_marks(
    owners: Owners, spare: Collection[int], stated: int | None, is_long: bool
) -> dict[int, tuple[Mark, ...]]:
    """The marks of each value that has any. `stated` is the column that the settings name.

    Of the columns about quality, the one with the plainest name decides. A status and a fault count too.
    """
    if stated is not None:  # other columns count if they differ from it only in whose they are
        words, form = owners.own_words(stated), owners.form(stated)
        alike = [at for at in spare if owners.form(at) == form or (words and words <= set(owners.tokens[at]))]
        columns = {at: (None, owners.stem(at, words or form)) for at in (stated, *sorted(alike))}
        found = _assign(owners, columns, set(spare).difference(columns), stated, is_long)
        return {value: (mark,) for value, mark in found.items()}
    names = {at: name for at in spare if (name := _name(owners.tokens[at]))}
    ranked = sorted(names, key=lambda at: (_RANKS[names[at]], at))
    marks: dict[int, tuple[Mark, ...]] = {}
    for kinds in (("quality", "validity"), ("status",), ("fault",)):
        named = {
            at: (name, owners.stem(at, {*name.split(), name.replace(" ", "")}))
            for at in ranked
            if NAMES[name := names[at]] in kinds
        }
        if named:
            for value, mark in _assign(owners, named, set(spare).difference(names), None, is_long).items():
                marks[value] = (*marks.get(value, ()), mark._replace(is_first=value not in marks))
    return marks


def _assign(
    owners: Owners,
    columns: Mapping[int, tuple[str | None, Tokens]],
    others: set[int],
    stated: int | None,
    is_long: bool,
) -> dict[int, Mark]:
    """One mark for each value: by name, by place, or one for the row. The first of `columns` is best."""
    names = {at: name for at, (name, _) in columns.items()}
    stems = {at: stem for at, (_, stem) in columns.items()}
    named = owners.by_name({stem: at for at, stem in reversed(stems.items())}, others)
    marks = {value: Mark(at, names[at], is_whole) for value, (at, is_whole) in named.items()}
    taken = {owners.stem(at) for at in (*others, *owners.values)} | {stems[at] for at, _ in named.values()}
    unowned = [at for at, stem in stems.items() if not stem or stem not in taken]
    alike = sorted(at for at in unowned if owners.form(at) == owners.form(unowned[0]))
    if beside := owners.by_place(alike, others, leading=False):
        return {value: Mark(at, names[at], True) for value, at in beside.items()} | marks
    shared = next((at for at in unowned if at == stated or not any(map(str.isalpha, stems[at]))), None)
    if shared is None or (names[shared] in _VAGUE and not is_long):
        return marks
    return dict.fromkeys(owners.values, Mark(shared, names[shared], is_long)) | marks


def _name(words: Tokens) -> str | None:
    """The name of a mark that ends or starts a heading."""
    words = words[:-1] if words[1:] and words[-1].isdigit() else words
    ends = (words[-2:], words[-1:], words[:2], words[:1] if words[:1] not in (("q",), ("bad",)) else ())
    return next((_SPELLINGS[end] for end in ends if end in _SPELLINGS), None)


def judge_of(
    mark: Mark, heading: str, settings: RecordingSettings, notices: Notices
) -> Quality | NamedQuality:
    if mark.name is None:
        return Quality(settings.good, notices, heading)
    refuses = NAMES[mark.name] != "status" or (mark.beside and mark.is_first and mark.name not in _VAGUE)
    return NamedQuality(heading, mark.name, notices, mark.beside, refuses)
