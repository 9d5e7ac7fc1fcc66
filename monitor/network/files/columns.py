"""What a link's columns or attributes say: its name, kind and weight, whether it works, and its direction."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence

from monitor.errors import InputError
from monitor.network.files.branches import Listing, read_finite
from monitor.network.files.reactances import Reactances
from monitor.network.graph import Link, LinkKind
from monitor.text import quoted
from monitor.text.numbers import DecimalMark

_WEIGHTS = ("weight", "weights", "gain", "coupling", "conductance", "strength", "value", "w", "g")
"""In order of preference."""
_SHUNTS = ("conductance", "g")
"""In a table of power lines, these lead to earth and not along the line."""
_STATUS = re.compile(r"(?:br|branch|init|initial|normal|service|switch|pipe|valve)?(?:status|state)|stat?")
_TRUTH = {
    **dict.fromkeys(("1", "true", "t", "yes", "y", "wahr", "ja", "vrai", "oui"), True),
    **dict.fromkeys(("0", "false", "f", "no", "n", "falsch", "nein", "faux", "non"), False),
}
_WORKS = {
    **dict.fromkeys(("inservice", "in", "on", "online", "active", "enabled", "connected", "energized"), True),
    **dict.fromkeys(("ok", "up", "operating", "operational", "existing", "normal", "cv", "inbetrieb"), True),
    **dict.fromkeys(("outofservice", "notinservice", "out", "oos", "outserv", "off", "offline"), False),
    **dict.fromkeys(("inactive", "disabled", "disconnected", "down", "shut", "isolated", "failed"), False),
    **dict.fromkeys(("abandoned", "decommissioned", "retired", "removed", "ausserbetrieb"), False),
    **dict.fromkeys(("planned", "proposed", "underconstruction"), False),
}
_IS_OPEN = {"open": True, "opened": True, "offen": True, "closed": False, "geschlossen": False}
"""An open valve passes flow, and an open breaker none."""
_FLAGS = (
    *("inservice", "outofservice", "outserv", "active", "inactive", "enabled", "disabled", "connected"),
    *("online", "underconstruction", "open", "closed"),
)
"""States that may head a column of true and false."""
_TWO_WAY = {
    **dict.fromkeys(("undirected", "mutual", "bidirectional", "twoway", "both"), True),
    **dict.fromkeys(("directed", "oneway"), False),
}
_NAME = re.compile(r"(?:link|edge|line|branch|pipe)?(?:name|tag|id|idx)|link|line|branch|pipe")
_KINDS: dict[str, LinkKind] = {
    **dict.fromkeys(("check", "checkvalve", "cv", "cvpipe", "nonreturnvalve", "flapgate"), "check"),
    **dict.fromkeys(("valve", "controlvalve", "prv", "psv", "pbv", "fcv", "tcv", "gpv"), "valve"),
    "pump": "pump",
}


class LinkColumns:
    """Adds links to a listing, by the headings of a table or the attributes of a graph.

    Args:
        ends: The positions of the headings that name a link's tail and head.
    """

    def __init__(self, listing: Listing, headings: Sequence[str], ends: Collection[int] = ()) -> None:
        self._listing, self._headings = listing, headings
        words = {at: heading_word(heading) for at, heading in enumerate(headings) if at not in ends}
        present = set(words.values())

        def first(*names: str) -> int | None:
            return next((at for name in names for at, word in words.items() if word == name), None)

        self._is_electric = any("bus" in headings[at].casefold() for at in ends)
        reactances = Reactances.of(listing, headings, words, ends)
        by_type = self._is_electric and bool(
            {"numparallel", "stdtype"} & present or {"type", "length"} <= present
        )
        self._is_power = is_power = reactances is not None or by_type or "snom" in present
        self._is_electric |= is_power
        self.weight = first(*(name for name in _WEIGHTS if not (is_power and name in _SHUNTS)))
        """The position of the weight, or of the reactance that gives it."""
        self._is_power &= self.weight is None
        self._reactances = reactances if self.weight is None else None
        if self._reactances:
            self.weight = self._reactances.position
            self._reactances.announce()
        elif self._is_power:
            listing.notices.append(
                "gives no reactance, so every line has the weight 1; add a column named x, which PyPSA"
                " fills in by calculate_dependent_values()"
            )
        self._circuits = first("numparallel", "parallel") if is_power else None
        names = [at for at in words if _NAME.fullmatch(_bare(headings[at]))]
        self._name = min(names, key=lambda at: "name" not in headings[at].casefold(), default=None)
        self._states = {
            at: "" if word not in _FLAGS else word
            for at, word in words.items()
            if word in _FLAGS or _STATUS.fullmatch(word) or (is_power and word in ("u", "st"))
        }
        """By position: the state that true stands for, or nothing if the cells name their states."""
        self._ways = {at: word for at, word in words.items() if word in (*_TWO_WAY, "type", "direction")}
        self._kinds = [at for at, word in words.items() if word in ("kind", "type") or at in self._states]
        self.unread = [at for at in words if at not in (self.weight, self._name, *self._kinds, *self._ways)]
        self._unweighted: str | None = None
        self._weighted = False
        self._known: set[int] = set()
        self._unknown: dict[int, str] = {}

    def add(
        self,
        tail: str,
        head: str,
        cell: Callable[[int], str],
        place: str,
        decimal: DecimalMark | None = None,
        two_way: bool | None = None,
    ) -> None:
        """Add one link. `cell` gives its text at a position, and `place` names it in messages."""
        name = None if self._name is None else cell(self._name) or None
        unbuilt = self._circuits is not None and _bare(cell(self._circuits)) == "0"
        if unbuilt or not all(self._works(at, cell(at), place) for at in self._states):
            self._listing.closed.append(Link(tail, head, name=name))
            return
        for at, heading in self._ways.items():
            word = _bare(cell(at))
            if heading in _TWO_WAY and word in _TRUTH:
                two_way = _TWO_WAY[heading] == _TRUTH[word]
            two_way = _TWO_WAY.get(word, two_way)
        kind = next(filter(None, (_KINDS.get(_bare(cell(at))) for at in self._kinds)), None)
        link = Link(tail, head, self._weight(cell, place, decimal), name, kind or "pipe")
        self._listing.add(link, self._is_power if two_way is None else two_way)

    def finish(self) -> None:
        """Report what only all the links together show."""
        if self._weighted and self._unweighted:
            self._listing.notices.append(f"a missing weight is taken as 1, first on {self._unweighted}")
        for at, cause in self._unknown.items():
            if at in self._known:
                raise InputError(f"{cause}; write 1 or 0, or rename that column if it means something else")
            self._listing.notices.append(f"{cause}, so that column is not read")

    def note_unread(self, positions: Sequence[int]) -> None:
        """Say that these might have been meant as the weight, if none was found."""
        if (
            self.weight is None
            and not self._is_power
            and (rest := [self._headings[at] for at in positions if self._headings[at]])
        ):
            self._listing.notices.append(
                f"nothing is named weight, so all weights are 1; not read: {quoted(', '.join(rest))}"
            )

    def _weight(self, cell: Callable[[int], str], place: str, decimal: DecimalMark | None) -> float:
        text = "" if self.weight is None else cell(self.weight)
        if self._reactances:
            return self._reactances.weight(cell, place, decimal)
        if not text:
            self._unweighted = self._unweighted or place
            return 1.0
        self._weighted = True
        return read_finite(text, decimal, f"{place}: the weight")

    def _works(self, at: int, text: str, place: str) -> bool:
        word = _bare(text)
        if word in _TRUTH and re.fullmatch(r"\D+|[01]([.,]0*)?", text):
            works = _TRUTH[word] == (self._state(self._states[at]) is not False)
        elif (state := self._state(word)) is not None:
            works = state
        else:
            if word:
                cause = f"{quoted(text)} under {self._shown(at)} does not say whether the link is in service"
                self._unknown.setdefault(at, f"{place}: {cause}")
            return True
        self._known.add(at)
        return works

    def _state(self, word: str) -> bool | None:
        return _IS_OPEN[word] != self._is_electric if word in _IS_OPEN else _WORKS.get(word)

    def _shown(self, at: int) -> str:
        return quoted(self._headings[at])


def heading_word(heading: str) -> str:
    """A heading without its case, unit, punctuation, or a word such as "node" in "From node"."""
    word = re.sub(r"\(.*|\[.*|[\W_]", "", heading[:100].casefold())
    if re.fullmatch(r"(node|bus)[012abij]|(f|t|hv|lv)bus", word) or re.fullmatch(r"[a-z]id", heading, re.I):
        return word
    return re.sub(r"^(node|bus|link|edge|line|is(?=\w{4}))|(node|bus)?(id|name|number)?$", "", word)


def _bare(cell: str) -> str:
    """A word without case or punctuation, or a whole number without its fraction."""
    return re.sub(r"[.,]0*$|[\W_]", "", unicodedata.normalize("NFKC", cell[:100]).casefold())
