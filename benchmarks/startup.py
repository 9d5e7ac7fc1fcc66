"""The CPU time of quick commands beside that of importing NumPy, and of compiling the kernels."""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks import rig

TURNS = 9
_PAYLOAD = b'{"time": 1700000000.01, "value": 1.5}'


def _seconds(command: Sequence[object], **environment: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    # OpenBLAS would start a thread for each core, and their spinning would flatter the ratios.
    environment = os.environ | environment | {"OPENBLAS_NUM_THREADS": "1"}
    subprocess.run(list(map(str, command)), input=_PAYLOAD, env=environment, capture_output=True, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _loads_numba(command: Sequence[object]) -> str:
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    done = subprocess.run(
        list(map(str, command)), input=_PAYLOAD, env=environment, capture_output=True, check=True
    )
    return "yes" if b" numba\n" in done.stderr else "no"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        config, recording = rig.ring_config(Path(folder), 5), Path(folder, "recording.csv")
        commands = {
            '`python -c "import numpy"`': [sys.executable, "-c", "import numpy"],
            "`linkmon --help`": [*rig.LINKMON, "--help"],
            "`linkmon check`": [*rig.LINKMON, "check", "-c", config],
            "`linkmon decode`": [*rig.LINKMON, "decode", "-c", config, "-t", "sensors/2"],
        }
        turns = [[_seconds(command) for command in commands.values()] for _ in range(TURNS)]
        seconds = dict(zip(commands, map(statistics.median, zip(*turns, strict=True)), strict=True))
        simulate = ["simulate", "-c", config, "--fail", "1,2@6.004", "--duration", 8, "--noise", rig.NOISE]
        _seconds([*rig.LINKMON, *simulate, "-o", recording])
        for kernels in ("compiling", "cached"):
            name = f"`linkmon replay` of one failure, {kernels}"
            commands[name] = [*rig.LINKMON, "replay", "-c", config, recording]
            seconds[name] = _seconds(commands[name], NUMBA_CACHE_DIR=folder)
        numpy = next(iter(seconds.values()))
        rig.table(
            ["Command", "CPU seconds", "Over NumPy's", "Loads Numba"],
            [
                [name, f"{own:.2f}", f"{own / numpy:.1f}×", _loads_numba(commands[name])]
                for name, own in seconds.items()
            ],
        )


if __name__ == "__main__":
    main()
