"""The graph, its dynamics, the D table and sensor placement. Knows nothing of time."""
