"""Compiling the GARCH kernel, once after an install, without holding this process up meanwhile.

The other kernels take a few seconds each, and are compiled when a model first calls them.
"""

import gc
import subprocess
import sys
import time

import numpy as np

from varterm.jobs.runtime.progress import Progress
from varterm.models.volatility.estimation import Estimator
from varterm.models.volatility.variance import GarchEquation

_USUAL_SECONDS = 15


def prepare_kernels(progress: Progress) -> None:
    """Load the compiled kernel. Progress is reported only if it must first be compiled."""
    from varterm.compiling import NotCompiledError, cached_only

    try:
        with cached_only():
            _run_garch_kernel()
    except NotCompiledError as missing:
        if missing.can_be_kept:
            _compile_in_another_process(progress)
        else:
            task = "Compiling the fitted models; set NUMBA_CACHE_DIR to a folder to keep them"
            progress(task, 0, _USUAL_SECONDS)
        _run_garch_kernel()


def _compile_in_another_process(progress: Progress) -> None:
    """A thread would slow the app, and could not be stopped."""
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


def _run_garch_kernel() -> None:
    Estimator(GarchEquation()).fit(np.random.default_rng(0).standard_normal((2, 200)))


if __name__ == "__main__":
    gc.disable()  # The compiler makes millions of objects, and this process ends with it.
    _run_garch_kernel()
