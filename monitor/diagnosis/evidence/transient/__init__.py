"""Evidence from the whole transient, where the matrices are told and a sensor's neighbours are not sensed.

A Kalman filter follows each region between sensors, with an unknown drifting load at every node. When its
innovations move, each link, load and sensor of the region is tried as the cause, with the loads' cycles if
they have any.
"""

from monitor.diagnosis.evidence.transient.source import transient_source

__all__ = ["transient_source"]
