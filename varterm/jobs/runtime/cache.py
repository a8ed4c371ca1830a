"""Each user's cache of results. It is bounded, and anything in it may be deleted at any time."""

import hashlib
import io
import json
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from functools import cache, partial
from itertools import count
from pathlib import Path

import numpy as np
import platformdirs

from varterm.arrays import DIGEST
from varterm.backtesting.engine import Measure, Rolled, Spread, in_turn, roll
from varterm.backtesting.memory import Entries, FigureCache
from varterm.errors import StorageError
from varterm.files import BUNDLED_FOLDERS, PACKAGE_FOLDER, write_atomically
from varterm.jobs.inputs import Inputs
from varterm.jobs.runtime.progress import Progress
from varterm.models.base import Model

MOST_BYTES = 256_000_000
_FEWEST_KEPT = 8000
_WRITES_BETWEEN_SWEEPS = 20
_writes = count()


def cached_roll(
    inputs: Inputs,
    book: str,
    model: Model,
    measure: Measure,
    span: tuple[date | None, date | None],
    task: str,
    progress: Progress,
    spread: Spread = in_turn,
) -> Rolled:
    """Roll a model over a span of days, reusing the figures of days that are cached."""
    with remembering(inputs, "days", book, model, measure) as memory:
        history = inputs.history(book)
        return roll(model, history, measure, *span, partial(progress, task), memory, spread)


@contextmanager
def remembering(
    inputs: Inputs, kind: str, book: str, model: Model, measure: Measure
) -> Iterator[FigureCache | None]:
    """Yield the cached figures of a book and model, or None if the cache is off.

    New figures are saved afterwards, even if the work is cut short.
    """
    if not inputs.cached:
        yield None
        return
    identity = (
        code_digest(),
        kind,
        os.path.realpath(inputs.source),
        book,
        model.spec(full=True),
        measure,
    )
    path = results_folder() / f"{hashlib.sha256(ascii(identity).encode()).hexdigest()[:32]}.npz"
    memory = FigureCache(_read(path))
    try:
        yield memory
    finally:
        with suppress(OSError, StorageError):
            if memory.has_learnt:
                _write(path, memory)
            else:
                os.utime(path)  # Marks it as used, for `sweep`.


def results_folder() -> Path:
    return platformdirs.user_cache_path("varterm") / "results"


@cache
def source_digest() -> str:
    """Return a digest of this varterm's files, the same for a checkout and for its wheel."""
    return package_digest(PACKAGE_FOLDER)


def package_digest(root: Path) -> str:
    """Hash the name and the content of every file in a package, but for its bundled data."""
    digest = hashlib.sha256()
    for entry in sorted(root.iterdir()):
        if entry.name not in BUNDLED_FOLDERS:
            for path in _source_files(entry):
                digest.update(os.fsencode(path.relative_to(root).as_posix()) + b"\0")
                digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


def _source_files(path: Path) -> Iterator[Path]:
    """Yield the files at or under a path, without compiled code and editors' hidden files."""
    if path.name == "__pycache__" or path.name.startswith("."):
        return
    if path.is_dir():
        for child in sorted(path.iterdir()):
            yield from _source_files(child)
    elif path.is_file():
        yield path


@cache
def code_digest() -> str:
    """Identify the code and its libraries, so that no cached figure outlives a change in them."""
    folder = Path(np.__file__).parents[1]
    libraries = sorted(
        path.name for name in ("scipy", "numba") for path in folder.glob(f"{name}-*-info")
    )
    return " ".join([source_digest(), np.__version__, platform.machine(), *libraries])


def _read(path: Path) -> Entries | None:
    try:
        with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as stored:
            keys, figures = stored["keys"].view(DIGEST), stored["figures"]
            caveats = np.fromiter(map(tuple, json.loads(stored["caveats"].item())), object)
            of_rows = caveats[stored["caveat"]]
        return (
            Entries(keys, figures, of_rows) if len(keys) == len(figures) == len(of_rows) else None
        )
    except Exception:  # The archive's checksums turn any damage into one error or another.
        return None


def _write(path: Path, memory: FigureCache) -> None:
    kept = memory.worth_keeping(_FEWEST_KEPT)
    of_rows = kept.caveats.tolist()
    caveats = {texts: place for place, texts in enumerate(set(of_rows))}
    content = io.BytesIO()
    np.savez(
        content,
        keys=kept.keys.view(np.uint8),
        figures=kept.figures,
        caveat=np.fromiter(map(caveats.__getitem__, of_rows), np.int32),
        caveats=json.dumps(list(caveats)),
    )
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    write_atomically(path, content.getvalue(), durable=False)
    if next(_writes) % _WRITES_BETWEEN_SWEEPS == 0:
        sweep()


def sweep(most: int = MOST_BYTES) -> None:
    """Delete the least recently used files until the rest fit in `most` bytes."""
    files = [(path.stat(), path) for path in results_folder().iterdir()]
    for status, path in sorted(files, key=lambda file: -file[0].st_mtime_ns):
        if (most := most - status.st_size) < 0:
            path.unlink(missing_ok=True)
