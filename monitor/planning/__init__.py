"""Predicts what the detector will see of each link, before any sensor is bought. NumPy only."""
