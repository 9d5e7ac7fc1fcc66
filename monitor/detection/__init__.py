"""Finds and measures jumps in single channels. Knows nothing of the graph."""
