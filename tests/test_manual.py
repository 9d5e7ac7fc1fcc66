"""Runs the examples of the README, the tutorial and other pages, and checks all pages' links and tables."""

import doctest
import os
import re
import shutil
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path
from typing import get_args

import msgspec
import pytest

from monitor import DetectorSettings, Event, __version__
from monitor.diagnosis.events import KINDS, Candidate, Evidence, Reason
from tests.support import ROOT, Daemon

BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]


def shell(commands):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", f"exec 2>&1\n{commands}"], env=os.environ | {"PATH": path}, capture_output=True
    )
    assert done.returncode == 0, done.stdout.decode()
    return done.stdout.decode()


def shows(output: str, excerpt: str) -> bool:
    """Whether each line of the excerpt is a line of the output, or part of one if it starts with …."""
    return all(
        line.strip("… ") in output if line.startswith("…") else line in output.splitlines()
        for line in excerpt.splitlines()
    )


@pytest.mark.parametrize(
    "page",
    [
        "../README.md",
        "configuration.md",
        "library.md",
        "networks.md",
        "placement.md",
        "plants.md",
        "without-storage.md",
    ],
)
def test_the_examples_give_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "config.toml", tmp_path)
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    names, output, runner = {}, "", doctest.DocTestRunner()
    for language, file, body in BLOCK.findall(text):
        if file:
            Path(file).write_text(body, encoding="utf-8")
        elif body.startswith(("make ", "pip ")):
            continue  # CI runs make, and test_packaging.py installs.
        elif language == "sh":
            output = shell(body)
        elif language == "text":
            assert shows(output, body), output
        else:
            example = doctest.DocTestParser().get_doctest(body, names, page, None, 0)
            result = runner.run(example, clear_globs=False)
            assert result.attempted and not result.failed
            names = example.globs
    assert output or names
    for image in re.findall(r"\(images/(.*?)\)", text):
        assert Path(image).exists() and (ROOT / "docs/images" / image).exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(
                r'^(?:#+ |<a id=")(.*?)(?:"></a>)?$', target.read_text("utf-8"), re.MULTILINE
            )
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], anchor


def misfits(text: str) -> list[str]:
    """The rows of tables that have more or fewer cells than their header, and headers without a rule."""
    found = []
    for table in re.findall(r"(?:^\|.*\n?)+", BLOCK.sub("", text), re.MULTILINE):
        header, *rows = table.splitlines()
        widths = [len(re.split(r"(?<!\\)\|", row.strip().removesuffix("|"))) for row in (header, *rows)]
        found += [row for row, width in zip(rows, widths[1:], strict=True) if width != widths[0]]
        if not (rows and re.fullmatch(r"[|: -]+", rows[0])):
            found.append(header)
    return found


def test_rows_of_another_table_are_noticed() -> None:
    table = "| a | b |\n| --- | --- |\n| 1 \\| 2 | |\n| 1 | 2 | 3 |\n| 1 |\n\n| no | rule |\n"
    assert misfits(table) == ["| 1 | 2 | 3 |", "| 1 |", "| no | rule |"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_row_fits_its_header(page: Path) -> None:
    assert misfits(page.read_text(encoding="utf-8")) == []


def test_the_readme_leads_to_every_page() -> None:
    linked = set(re.findall(r"\]\(([^)#]+)", PAGES[0].read_text(encoding="utf-8")))
    assert [page.name for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in linked] == []


def test_the_changelog_opens_with_this_version() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    releases = re.findall(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert releases[0] == project["version"] == __version__


def test_the_tutorial_leads_from_an_export_to_an_alarm_in_the_daemon(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch, broker_url: str
) -> None:
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    text = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    text = text.replace("mqtt://127.0.0.1:1883", broker_url).replace("127.0.0.1:19883", "127.0.0.1:0")
    output = ""
    with ExitStack() as running:
        for language, file, body in BLOCK.findall(text):
            if file:
                Path(file).write_text(body, encoding="utf-8")
            elif language == "text":
                assert shows(output, body), output
            elif body.startswith("linkmon run"):
                daemon = running.enter_context(Daemon("config.toml", *body.split()[2:]))
                daemon.wait_connected()
            else:
                output = shell(body)
                if body.startswith("linkmon backtest"):
                    assert "caught" in output and Path("report.html").exists()
                elif body.startswith("linkmon publish"):
                    daemon.wait_for_metric("linkmon_samples_total", 8 * 720)
                    daemon.wait_for_metric("linkmon_link_failed", tail="Tower", head="Town")
        daemon.wait_for_metric("linkmon_alarms_active", 0)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("configuration.md", DetectorSettings.__struct_fields__),
        (
            "events.md",
            [f.name for kind in (Event, Candidate, Evidence) for f in msgspec.structs.fields(kind)],
        ),
        ("events.md", [*KINDS, *get_args(Reason)]),
    ],
)
def test_every_name_is_explained(page, names):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    assert not [name for name in names if f"`{name}`" not in text]
