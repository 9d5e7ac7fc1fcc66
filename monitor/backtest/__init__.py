"""What linkmon would have done with a plant's own history: its alarms against the log, and drills."""
