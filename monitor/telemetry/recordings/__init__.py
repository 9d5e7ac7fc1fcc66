"""Recordings: files of samples, read as a stream and written without loss."""

from monitor.telemetry.recordings.reader import read_recording, read_recordings
from monitor.telemetry.recordings.writer import write_recording

__all__ = ["read_recording", "read_recordings", "write_recording"]
