"""The words in one heading of a recording."""

from __future__ import annotations

import re
import unicodedata

from monitor.telemetry.epochs import TimeUnit
from monitor.telemetry.times import UNIT_NAMES
from monitor.telemetry.zones import without_zones

# Each in order of preference, in lower case and without spaces or marks.
TIME = (
    *("time", "timestamp", "datetime", "dateandtime", "sourcetimestamp", "unixtime", "unixtimestamp"),
    *("epoch", "elapsed", "elapsedtime", "ts", "t", "zeit", "zeitstempel", "uhrzeit", "temps", "heure"),
    *("tiempo", "hora"),
)
DATE = ("date", "datum", "fecha")
NODE = (
    *("node", "channel", "sensor", "tag", "tagname", "sensorid", "nodeid", "name", "device", "id"),
    *("varname", "tagpath", "tagindex", "pointname", "itemid", "entityid", "propertyalias"),
)
VALUE = ("value", "reading", "val", "v", "varvalue", "valuey", "wert", "messwert", "valeur", "valor")

Tokens = tuple[str, ...]

_NOTE = re.compile(r" ?(?:\(([^()]*)\)|\[([^\d\[][^\[\]]*)\])$")
"""A unit or remark after a name. An index, as in `2[0]`, is not one."""
_LONGEST = 200


def fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def without_note(heading: str) -> str:
    return _NOTE.sub("", heading) if len(heading) <= _LONGEST else heading


def stated_unit(cell: str) -> TimeUnit | None:
    """The unit of time that a cell such as `ms` or `[s]` states."""
    return "d" if (name := fold(cell).strip("()[] ")) == "d" else UNIT_NAMES.get(name)


def word(heading: str) -> tuple[str, TimeUnit | None]:
    """A heading as one bare word, and the unit of time that it states."""
    heading = fold(re.sub(r"(?<=[a-z])(?=[A-Z][a-z]+$)", " ", without_zones(heading[:_LONGEST])))
    note = _NOTE.search(heading)
    words = re.findall(r"[^\W_]+", without_note(heading))
    unit = stated_unit(note[0]) if note else None
    if len(words) > 1 and (words[-1] in UNIT_NAMES or words[-1] in ("utc", "local")):
        unit = UNIT_NAMES.get(words.pop())
    bare = "".join(each for each in words if each != "in")
    return bare, unit or UNIT_NAMES.get(bare)


def tokens(heading: str, with_note: bool = False) -> Tokens:
    """The words and numbers in a heading, parted at capitals too: `North2 Level` has three."""
    bare = without_zones(heading[:_LONGEST]).strip()
    bare = bare if with_note else without_note(bare)
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])(?!(?<=Value)[XY]\b)", " ", bare)
    return tuple(re.findall(r"[^\W\d_]+|\d+", fold(parted)))
