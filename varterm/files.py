"""Reading and writing files so that a failure is clear and loses nothing."""

import os
import secrets
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from varterm.errors import InputError, StorageError

PACKAGE_FOLDER = Path(sys.modules["varterm"].__path__[0])
BUNDLED_FOLDERS = ("sample_data", "themes")
"""Data that the wheel holds inside the package, and a checkout beside it."""


def read_bytes(path: Path, most: int = 500_000_000) -> bytes:
    """Read a file, but at most `most` bytes, since a device may never end."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            return file.read() if 0 < size <= most else file.read(most)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}); give a file that you may read"
        ) from None


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report an operating-system error in the block as a failure to write `path`."""
    try:
        yield
    except OSError as error:
        raise StorageError(
            f"{path}: cannot be written ({error.strerror}); "
            "check that the folder exists, that you may write there and that the disk has room"
        ) from None


def write_atomically(path: Path, content: bytes, *, durable: bool = True) -> None:
    """Replace the file in one step: a reader, or a crash, sees the old one or the new one.

    Unless it is `durable`, nothing waits for the disk, and a power cut may damage the file.
    """
    with writing(path):
        if path.exists() and not path.is_file():
            path.write_bytes(content)  # A pipe or a device must not be replaced.
            return
        target = path.resolve()
        draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
        try:
            with draft.open("xb") as file:
                file.write(content)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            share_like(draft, target if target.exists() else target.parent)
            draft.replace(target)
        finally:
            with suppress(OSError):
                draft.unlink()


def refuse_to_overwrite(out: Path, inputs: Iterable[Path | None]) -> None:
    """Keep an output off the input files, and off those in input folders."""
    target = out.resolve()
    for path in filter(None, inputs):
        if path.resolve() == target or (path.resolve() == target.parent and target.exists()):
            raise InputError(f"{out}: that would change {path}, which is input; write elsewhere")


def why_no_csv_name(out: Path) -> str | None:
    """Object to a workbook's name for CSV, which a spreadsheet would then call damaged."""
    if out.suffix.lower() not in (".xlsx", ".xls"):
        return None
    return f"{out}: this writes CSV, which Excel opens too; end the name in .csv"


def share_like(path: Path, original: Path) -> None:
    """Give a new file the access of the file it replaces, or of a folder that a group shares."""
    status = original.stat()
    if original.is_file():
        mode = stat.S_IMODE(status.st_mode)
    elif status.st_mode & stat.S_IWGRP and not status.st_mode & stat.S_ISVTX:
        current = stat.S_IMODE(path.stat().st_mode)
        mode = current | (current & stat.S_IRWXU) >> 3  # The group may do what the owner may.
    else:
        return
    # Some file systems have no owners or modes, and Windows has no chown.
    with suppress(OSError, AttributeError):
        os.chown(path, -1, status.st_gid)
    with suppress(OSError):
        path.chmod(mode)


def bundled(name: str) -> Path:
    """Return the path of one of the BUNDLED_FOLDERS."""
    inside = PACKAGE_FOLDER / name
    return inside if inside.is_dir() else PACKAGE_FOLDER.parent / name
