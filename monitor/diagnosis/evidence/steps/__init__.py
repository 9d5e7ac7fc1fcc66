"""The evidence where nodes have no storage, so that values step."""

from monitor.diagnosis.evidence.steps.source import StepSource

__all__ = ["StepSource"]
