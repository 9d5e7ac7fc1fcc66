"""Real parts for tests, all on loopback: the command line, brokers and the daemon."""

from monitor.simulation.broker import embedded_broker, free_port
from tests.support.configs import write_config
from tests.support.daemon import Daemon, Metrics
from tests.support.in_process import refusal, run_here
from tests.support.mosquitto import Mosquitto
from tests.support.processes import LINKMON, ROOT, Process, listening, require, run_cli, wait_until
from tests.support.subscriber import subscription

__all__ = [
    "LINKMON",
    "ROOT",
    "Daemon",
    "Metrics",
    "Mosquitto",
    "Process",
    "embedded_broker",
    "free_port",
    "listening",
    "refusal",
    "require",
    "run_cli",
    "run_here",
    "subscription",
    "wait_until",
    "write_config",
]
