"""Chooses where the sensors go. `paper` holds the published routines, for comparison."""

from monitor.network.placement.choose import Placement, place

__all__ = ["Placement", "place"]
