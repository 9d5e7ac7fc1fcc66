"""What the speed benchmarks share: a ring's telemetry, real processes on loopback, and their tables.

Other processes are measured through /proc, so the benchmarks that start them need Linux.
"""

import getpass
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path
from typing import NamedTuple

import msgspec

from monitor.arrays import Floats
from monitor.samples import NS
from monitor.simulation.broker import free_port

LINKMON = (sys.executable, "-m", "monitor")
RATE = 100
START = 1_700_000_000 * NS
_PATIENCE = 900


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (head, ["---"] * len(head), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print()


def ring_config(folder: Path, nodes: int, more: str = "") -> Path:
    """The ring of `benchmarks.steady`, with a sensor at every node."""
    names = [str(node) for node in range(nodes)]
    path = folder / "config.toml"
    path.write_text(
        "[network]\ndirected = false\n"
        f"links = {json.dumps([[names[node - 1], name] for node, name in enumerate(names)])}\n"
        f"[dynamics]\nrelative_degree = 1\n[sensors]\nnodes = {json.dumps(names)}\n{more}"
    )
    return path


def as_messages(values: Floats, first: int = 0, run: int = 1) -> Iterator[list[tuple[str, bytes]]]:
    """The rows from `first` on, as rounds of JSON messages of `run` samples, one for each channel."""
    topics = [f"sensors/{channel}" for channel in range(values.shape[1])]
    for row in range(0, len(values), run):
        times = [START + (first + row + later) * (NS // RATE) for later in range(run)]
        stamp, readings = (times, values[row : row + run].T) if run > 1 else (times[0], values[row])
        payloads = (msgspec.json.encode({"time": stamp, "value": value}) for value in readings.tolist())
        yield list(zip(topics, payloads, strict=True))


def as_packets(values: Floats, first: int = 0, run: int = 1) -> list[bytes]:
    """The same as MQTT packets at QoS 0, made ahead so that publishing costs next to nothing."""
    return [
        b"".join(_packet(0x30, _text(topic) + payload) for topic, payload in messages)
        for messages in as_messages(values, first, run)
    ]


def _text(text: str) -> bytes:
    return len(text).to_bytes(2) + text.encode()


def _packet(command: int, body: bytes) -> bytes:
    head, length = [command], len(body)
    while length > 127:
        head.append(length & 127 | 128)
        length >>= 7
    return bytes([*head, length]) + body


def wait_until(condition: Callable[[], object], what: str, interval: float = 0.25) -> None:
    deadline = time.monotonic() + _PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise RuntimeError(f"waited {_PATIENCE} s for {what}")
        time.sleep(interval)


def cpu_seconds(pid: int) -> float:
    """In user and kernel mode, of all threads."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_megabytes(pid: int) -> float:
    """The most resident memory so far, or 0 once the process has ended."""
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0.0


@contextmanager
def _serving(command: Sequence[object], port: int, log: Path) -> Iterator[int]:
    """Run a server, and give its process id once it listens."""

    def listening() -> bool:
        if process.poll() is not None:
            raise RuntimeError(f"{command[0]} ended:\n{log.read_text()}")
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with log.open("w") as output:
        process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=output)
    try:
        wait_until(listening, f"{command[0]} to listen", 0.05)
        yield process.pid
    finally:
        process.kill()
        process.wait()


class Broker(NamedTuple):
    pid: int
    port: int
    connection: socket.socket

    def publish(self, rounds: Iterable[bytes]) -> None:
        self.connection.sendall(b"".join(rounds))


@contextmanager
def broker() -> Iterator[Broker]:
    """A Mosquitto that drops nothing, and a connection to publish on."""
    program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin:/usr/local/sbin")
    if program is None:
        raise RuntimeError("this benchmark needs Mosquitto; install the package mosquitto")
    with tempfile.TemporaryDirectory() as folder:
        port, settings = free_port(), Path(folder, "mosquitto.conf")
        settings.write_text(
            f"user {getpass.getuser()}\nallow_anonymous true\nlistener {port} 127.0.0.1\n"
            "max_queued_messages 0\nset_tcp_nodelay true\n"
        )
        with (
            _serving([program, "-c", settings], port, Path(folder, "log")) as pid,
            socket.create_connection(("127.0.0.1", port)) as publisher,
        ):
            publisher.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            # Version 3.1.1, a clean session, and no keep-alive.
            publisher.sendall(_packet(0x10, _text("MQTT") + bytes([4, 2, 0, 0]) + _text("benchmark")))
            publisher.recv(4)
            yield Broker(pid, port, publisher)


class Daemon:
    def __init__(self, pid: int, port: int) -> None:
        self.pid, self._http = pid, HTTPConnection("127.0.0.1", port, timeout=_PATIENCE)

    def metric(self, name: str) -> float:
        """One scrape, summed over the labels."""
        self._http.request("GET", "/metrics")
        text = self._http.getresponse().read().decode()
        return sum(map(float, re.findall(rf"\n{name}(?:{{.*}})? (\S+)", text)))

    def wait_for_samples(self, count: int, interval: float = 0.5) -> None:
        """Until the engine has taken in that many. A run that lost any never gets there."""
        wait_until(lambda: self.metric("linkmon_samples_total") == count, f"{count} samples", interval)


@contextmanager
def daemon(nodes: int, broker_port: int) -> Iterator[Daemon]:
    """`linkmon run` on a ring, subscribed."""
    with tempfile.TemporaryDirectory() as folder:
        port = free_port()
        config = ring_config(
            Path(folder),
            nodes,
            f'[mqtt]\nurl = "mqtt://127.0.0.1:{broker_port}"\n[http]\nlisten = "127.0.0.1:{port}"\n'
            f"[state]\ndirectory = {json.dumps(folder)}\n",
        )
        with _serving([*LINKMON, "run", "--config", config], port, Path(folder, "log")) as pid:
            running = Daemon(pid, port)
            wait_until(lambda: running.metric("linkmon_mqtt_connected"), "the daemon to connect")
            time.sleep(0.5)  # for the subscription
            yield running
