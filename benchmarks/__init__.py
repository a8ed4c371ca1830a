"""Each benchmark runs offline on one thread, and prints a reference from the same run."""

import os

os.environ.update(VARTERM_OFFLINE="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
# Without cached bytecode, every launch of varterm would be timed with its compilation.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
