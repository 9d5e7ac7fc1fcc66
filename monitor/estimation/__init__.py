"""Rows of readings, the one filter, and learning. It knows nothing of the kind of plant."""
