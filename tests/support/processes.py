"""Running programs, and waiting for them."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LINKMON = (sys.executable, "-m", "monitor")
PATIENCE = 120
"""Seconds. Enough to compile the kernels on a loaded machine; only a failing test waits it out."""


def require(tool):
    """The path of a program. Without it the test skips, or fails where LINKMON_REQUIRE_TOOLS=1."""
    path = shutil.which(tool) or shutil.which(tool, path="/usr/sbin:/usr/local/sbin")
    if path is None:
        if os.environ.get("LINKMON_REQUIRE_TOOLS") == "1":
            pytest.fail(f"{tool} is not installed, and LINKMON_REQUIRE_TOOLS=1 forbids skipping")
        pytest.skip(f"{tool} is not installed; .ci/run lists the Debian packages")
    return path


def wait_until(condition, what="the condition", *, timeout=PATIENCE, interval=0.05):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout} s for {what}")
        time.sleep(interval)
    return value


def listening(port):
    """Whether a loopback port takes connections."""
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def run_cli(*arguments, stdin="", cwd=None, env=None, status=0, timeout=PATIENCE):
    """Run `linkmon` to its end; check its exit status (None for any) and that it shows no traceback.

    `stdin` is text or bytes, and `env` adds to the environment. The result's streams are text.
    """
    done = subprocess.run(
        [*LINKMON, *map(str, arguments)],
        input=stdin.encode() if isinstance(stdin, str) else stdin,
        capture_output=True,
        cwd=cwd,
        env=os.environ | (env or {}),
        timeout=timeout,
    )
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    assert "Traceback" not in done.stderr, done.stderr
    assert status in (None, done.returncode), f"exit status {done.returncode}\n{done.stderr}"
    return done


class Process:
    """A program in the background, as a context manager. It can be started again after a stop."""

    def __init__(self, *command, cwd=None, env=None):
        self.command, self.cwd, self.env = [str(word) for word in command], cwd, env or {}
        self.process = None
        self._output = None

    def start(self):
        """Start the program, with an empty log."""
        self._output = tempfile.TemporaryFile()  # noqa: SIM115 (read after the program ends)
        self.process = subprocess.Popen(
            self.command,
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=subprocess.STDOUT,
            cwd=self.cwd,
            env=os.environ | self.env,
        )
        try:
            self._await_start()
        except BaseException:
            self.kill()
            raise
        return self

    def _await_start(self):
        """Subclasses wait here until the program can be used."""

    @property
    def log(self):
        """Standard output and standard error since the last start."""
        file = self._output.fileno()
        return os.pread(file, os.fstat(file).st_size, 0).decode(errors="replace")

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    def wait_until(self, condition, what="the condition", *, timeout=PATIENCE):
        """Poll like `wait_until`, but give up at once if the program ends, and show its log."""

        def check():
            running, value = self.running, condition()
            assert value or running, f"exit status {self.process.returncode} while waiting for {what}"
            return value

        try:
            return wait_until(check, what, timeout=timeout)
        except AssertionError as error:
            raise AssertionError(f"{error}\n{self.log}") from None

    def wait_for_log(self, text):
        self.wait_until(lambda: text in self.log, f"{text!r} in the log")

    def signal(self, number):
        self.process.send_signal(number)

    def stop(self):
        """Send SIGTERM, and return the exit status."""
        self.process.terminate()
        try:
            return self.process.wait(PATIENCE)
        finally:
            self.kill()

    def kill(self):
        """Send SIGKILL."""
        self.process.kill()
        self.process.wait()

    def restart(self):
        self.stop()
        return self.start()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        if self.running:
            self.kill()
