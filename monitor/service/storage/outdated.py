"""What becomes of an open alarm when the configuration no longer has its links or nodes."""

from __future__ import annotations

from msgspec.structs import replace

from monitor.diagnosis.events import Event
from monitor.network.graph import Network


def remainder(alarm: Event, network: Network) -> Event | None:
    """The part of an alarm that is about the network as it is now."""
    if not alarm.candidates:
        nodes = [alarm.node] if alarm.node else list(alarm.orders)
        return alarm if not nodes or any(node in network.index for node in nodes) else None
    rest = tuple(
        link for link in alarm.candidates if network.find(link.tail, link.head, link.name) is not None
    )
    if len(rest) == len(alarm.candidates):
        return alarm
    if not rest:
        return None
    # Losing its rivals is no evidence against a link, so it must not come to count as isolated.
    unsure = alarm.kind == "link_failure" and len(rest) == 1
    return replace(alarm, candidates=rest, kind="unexplained" if unsure else alarm.kind)
