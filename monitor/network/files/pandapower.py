"""Networks that pandapower saved as JSON. It reads the file, and works out each branch's reactance."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from monitor.errors import InputError
from monitor.network.files.branches import Listing, inverse, locate
from monitor.network.files.graphs import parsing
from monitor.network.graph import Link

MARK = '"pandapowerNet"'
_ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
}
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_COUPLER = 1000
"""A closed switch between buses has no reactance. Its weight is this many times the largest of the others."""


class _Branch(NamedTuple):
    link: Link
    """Named by its table and index."""
    given_name: object
    works: bool


def read_pandapower(text: str) -> Listing:
    """Buses go by their index. A weight is 1 over the reactance in ohms, referred to the highest voltage."""
    try:
        import pandapower
        from pandapower.converter.pypower import to_ppc
    except ImportError:
        raise InputError(
            "is a pandapower network; to read it, install linkmon with its extra 'grid'"
        ) from None
    # It raises many kinds of error, some as UserWarning.
    with parsing("pandapower JSON", Exception):
        net = pandapower.from_json_string(text, convert=True)
        to_ppc(net, calculate_voltage_angles=False, init="flat", check_connectivity=False, mode="pf")
        branches = list(_branches(net))
        stiffest = max((abs(branch.link.weight) for branch in branches if branch.works), default=1.0)
        branches += _couplers(net, _COUPLER * stiffest)
        listing = Listing(nodes=[str(bus) for bus in net.bus.index])
        listing.base = float(net.bus.vn_kv.max() ** 2 / net.sn_mva)
        for bus, geo in net.bus.geo.dropna().items():
            locate(listing, str(bus), *map(str, json.loads(geo)["coordinates"][:2]))
        dead = {str(bus) for bus in net.bus.index[~net.bus.in_service]}
        if len(net.dcline):
            listing.notices.append("DC lines carry a set power whatever the angles, and are left out")
    counts = Counter(branch.given_name for branch in branches)
    for link, name, works in branches:
        if isinstance(name, str) and name.strip() and counts[name] == 1:
            link = link._replace(name=name)
        if works and dead.isdisjoint(link[:2]):
            listing.add(link, two_way=True)
        else:
            listing.closed.append(link)
    return listing


def _branches(net: Any) -> Iterator[_Branch]:
    """Lines and transformers, with the per-unit weights of pandapower's DC power flow."""
    from pandapower.pypower.idx_brch import BR_X, TAP

    table, spans = net._ppc["branch"].real, net._pd2ppc_lookups["branch"]
    reactances = (table[:, BR_X] * table[:, TAP]).tolist()
    opened = net.switch[~net.switch.closed]
    cut = {(_SWITCHED.get(row.et), row.element, row.bus) for row in opened.itertuples()}

    def branch(ends: tuple[object, object], at: int, name: str, given: object, works: bool) -> _Branch:
        weight = inverse(reactances[at], name) if works else 1.0
        return _Branch(Link(str(ends[0]), str(ends[1]), weight, name), given, works)

    if len(net.tcsc):
        raise InputError(
            "has a series capacitor whose reactance is controlled (tcsc); give it as an impedance"
        )
    for element, columns in _ENDS.items():
        for at, row in enumerate(net[element].itertuples(), spans.get(element, (0,))[0]):
            ends = getattr(row, columns[0]), getattr(row, columns[1])
            works = row.in_service and cut.isdisjoint((element, row.Index, bus) for bus in ends)
            yield branch(ends, at, f"{element} {row.Index}", row.name, works)
    # A transformer with three windings is three branches that meet at a node of its own.
    for at, row in enumerate(net.trafo3w.itertuples(), spans.get("trafo3w", (0,))[0]):
        star = f"trafo3w {row.Index}"
        for winding, side in enumerate(("hv", "mv", "lv")):
            bus = getattr(row, f"{side}_bus")
            works = row.in_service and ("trafo3w", row.Index, bus) not in cut
            given = f"{row.name} {side}" if isinstance(row.name, str) else None
            yield branch((bus, star), at + winding * len(net.trafo3w), f"{star} {side}", given, works)


def _couplers(net: Any, weight: float) -> Iterator[_Branch]:
    for row in net.switch[net.switch.et == "b"].itertuples():
        own = net.bus.vn_kv[row.bus] ** 2 / net.sn_mva / row.z_ohm if row.z_ohm > 0 else weight
        yield _Branch(
            Link(str(row.bus), str(row.element), float(own), f"switch {row.Index}"), row.name, row.closed
        )
