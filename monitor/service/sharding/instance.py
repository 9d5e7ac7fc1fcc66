"""Which of several daemons on one configuration this is."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple, Self

from monitor.errors import InputError

_REPLICA = r"[A-Za-z0-9_-]{1,63}"
_FILE = re.compile(rf"events(?:\.shard-([0-9]+)-of-([0-9]+))?(?:\.replica-({_REPLICA}))?\.(?:sqlite3|sock)")
_MOST_SHARDS = 10_000


class Instance(NamedTuple):
    shard: int = 0
    shards: int = 1
    replica: str = ""

    @classmethod
    def parse(cls, shard: str | None, replica: str | None) -> Self:
        """From the options `--shard` and `--replica`."""
        found = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", "0/1" if shard is None else shard)
        if not found or not int(found[1]) < int(found[2]) <= _MOST_SHARDS:
            raise InputError(
                f"--shard: {shard!r} is not a share; write K/N with K from 0 to N - 1, like 0/3,"
                f" and N up to {_MOST_SHARDS:,}"
            )
        if replica is not None and not re.fullmatch(_REPLICA, replica):
            raise InputError(f"--replica: {replica!r} is not a name; use up to 63 letters, digits, - and _")
        return cls(int(found[1]), int(found[2]), replica or "")

    @classmethod
    def stored_in(cls, directory: Path) -> list[Self]:
        """The instances that have a state file or a socket there."""
        matches = (_FILE.fullmatch(path.name) for path in directory.iterdir())
        return sorted({cls(int(m[1] or 0), int(m[2] or 1), m[3] or "") for m in matches if m})

    def state_file(self, directory: Path) -> Path:
        return directory / ".".join(["events", *self._marks, "sqlite3"])

    def model_file(self, directory: Path) -> Path:
        return directory / ".".join(["model", *self._marks, "npz"])

    def history_file(self, directory: Path) -> Path:
        return directory / ".".join(["history", *self._marks, "npz"])

    def socket_file(self, directory: Path) -> Path:
        return self.state_file(directory).with_suffix(".sock")

    def address(self, url: str | None) -> str:
        """A configured URL as it holds for this instance, with no / at its end."""
        return (url or "").replace("{shard}", str(self.shard)).replace("{replica}", self.replica).rstrip("/")

    def client_id(self, configured: str | None) -> str | None:
        return "-".join([configured, *self._marks]) if configured else None

    @property
    def labels(self) -> dict[str, str]:
        """What tells this instance's events from those of the others."""
        labels = {"shard": f"{self.shard}/{self.shards}" if self.shards > 1 else "", "replica": self.replica}
        return {key: value for key, value in labels.items() if value}

    @property
    def _marks(self) -> list[str]:
        return [f"{key}-{value.replace('/', '-of-')}" for key, value in self.labels.items()]
