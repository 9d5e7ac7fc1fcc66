import gzip
import json
import os
import pty
import re
import subprocess
from contextlib import suppress

import pytest

from tests.support import LINKMON, ROOT, run_cli, write_config

STORY = ("--fail", "1,2@10.004", "--restore", "1,2@20.002", "--duration", 25, "--noise", 1e-5)


@pytest.fixture(scope="module")
def recording():
    return run_cli("simulate", *STORY, cwd=ROOT).stdout


@pytest.fixture
def folder(tmp_path, recording):
    write_config(tmp_path, detector={"max_order": 4})
    (tmp_path / "run.csv").write_text(recording)
    return tmp_path


def test_events_are_lines_of_json_and_no_state_is_touched(folder, recording):
    (folder / "state").mkdir()
    (folder / "state" / "events.sqlite3").write_text("A daemon would set this aside as damaged.")
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    done = run_cli("replay", "--json", "-", stdin=gzip.compress(recording.encode()), cwd=folder)
    failure, repair = {event["id"]: event for event in map(json.loads, done.stdout.splitlines())}.values()

    assert (failure["id"], failure["kind"], failure["orders"]) == (1, "link_failure", {"2": 1, "3": 2})
    assert failure["time"] == pytest.approx(10.004, abs=0.002)
    assert failure["time"] < failure["reported_at"] < 20
    assert failure["candidates"] == [{"tail": "1", "head": "2", "probability": pytest.approx(1, abs=0.05)}]
    assert (repair["kind"], repair["closes"]) == ("link_restored", [1])
    assert done.stderr == "Samples: 5,000. Events: 2. Alarms still open: 0.\n"
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*")} == before


def test_a_terminal_gets_a_progress_bar_and_each_event_is_one_sentence(folder):
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [*LINKMON, "replay", "run.csv"],
        cwd=folder,
        env=os.environ | {"TERM": "xterm"},
        stdout=subprocess.PIPE,
        stderr=theirs,
        text=True,
    ) as replay:
        os.close(theirs)
        shown = b""
        with open(ours, "rb", buffering=0) as terminal, suppress(OSError):  # Linux ends it with EIO.
            while part := terminal.read(4096):
                shown += part
        lines = replay.stdout.read().splitlines()
    assert replay.returncode == 0
    assert re.search(rb"Replaying.*100%", shown)
    assert re.fullmatch(
        r"Event 1: At 10\.00\d s, .*1→2.* failed\. .* 2 (gained|lost) .* a second\. .*", lines[0]
    )
    assert re.match(r"Event 2(, revised)?: At 20\.00\d s, link 1→2 came back", lines[-1])


def test_a_recording_in_which_nothing_could_be_seen_says_so(folder):
    done = run_cli("replay", "-", stdin="time,2\n0.00,1.5\n0.01,1.6\n", cwd=folder)
    assert done.stdout == ""
    assert "Sensors that had no samples: 3." in done.stderr
    assert "Sensors that had too few samples to calibrate: 2." in done.stderr


def test_a_word_in_place_of_a_value_is_no_reading_and_gets_a_warning(folder):
    done = run_cli("replay", "-", stdin="time,2,3\n0.00,1,2\n0.01,wet,2\n", cwd=folder)
    assert "'wet' is taken as no reading" in done.stderr
    assert "Samples: 3." in done.stderr


@pytest.mark.parametrize(
    ("file", "stdin", "words"),
    [
        ("gone.csv", "", "gone.csv"),
        ("-", "time,2,3\n0.00,1,2\n0.01,1.2.3,2\n", "line 3, column '2'"),
        ("-", "when,a,b\n0.00,1,2\n", "no time column"),
    ],
)
def test_bad_input_exits_2_with_the_cause(folder, file, stdin, words):
    done = run_cli("replay", file, stdin=stdin, cwd=folder, status=2)
    assert words in done.stderr
    assert done.stdout == ""
