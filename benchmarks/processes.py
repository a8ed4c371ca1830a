"""Timing whole processes, with their start-up, their imports and their workers."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from benchmarks.common import megabytes


@dataclass(frozen=True)
class Cost:
    """Seconds of wall and CPU time, the memory of the largest process, and what it printed."""

    wall: float
    cpu: float
    megabytes: float
    output: str

    def __str__(self):
        return f"{self.wall:.2f} s, {self.cpu:.2f} s of CPU, {self.megabytes:.0f} MB"

    def against(self, other):
        return f"{self.wall / other.wall:.2f} times in wall time, {self.cpu / other.cpu:.2f} in CPU"


def compile_varterm():
    """Write the bytecode that an installed copy has."""
    compileall.compile_dir(Path(__file__).parents[1] / "varterm", quiet=2)


def python_cost(*arguments):
    """Run Python with one BLAS thread, which is what varterm allows itself."""
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=errors, env=environment)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - start
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            sys.exit(f"{' '.join(command)} failed:\n{errors.read()}")
        return Cost(wall, usage.ru_utime + usage.ru_stime, megabytes(usage), output.read())


def varterm_cost(*arguments):
    return python_cost("-m", "varterm", *arguments)


def best(costs):
    """Return the least times and the most memory of some runs of one command."""
    return Cost(
        min(cost.wall for cost in costs),
        min(cost.cpu for cost in costs),
        max(cost.megabytes for cost in costs),
        costs[0].output,
    )
