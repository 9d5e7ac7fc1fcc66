"""Simulated telemetry, brokers' settings and ready-made events for the service's tests."""

import asyncio
import json
import subprocess

import numpy as np
import trustme

from monitor.config import load_config
from monitor.diagnosis.events import Candidate, Event, Evidence
from monitor.samples import NS
from monitor.simulation.plant import Plant
from monitor.telemetry.mqtt.client import connect
from tests.support import require

EPOCH, RATE = 1_700_000_000, 100


class Plantside:
    """The sensors of a configuration, which publish any stretch of one simulated history."""

    def __init__(self, path, *changes, seconds=60):
        self.config = load_config(path)
        self.names = self.config.channels.names
        plant = Plant(self.config.network, self.config.dynamics, changes, seed=1)
        self.times = np.arange(seconds * RATE) / RATE
        clean = plant.readings(self.times, self.config.channels)
        self.values = clean + 1e-6 * np.random.default_rng(1).standard_normal(clean.shape)

    def messages(self, start, end, *, batch=20, nodes=None):
        for row in range(round(start * RATE), round(end * RATE), batch):
            times = [(EPOCH * RATE + n) * NS // RATE for n in range(row, row + batch)]
            for channel, name in enumerate(self.names):
                if nodes is None or name in nodes:
                    values = self.values[row : row + batch, channel].tolist()
                    fields = (
                        {"time": times, "value": values}
                        if batch > 1
                        else {"time": times[0], "value": values[0]}
                    )
                    yield f"sensors/{name}", json.dumps(fields)

    def send(self, start, end, **how):
        """Publish, and return how many samples that was."""
        return send(self.config.mqtt, self.messages(start, end, **how)) * how.get("batch", 20)

    def feed(self, daemon, start, end, **how):
        """Publish, and wait until the daemon's engine has had it all."""
        daemon.wait_connected()
        before = daemon.metrics().value("linkmon_samples_total")
        daemon.wait_for_metric("linkmon_samples_total", before + self.send(start, end, **how))


def send(settings, messages):
    """Publish (topic, payload) pairs, and return how many once the broker has them all."""
    messages = list(messages)

    async def main():
        async with connect(settings) as client:
            for topic, payload in messages:
                await client.publish(topic, payload, qos=settings.qos)
            await client.publish("done", qos=1)

    asyncio.run(main())
    return len(messages)


def certificates(folder):
    """Write ca.pem, other-ca.pem, client.pem and client.key, and return a listener's TLS settings."""
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    trustme.CA().cert_pem.write_to_path(folder / "other-ca.pem")
    for name, identity in (("server", "127.0.0.1"), ("client", "linkmon")):
        issued = authority.issue_cert(identity)
        issued.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
        issued.private_key_pem.write_to_path(folder / f"{name}.key")
    return f"cafile {folder}/ca.pem\ncertfile {folder}/server.pem\nkeyfile {folder}/server.key\n"


def passwords(folder, **users):
    """Write a password file, and return the broker's setting for it."""
    path = folder / "passwords"
    path.write_text("".join(f"{name}:{password}\n" for name, password in users.items()))
    subprocess.run([require("mosquitto_passwd"), "-U", path], check=True)
    return f"password_file {path}\n"


def event(number, *links, kind="link_failure", at=5, **fields):
    """An event on links given as (tail, head) or (tail, head, probability), `at` seconds into the history."""
    candidates = tuple(Candidate(*link) if len(link) == 3 else Candidate(*link, 1.0) for link in links)
    time_ns = round((EPOCH + at) * NS)
    evidence = (Evidence("2", "2", 1, -0.5, 0.01, 0.2),)
    return Event(number, kind, time_ns, time_ns + NS // 5, candidates, {"2": 1}, evidence, **fields)
