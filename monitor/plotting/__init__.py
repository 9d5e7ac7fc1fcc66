"""Pictures of a network and of the evidence for an event. Only `curve` works without Matplotlib."""
