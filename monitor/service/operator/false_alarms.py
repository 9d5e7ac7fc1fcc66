"""Hands the engine an alarm that an operator called false, and says what came of it."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from monitor.diagnosis.events import Event
    from monitor.service.setup import Setup
    from monitor.service.wording import Wording

log = logging.getLogger(__name__)

_MEND = "measure the load that moved and list it under [sensors] inputs, or put a flow meter on the link"
WHAT_FOLLOWS = (
    "The daemon learns this as a move of the loads. If it then cannot tell such a move from a failure,"
    f" its log and status page say that the link is unwatched. To mend that, {_MEND}."
)


def learn_as_healthy(setup: Setup, alarm: Event, wording: Wording) -> None:
    engine, network = setup.engine, setup.config.network
    if not engine.learn_as_healthy(alarm):
        log.warning(
            "nothing is learned from false alarm %d, which is too old or came from no balance; it may recur",
            alarm.id,
        )
        return
    log.info("learned false alarm %d as a move of the loads", alarm.id)
    reasons = engine.health().reasons
    for one in alarm.candidates:
        if (link := network.find(one.tail, one.head, one.name)) is not None and reasons.get(link) == "loads":
            name = wording.link(one.tail, one.head, one.name)
            log.warning("link %s is now unwatched, as its failure would look the same; %s", name, _MEND)
