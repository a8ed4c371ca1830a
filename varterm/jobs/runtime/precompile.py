"""Compiling the kernels, once after an install, without holding this process up meanwhile."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import platformdirs

from varterm.jobs.runtime.progress import Progress
from varterm.models import kernels
from varterm.models.gaussian_process.patterns import nearest, predict
from varterm.models.volatility.estimation import Estimator
from varterm.models.volatility.variance import GarchEquation

_USUAL_SECONDS = 20


def prepare_kernels(progress: Progress) -> None:
    """Load the compiled kernels, first compiling them in another process if need be.

    A thread would slow the app, and could not be stopped.
    """
    if _worth_compiling_apart():
        quiet = subprocess.DEVNULL
        command = [sys.executable, "-P", "-m", __name__]
        with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as process:
            try:
                begun = time.monotonic()
                while process.poll() is None:
                    seconds = min(int(time.monotonic() - begun), _USUAL_SECONDS - 1)
                    progress("Compiling the fitted models, only this once", seconds, _USUAL_SECONDS)
                    time.sleep(0.1)
            finally:
                process.kill()
    _load_garch_kernels()


def _worth_compiling_apart() -> bool:
    """Whether numba's cache is out of date, and another process could write to it."""
    source = Path(kernels.__file__).with_name("newton.py")
    shared = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_path("numba"))
    pattern = f"newton.fit_rows-*py{sys.version_info.major}{sys.version_info.minor}.nbi"
    cached = [*source.parent.glob(f"__pycache__/{pattern}"), *shared.glob(f"kernels_*/{pattern}")]
    if any(path.stat().st_mtime >= source.stat().st_mtime for path in cached):
        return False
    return any(os.access(folder, os.W_OK) for folder in (source.parent, shared, shared.parent))


def _load_garch_kernels() -> None:
    Estimator(GarchEquation()).fit(np.random.default_rng(0).standard_normal((2, 200)))


if __name__ == "__main__":
    # GARCH comes last, since its cache file is taken to show that all are compiled.
    predict(nearest(np.random.default_rng(0).standard_normal((1, 40)), 3, 10), per_lag=False)
    _load_garch_kernels()
