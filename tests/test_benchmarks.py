"""The benchmarks are too slow to run here, but they must load, and the manual must name them."""

import re
import subprocess
import sys

from tests.helpers import ROOT

BENCHMARKS = sorted(
    f"benchmarks.{path.stem}"
    for path in (ROOT / "benchmarks").glob("*.py")
    if "def main" in path.read_text(encoding="utf-8")
)


def test_every_benchmark_loads():
    # In a process of its own, since loading them sets environment variables.
    subprocess.run([sys.executable, "-c", f"import {', '.join(BENCHMARKS)}"], cwd=ROOT, check=True)


def test_the_manual_gives_the_command_of_each_benchmark_and_of_no_other():
    def named_in(page):
        text = (ROOT / page).read_text(encoding="utf-8")
        return {f"benchmarks.{name}" for name in re.findall(r"make benchmark NAME=(\w+)", text)}

    assert named_in("README.md") <= named_in("docs/benchmarks.md") == set(BENCHMARKS)
