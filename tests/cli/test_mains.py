"""From an EPANET file and a SCADA export to a shaded map."""

import json
import tomllib

import numpy as np
import pytest

from tests.support import town
from tests.support.in_process import refusal, run_here


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = town.write(tmp_path_factory.mktemp("town")).parent
    values = town.readings(4, bursts=[("c2c3", [3.3], [4])], seed=1)
    rows = np.column_stack([np.arange(len(values)) * town.PERIOD, values])
    header = ",".join(["time", *town.CHANNELS])
    np.savetxt(folder / "scada.csv", rows, "%.3f", ",", header=header, comments="")
    return folder


def test_check_says_what_the_loggers_see(folder):
    found = json.loads(run_here("check", "--json", cwd=folder).stdout)
    unseen = {link["name"] for link in found["undetectable"]}
    assert {"pump", "spur"} <= unseen and "b1c1" not in unseen
    assert found["smallest_burst"]["c2c3"] < 4 and found["smallest_burst"]["spur"] is None
    assert f"helps most at {found['next_logger']}." in run_here("check", cwd=folder).stdout


def test_more_loggers_show_smaller_bursts(folder):
    def placed(*flags):
        return json.loads(run_here("place", "--json", *flags, cwd=folder).stdout)

    few, many = placed("--budget", 3), placed("--budget", 12)
    assert len(few["sensors"]) == 4 and many["sensors"][:4] == few["sensors"]
    assert many["smallest_burst"]["c2c3"] < few["smallest_burst"]["c2c3"]
    assert few["sensors"][1] not in placed("--budget", 3, "--forbid", few["sensors"][1])["sensors"]
    block = tomllib.loads(run_here("place", "--keep", "--budget", 1, cwd=folder).stdout)["sensors"]
    assert block["nodes"][:-1] == town.CHANNELS[:-2] and block["pressures"] and block["flows"]
    assert "--budget" in refusal("place", cwd=folder)


def test_a_burst_is_shaded_on_the_map_and_exported(folder):
    run_here("plot", "scada.csv", "-o", "map.svg", cwd=folder)
    assert "c2c3: " in (folder / "map.svg").read_text() and " L/s" in (folder / "map.svg").read_text()
    run_here("plot", "scada.csv", "-o", "burst.geojson", cwd=folder)
    first = json.loads((folder / "burst.geojson").read_text())["features"][0]
    assert first["geometry"] == {"type": "LineString", "coordinates": [[400, 400], [400, 600]]}
    assert (first["properties"]["name"], first["properties"]["kind"]) == ("c2c3", "leak")
    run_here("plot", "-o", "town.svg", cwd=folder)
    assert "closure not seen" in (folder / "town.svg").read_text()
