"""An exact simulator of a network, and the demo built on it."""
