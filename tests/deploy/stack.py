"""The first deployment of docs/deployment.md, from the files in deploy/, on free loopback ports."""

import getpass
import json
import shlex
import threading
import urllib.parse
import urllib.request
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.deploy.files import DEPLOY, examples, load, replaced, tool, unit
from tests.support import LINKMON, Daemon, Process, free_port, listening, require

TAIL = 'Nörd "B" <1>'
"""In place of the manual's node `north`."""
LABEL = 'Valve "7" <b>{{ x }}'
PASSWORD = "for tests"
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Stack(ExitStack):
    """Mosquitto, the daemon, Prometheus and Alertmanager. `delivered` is what the receivers were sent.

    The daemon's target has labels that clash with linkmon's own.
    """

    def __init__(self, folder):
        super().__init__()
        self.folder, self.delivered = folder, []
        self.broker_port, self.daemon_port, self._prometheus_port = free_port(), free_port(), free_port()

    def start(self):
        self.alertmanager_port = self._alertmanager(self._webhook())
        self.prometheus = self._prometheus(self.alertmanager_port)
        self._broker()
        self.config, self.gateway_config = self._config("linkmon"), self._config("gateway")
        self.daemon = Daemon(self.config)
        changes = {"/opt/linkmon/bin/linkmon": shlex.join(LINKMON), "/etc/linkmon/config.toml": self.config}
        self.daemon.command = shlex.split(replaced(unit("linkmon.service")["ExecStart"], changes))
        self.enter_context(self.daemon).wait_connected()
        self.prometheus.wait_until(lambda: "Server is ready" in self.prometheus.log, "Prometheus")

    def api(self, path, **query):
        address = f"http://127.0.0.1:{self._prometheus_port}/api/v1/{path}?{urllib.parse.urlencode(query)}"
        with _DIRECT.open(address, timeout=60) as response:
            return json.load(response)["data"]

    def notified(self):
        """The names of the alerts that Alertmanager holds and does not inhibit."""
        address = f"http://127.0.0.1:{self.alertmanager_port}/api/v2/alerts?inhibited=false"
        with _DIRECT.open(address, timeout=60) as response:
            return {alert["labels"]["alertname"] for alert in json.load(response)}

    def query(self, expression):
        return self.api("query", query=expression)["result"]

    def _write(self, name, text):
        (self.folder / name).write_text(text, encoding="utf-8")
        return self.folder / name

    def _serve(self, port, program, *arguments):
        process = self.enter_context(Process(require(program), *arguments))
        process.wait_until(lambda: listening(port), program)
        return process

    def _config(self, user):
        changes = {
            '["north", "east"]': '{ name = "V7", tail = "north", head = "east" }',
            '"north"': json.dumps(TAIL),
            ":1883": f":{self.broker_port}",
            '"linkmon"': f'"{user}"',
            "/etc/linkmon/mqtt-password": self._write("password", PASSWORD + "\n"),
            "/var/lib/linkmon": self.folder / "state",
        }
        text = replaced(examples("deployment.md", "toml")[0], changes)
        text += f'[labels]\nlinks = [["V7", {json.dumps(LABEL)}]]\n'
        return self._write(f"{user}.toml", f'{text}\n[http]\nlisten = "127.0.0.1:{self.daemon_port}"\n')

    def _broker(self):
        passwords = self._write("passwords", "")
        for user in ("linkmon", "gateway", "east"):
            tool("mosquitto_passwd", "-b", passwords, user, PASSWORD)
        changes = {
            "/etc/mosquitto/linkmon.passwords": passwords,
            "/etc/mosquitto/linkmon.acl": DEPLOY / "mosquitto/linkmon.acl",
            "listener 1883": f"listener {self.broker_port}",
        }
        text = replaced((DEPLOY / "mosquitto/linkmon.conf").read_text(), changes)
        settings = self._write("mosquitto.conf", f"user {getpass.getuser()}\n{text}")
        self._serve(self.broker_port, "mosquitto", "-c", settings)

    def _webhook(self):
        delivered = self.delivered

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                delivered.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
                self.send_response(200)
                self.end_headers()

        server = self.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Handler))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        self.callback(server.shutdown)
        return f"http://127.0.0.1:{server.server_port}/"

    def _alertmanager(self, webhook):
        example, port = load("alertmanager/alertmanager.yml"), free_port()
        receivers = [
            {"name": one["name"], "webhook_configs": [{"url": webhook}] * len(one.get("email_configs", ()))}
            for one in example["receivers"]
        ]
        settings = self._write(
            "alertmanager.yml",
            json.dumps({key: example[key] for key in ("route", "inhibit_rules")} | {"receivers": receivers}),
        )
        self._serve(
            port,
            "prometheus-alertmanager",
            f"--config.file={settings}",
            f"--storage.path={self.folder / 'alertmanager'}",
            f"--web.listen-address=127.0.0.1:{port}",
            "--cluster.listen-address=",
        )
        return port

    def _prometheus(self, alertmanager_port):
        changes = {
            ":9093": f":{alertmanager_port}",
            ":19883": f":{self.daemon_port}",
            f':{self.daemon_port}"]': f':{self.daemon_port}"]\n        labels: {{node: n, tail: t, kind: k}}',
            "15s": "500ms",
            "linkmon.rules.yml": DEPLOY / "prometheus/linkmon.rules.yml",
        }
        text = replaced((DEPLOY / "prometheus/prometheus.yml").read_text(), changes)
        # An alert that fired before Alertmanager was found would otherwise wait a minute.
        return self._serve(
            self._prometheus_port,
            "prometheus",
            f"--config.file={self._write('prometheus.yml', text)}",
            f"--storage.tsdb.path={self.folder / 'prometheus'}",
            f"--web.listen-address=127.0.0.1:{self._prometheus_port}",
            "--rules.alert.resend-delay=1s",
        )
