"""Runs the examples of the pages on placement and network files, in order."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT

BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def shell(commands):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", f"exec 2>&1\n{commands}"], env=os.environ | {"PATH": path}, capture_output=True
    )
    assert done.returncode == 0, done.stdout.decode()
    return done.stdout.decode()


@pytest.mark.parametrize("page", ["placement.md", "networks.md"])
def test_the_examples_give_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "config.toml", tmp_path)
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    names, output, runner = {}, "", doctest.DocTestRunner()
    for language, file, body in BLOCK.findall(text):
        if file:
            Path(file).write_text(body, encoding="utf-8")
        elif language == "sh":
            output = shell(body)
        elif language == "text":
            assert set(body.splitlines()) <= set(output.splitlines()), output
        else:
            example = doctest.DocTestParser().get_doctest(body, names, page, None, 0)
            result = runner.run(example, clear_globs=False)
            assert result.attempted and not result.failed
            names = example.globs
    assert output and names
    for image in re.findall(r"\(images/(.*?)\)", text):
        assert Path(image).exists() and (ROOT / "docs/images" / image).exists()
