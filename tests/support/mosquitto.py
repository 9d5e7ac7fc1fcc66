"""A real Mosquitto broker."""

import getpass
import tempfile
from pathlib import Path

from monitor.simulation.broker import free_port
from tests.support.processes import Process, require


class Mosquitto(Process):
    """Mosquitto on a free loopback port, which it keeps across restarts.

    `extra` is more of mosquitto.conf; it follows the listener, so it may give that listener TLS or
    add others (bind them to 127.0.0.1). It may be changed between starts. For a broker that is down
    at first, use `with Mosquitto(started=False)` and call `start()` later.
    """

    def __init__(self, extra="", *, anonymous=True, started=True):
        self.extra, self.anonymous, self._started = extra, anonymous, started
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        program = require("mosquitto")
        self._folder = tempfile.TemporaryDirectory(prefix="mosquitto-")
        self._settings = Path(self._folder.name, "mosquitto.conf")
        super().__init__(program, "-c", self._settings)

    def start(self):
        # Started by root, Mosquitto would become another user, who cannot read the test's files.
        self._settings.write_text(
            f"user {getpass.getuser()}\n"
            "log_dest stderr\n"
            f"allow_anonymous {str(self.anonymous).lower()}\n"
            f"listener {self.port} 127.0.0.1\n"
            f"{self.extra}\n"
        )
        return super().start()

    def _await_start(self):
        self.wait_for_log(" running\n")

    def __enter__(self):
        return self.start() if self._started else self

    def __exit__(self, *error):
        super().__exit__(*error)
        self._folder.cleanup()
