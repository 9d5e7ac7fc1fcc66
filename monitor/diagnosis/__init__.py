"""Turns jumps into events, and keeps track of what is down."""
