"""The wheel holds all that the product needs away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.support import ROOT, run_cli


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The folder that a freshly built wheel was unpacked into."""
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


def files(root):
    found = (path for path in (root / "monitor").rglob("*") if path.is_file())
    return {path.relative_to(root) for path in found if "__pycache__" not in path.parts}


def test_the_wheel_is_whole_and_replays_a_recording(installed, tmp_path):
    assert {path.name for path in installed.iterdir() if path.suffix != ".dist-info"} == {"monitor"}
    assert files(installed) == files(ROOT)
    assert {"py.typed", "index.html", "demo.toml"} <= {path.name for path in files(installed)}
    (entry_points,) = installed.glob("*.dist-info/entry_points.txt")
    assert "linkmon = monitor.cli.main:main" in entry_points.read_text()

    env = {"PYTHONPATH": str(installed)}
    where = [sys.executable, "-c", "import monitor; print(monitor.__file__)"]
    assert subprocess.check_output(where, cwd=tmp_path, env=os.environ | env, text=True).startswith(
        str(installed)
    )
    shutil.copy(ROOT / "config.toml", tmp_path)
    flags = ["--fail", "1,2@5.004", "--noise", 1e-5, "--duration", 5.3]
    recording = run_cli("simulate", *flags, cwd=tmp_path, env=env).stdout
    # Compiling the kernels afresh would take longer than running them as Python.
    env["NUMBA_DISABLE_JIT"] = "1"
    lines = run_cli("replay", "--json", "-", stdin=recording, cwd=tmp_path, env=env).stdout.splitlines()
    assert [(link["tail"], link["head"]) for link in json.loads(lines[-1])["candidates"]] == [("1", "2")]
