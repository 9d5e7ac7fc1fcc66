"""Runs one benchmark with its options, or all of them, each in a process of its own."""

import subprocess
import sys

SPEED = ("busy", "throughput", "sizing", "memory", "storm")
ACCURACY = ("swmm", "works", "field", "accuracy", "weights", "false_alarms", "water", "mains", "grid")
NAMES = (*SPEED, *ACCURACY, "drills", "placement", "forecast", "jump_forecast")


def main(arguments: list[str]) -> int:
    names, options = arguments[:1] or NAMES, arguments[1:]
    if names[0] not in NAMES:
        print(f"there is no benchmark {names[0]!r}; choose from {', '.join(NAMES)}", file=sys.stderr)
        return 2
    failed = []
    for name in names:
        print(f"## {name}\n", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *options]).returncode:
            failed.append(name)
    if failed:
        print(f"did not finish: {', '.join(failed)}", file=sys.stderr)
    return bool(failed)


sys.exit(main(sys.argv[1:]))
