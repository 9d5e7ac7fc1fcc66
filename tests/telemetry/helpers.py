"""Short ways to decode a payload or read a file, with the samples as (channel, time, value) rows."""

from monitor.samples import Channels
from monitor.telemetry.decoder import Decoder
from monitor.telemetry.recordings import read_recording
from monitor.telemetry.settings import RecordingSettings, SourceSettings

T = 1_700_000_000 * 10**9
"""2023-11-14T22:13:20Z."""
MS = 10**6
CHANNELS = Channels(["p", "q"], inputs=["p"])
PAIRS = Channels(["p", "q"], outputs=2)


def rows(samples, channels=CHANNELS):
    columns = (column.tolist() for column in samples)
    return [(channels.names[channel], time, value) for channel, time, value in zip(*columns, strict=True)]


def decoder(*sources, channels=CHANNELS, watched=None):
    return Decoder([SourceSettings(**source) for source in sources or [{}]], channels, watched)


def decode(payload, on="sensors/p", channels=CHANNELS, **source):
    reader = decoder(source, channels=channels)
    reader.add(on, payload.encode() if isinstance(payload, str) else payload, T)
    return rows(reader.take(), channels)


def read(folder, content, channels=None, **settings):
    channels = channels or Channels(["p", "q"])
    path = folder / "recording"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    batches = read_recording(path, channels, RecordingSettings(**settings))
    return [row for batch in batches for row in rows(batch, channels)]
