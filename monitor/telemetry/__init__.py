"""Payloads, timestamps, recordings and MQTT. Knows nothing of faults."""
