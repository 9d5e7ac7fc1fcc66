"""Names the failed link in a network of dynamic units from a few of its sensors.

The names below are the library's public surface. Each is imported on first use, so that quick
commands do not pay for Numba.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from monitor.config import Config, load_config
    from monitor.diagnosis.events import Event
    from monitor.engine import Engine
    from monitor.errors import InputError
    from monitor.model.file import read_model, write_model
    from monitor.network.dynamics import Dynamics
    from monitor.network.graph import Network
    from monitor.samples import Samples
    from monitor.settings import DetectorSettings

__version__ = "0.3.0"
__all__ = [
    "Config",
    "DetectorSettings",
    "Dynamics",
    "Engine",
    "Event",
    "InputError",
    "Network",
    "Samples",
    "load_config",
    "read_model",
    "write_model",
]

_HOMES = {
    "Config": "config",
    "DetectorSettings": "settings",
    "Dynamics": "network.dynamics",
    "Engine": "engine",
    "Event": "diagnosis.events",
    "InputError": "errors",
    "Network": "network.graph",
    "Samples": "samples",
    "load_config": "config",
    "read_model": "model.file",
    "write_model": "model.file",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'monitor' has no attribute {name!r}")
    return getattr(import_module(f"monitor.{_HOMES[name]}"), name)
