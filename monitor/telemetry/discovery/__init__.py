"""Finds out what a broker carries, and proposes the `[[sources]]` that read it."""
