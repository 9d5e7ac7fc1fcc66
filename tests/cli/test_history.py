"""History from a real Prometheus, which wants a password and returns few samples at a time."""

import json
import subprocess
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import numpy as np
import pytest

from monitor.cli.history import PASSWORD_VARIABLE, TOKEN_VARIABLE, History
from monitor.config import load_config
from monitor.errors import InputError
from tests.support import Process, free_port, require, run_cli, write_config
from tests.telemetry.helpers import rows

START, COUNT, PASSWORD = 1_700_000_000, 3000, "s3cret"
HASH = "$2b$04$UeGBnQ6iZgEYCZ7Rx3txpe56V5YGFBKwrPqmdvJwUahJC5YVw6fim"
RANGE = ("--query", "level", "--since", START, "--until", START + COUNT)
RANDOM = np.random.default_rng(0)
SAMPLES = [
    (node, (START + second) * 10**9 + int(node) * 10**6 * (second % 2), round(RANDOM.normal(), 4))
    for second in range(COUNT)
    for node in "23"
    if not 1000 < second < 1200
]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    require("prometheus")
    folder, port = tmp_path_factory.mktemp("prometheus"), free_port()
    lines = [
        f'level{{tank="{node}",job="plant"}} {value} {(time + 1e5) / 1e9}\n' for node, time, value in SAMPLES
    ]
    (folder / "history").write_text("".join(lines) + "# EOF\n")
    backfill = ["promtool", "tsdb", "create-blocks-from", "openmetrics", "history", "data"]
    subprocess.run(backfill, cwd=folder, check=True, capture_output=True)
    (folder / "prometheus.yml").write_text("{}")
    (folder / "web.yml").write_text(f"basic_auth_users: {{ann: '{HASH}'}}")
    with Process(
        "prometheus",
        "--config.file=prometheus.yml",
        "--web.config.file=web.yml",
        "--storage.tsdb.path=data",
        "--storage.tsdb.retention.time=100y",
        "--query.max-samples=1000",
        f"--web.listen-address=127.0.0.1:{port}",
        cwd=folder,
    ) as process:
        process.wait_for_log("ready to receive")
        yield f"127.0.0.1:{port}"


@pytest.fixture
def config(tmp_path):
    return load_config(write_config(tmp_path))


def test_every_raw_sample_comes_once_past_the_limit_of_a_query(server, config):
    history, shares = History([f"http://ann:{PASSWORD}@{server}/graph"], *map(str, RANGE[1::2])), []
    assert [
        row for batch in history.batches(config, shares.append) for row in rows(batch, config.channels)
    ] == SAMPLES
    assert (history.name, shares[-1]) == (f"http://{server}", 1)


def test_the_commands_read_a_server_as_they_read_files(server, tmp_path):
    write_config(tmp_path)
    for node in "23":
        lines = (f"{time},{value}\n" for name, time, value in SAMPLES if name == node)
        (tmp_path / f"{node}.csv").write_text(f"time,{node}\n{''.join(lines)}")
    url, options = f"http://ann@{server}", {"cwd": tmp_path, "env": {PASSWORD_VARIABLE: PASSWORD}}
    decoded = run_cli("decode", "--recording", url, *RANGE, **options).stdout
    assert decoded == run_cli("decode", "--recording", "3.csv", "2.csv", **options).stdout
    assert f"Samples: {len(SAMPLES):,}." in run_cli("replay", url, *RANGE, **options).stderr
    assert "warnings" in json.loads(run_cli("learn", "--json", url, *RANGE, **options).stdout)


@pytest.mark.parametrize(
    ("url", "query", "cause"),
    [
        ("http://ann:s3cret@{}", "flow", "has no samples of 'flow'"),
        ("http://ann:s3cret@{}", "level{tank=2}", "refused the query: .*parse error"),
        ("http://ann:s3cret@{}", "rate(level[1m])", "only a selector"),
        ("http://ann:s3cret@{}/elsewhere?key=s3cret", "level", "HTTP 404"),
        ("http://ann:s3cret2@{}", "level", "credentials are wanted"),
        ("http://ann:s3cret/@{}", "level", "address is not like"),
        ("https://ann:s3cret@{}", "level", "cannot be reached"),
    ],
)
def test_an_error_names_its_cause_and_no_password(server, config, url, query, cause):
    with pytest.raises(InputError, match=cause) as caught:
        list(History([url.format(server)], query, str(START), str(START + 60)).batches(config))
    assert PASSWORD not in str(caught.value)


def test_a_token_is_sent_and_a_partial_reply_is_announced(config, monkeypatch, caplog):
    asked = []

    class Gateway(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append((self.path, self.headers["Authorization"]))
            result = [{"metric": {"node": "2"}, "values": [[START, "1"]]}]
            reply = {"data": {"resultType": "matrix", "result": result}, "warnings": ["a store is down"]}
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps(reply).encode())

    monkeypatch.setenv(TOKEN_VARIABLE, PASSWORD)
    with HTTPServer(("127.0.0.1", 0), Gateway) as gateway:
        Thread(target=gateway.handle_request, daemon=True).start()
        url = f"http://127.0.0.1:{gateway.server_port}/tenant/api/v1?dedup=true"
        (batch,) = History([url], "level", str(START), str(START + 1)).batches(config)
    ((path, authorization),) = asked
    assert path.startswith("/tenant/api/v1/query?dedup=true&query=level")
    assert (authorization, batch.value.tolist()) == (f"Bearer {PASSWORD}", [1])
    assert "a store is down" in caplog.text and PASSWORD not in caplog.text


def test_since_and_until_cut_files_too(tmp_path, config):
    (tmp_path / "day.csv").write_text(
        "time,2\n" + "".join(f"2024-03-19 0{hour}:00,{hour}\n" for hour in range(9))
    )
    files = [str(tmp_path / "day.csv")]
    (batch,) = History(files, since="2024-03-19T04:00+01:00", until="2024-03-19 05:00").batches(config)
    assert batch.value.tolist() == [3, 4, 5]
    for since, until, cause in [
        ("1d12h", None, "no readings in the time"),
        ("1h", "2h", "before"),
        ("x", None, "30d"),
    ]:
        with pytest.raises(InputError, match=cause):
            list(History(files, None, since, until).batches(config))
