"""Equations among measured signals that hold while the plant is healthy. They know nothing of faults."""
