"""Runs the examples in the pages on telemetry."""

import base64
import io
import math
import re
import shlex
import sys

import pytest

from monitor.cli.decode import command
from monitor.config import load_config
from monitor.errors import InputError
from monitor.telemetry import refusals
from monitor.telemetry.decoder import Decoder
from monitor.telemetry.notices import Notices
from monitor.telemetry.quality import Quality
from monitor.telemetry.recordings import read_recording
from monitor.telemetry.settings import RecordingSettings, SourceSettings
from monitor.telemetry.times import TimeReader
from monitor.telemetry.values import read_value
from tests.support import ROOT, write_config
from tests.telemetry.helpers import MS, T, rows


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def examples(name, folder):
    """Each block that is not TOML, with a configuration that has the last TOML block before it."""
    path = write_config(folder, sensors={"nodes": ["2", "3"], "inputs": ["2"]})
    base = path.read_text()
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", page(name), re.MULTILINE | re.DOTALL):
        if language == "toml":
            path.write_text(base + block, encoding="utf-8")
            config = load_config(path)
            assert Decoder(config.sources, config.channels).filters()
        elif language != "sh":
            yield path, block


@pytest.mark.parametrize(("name", "count"), [("telemetry", 6), ("recipes", 6)])
def test_decode_prints_what_the_page_shows(tmp_path, monkeypatch, capsys, name, count):
    for config, block in examples(name, tmp_path):
        for line, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", block, re.MULTILINE):
            words = shlex.split(line)
            payload = base64.b64decode(words[1]) if "base64" in words else f"{words[1]}\n".encode()
            monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(payload)))
            try:
                command(words[-1], config)
            except InputError as error:
                print(f"linkmon: {error}")
            assert capsys.readouterr().out == shown
            count -= 1
    assert count == 0


def test_the_recordings_hold_the_same_samples(tmp_path):
    results = []
    for path, block in examples("recordings", tmp_path):
        config, file = load_config(path), tmp_path / "recording"
        file.write_text(block, encoding="utf-8")
        batches = read_recording(file, config.channels, config.recording)
        results.append([row for batch in batches for row in rows(batch, config.channels)])
    assert results == [[("2", T + 10 * MS, 1.5), ("3", T + 10 * MS, 0.25), ("3", T + 20 * MS, 0.5)]] * 4


def spellings(*kinds):
    cells = [re.search(rf"^\| {kind}.*?\| (.*)", page("telemetry"), re.MULTILINE)[1] for kind in kinds]
    return re.findall(r"`(.*?)`", "".join(cells))


def test_the_spellings_in_the_tables():
    notices = Notices("manual")
    times = spellings("Unix time", "ISO 8601", "Day or month", "English month")
    assert {TimeReader(notices).read(text) for text in times} == {T + 250 * MS}
    assert {read_value(text, None, False) for text in spellings("Numbers, also")} == {-1234.5}
    assert {math.isnan(read_value(text, None, False)) for text in spellings("No reading")} == {True}
    assert {read_value(text, None, True) for text in spellings("Switches")} == {0, 1}
    assert {Quality(None, notices).is_good(text) for text in spellings("Good quality")} == {True}


def test_every_key_reason_and_limit_is_documented():
    for name, words in [
        ("telemetry", SourceSettings.__struct_fields__),
        ("metrics", refusals.REASONS),
        ("recordings", RecordingSettings.__struct_fields__),
    ]:
        assert [word for word in words if f"`{word}`" not in page(name)] == []
    for limit in (
        f"{refusals.MAX_PAYLOAD >> 20} MiB",
        f"{refusals.MAX_DEPTH} levels",
        f"{refusals.MAX_BATCH:,}",
    ):
        assert f"| {limit} |" in page("telemetry")
