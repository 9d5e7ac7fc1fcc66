"""The daemon, and its metrics, pages and stored state."""
