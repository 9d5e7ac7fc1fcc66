"""Runs the named benchmarks, or all of them, each in a process of its own."""

import subprocess
import sys

SPEED = (
    "busy",
    "learning",
    "storm",
    "kernels",
    "throughput",
    "scaling",
    "memory",
    "startup",
    "latency",
    "sizing",
)
SIMULATORS = ("swmm", "water", "grid")
NAMES = (
    *SPEED,
    "accuracy",
    "drills",
    "weights",
    "false_alarms",
    "placement",
    "forecast",
    "jump_forecast",
    *SIMULATORS,
)


def main(names: list[str]) -> int:
    if unknown := [name for name in names if name not in NAMES]:
        print(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(NAMES)}", file=sys.stderr)
        return 2
    failed = []
    for name in names or NAMES:
        print(f"## {name}\n", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode:
            failed.append(name)
    if failed:
        print(f"did not finish: {', '.join(failed)}", file=sys.stderr)
    return bool(failed)


sys.exit(main(sys.argv[1:]))
