"""Timing whole processes, and judging figures against their targets."""

from __future__ import annotations

import os
import platform
import statistics
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

ROUNDS = int(os.environ.get("ROUNDS", "3"))
GEOREF = [str(Path(sys.executable).with_name("georef"))]

# A child's peak memory starts from its parent's, so a small process stands between us and the command.
_STOPWATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
done = subprocess.run(sys.argv[1:], capture_output=True, text=True)
if done.returncode:
    sys.exit(done.stderr)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


def measure(command: Sequence[object]) -> Cost:
    line = subprocess.check_output([sys.executable, "-c", _STOPWATCH, *map(str, command)], text=True)
    seconds, peak = map(float, line.split())
    return Cost(seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)


def alternate(
    commands: Mapping[str, tuple[Sequence[object], Path | None]], rounds: int | None = None
) -> dict[str, Cost]:
    """Run each command in turn, with its output removed first: median time, peak memory.

    There are `ROUNDS` rounds unless `rounds` is given.
    """
    runs: dict[str, list[Cost]] = {name: [] for name in commands}
    for _ in range(rounds or ROUNDS):
        for name, (command, output) in commands.items():
            if output is not None:
                output.unlink(missing_ok=True)
            os.sync()  # so that no run pays for writing out the one before
            runs[name].append(measure(command))
    costs = {}
    for name, each in runs.items():
        times = [run.seconds for run in each]
        costs[name] = cost = Cost(statistics.median(times), max(run.megabytes for run in each))
        spread = f"({min(times):.2f} to {max(times):.2f})"
        print(f"  {name:<34}{cost.seconds:7.2f} s {spread:<18}{cost.megabytes:6.0f} MB", flush=True)
    return costs


class Verdicts:
    def __init__(self) -> None:
        self.missed = 0

    def at_least(self, what: str, value: float, target: float) -> None:
        self._say(what, value, f"at least {target:g}", value >= target)

    def at_most(self, what: str, value: float, target: float) -> None:
        self._say(what, value, f"at most {target:g}", value <= target)

    def _say(self, what: str, value: float, target: str, met: bool) -> None:
        self.missed += not met
        print(f"  {'met   ' if met else 'MISSED'} {what}: {value:.4g} ({target})", flush=True)


def describe_machine() -> str:
    cpus = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    name = next(
        (line.split(":")[1].strip() for line in cpus if line.startswith("model name")), platform.machine()
    )
    return f"{name}, {os.cpu_count()} cores, Python {platform.python_version()}; medians of {ROUNDS} rounds"
