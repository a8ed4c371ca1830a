"""From a path to the files behind it: a folder, an archive, standard input, or just the file."""

import gzip
import io
import os
import sys
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from varterm.errors import InputError
from varterm.files import read_bytes
from varterm.tables.limits import LIMITS, check_limit

STANDARD_INPUT = Path("-")
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".gz", ".zip")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DEEPEST_NESTING = 2


@dataclass(frozen=True)
class Blob:
    """A file's bytes.

    `source` is for messages, and `stem` is the name without its suffixes.
    """

    source: str
    stem: str
    content: bytes


def data_files(folder: Path) -> list[Path]:
    """Return the data files directly in a folder; none if there is no such folder."""
    if not os.path.lexists(folder):
        return []
    try:
        files = sorted(path for path in folder.iterdir() if _is_data(path.name))
        files = [path for path in files if not path.is_dir()]
    except OSError as error:
        raise InputError(
            f"{error.filename or folder}: cannot be read ({error.strerror}); "
            f"check that {folder} is a folder, and that you may read it and all that it holds"
        ) from None
    check_limit(folder, "files", len(files))
    return files


def unreadable_folders(folder: Path) -> list[Path]:
    """Return the folders in a folder that may hold data files for all that this user can tell."""
    inside = sorted(path for path in folder.glob("[!.~]*") if os.path.isdir(path))  # noqa: PTH112
    return [path for path in inside if not os.access(path, os.R_OK | os.X_OK)]


def blobs_at(path: Path) -> Iterator[Blob]:
    """Yield each data file at the path, with archives unpacked."""
    if path == STANDARD_INPUT:
        content = sys.stdin.buffer.read(LIMITS["bytes"] + 1)
        check_limit("standard input", "bytes", len(content))
        yield from _unpacked(Blob("standard input", "stdin", content))
        return
    files = data_files(path) if os.path.isdir(path) else [path]  # noqa: PTH112 (may not raise)
    if not files:
        raise InputError(f"{path}: no CSV, text or workbook file is in this folder; add one")
    for file in files:
        if os.path.isfile(file):  # noqa: PTH113 (reading says what is wrong)
            check_limit(file, "bytes", file.stat().st_size)
        content = read_bytes(file, LIMITS["bytes"] + 1)
        check_limit(file, "bytes", len(content))
        yield from _unpacked(Blob(str(file), _stem(file.name), content))


def _unpacked(blob: Blob) -> list[Blob]:
    """Return the files in an archive, or else the blob itself.

    All levels of nesting share one size limit, so that nesting cannot multiply it.
    """
    files = []
    pending = [(blob, 0)]
    unpacked_bytes = 0
    while pending:
        blob, depth = pending.pop(0)
        try:
            members = _open_archive(blob, unpacked_bytes)
        except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
            raise InputError(
                f"{blob.source}: cannot be unpacked ({error}); unpack it yourself"
            ) from None
        if members is None:
            files.append(blob)
        elif depth == _DEEPEST_NESTING or not members:
            raise InputError(f"{blob.source}: no data file is directly in this archive; unpack it")
        else:
            unpacked_bytes += sum(len(member.content) for member in members)
            pending += [(member, depth + 1) for member in members]
    return files


def _open_archive(blob: Blob, used: int) -> list[Blob] | None:
    """Return the data files in a gzip or zip archive; None for a workbook or any other file.

    `used` is how many bytes have been unpacked already.
    """
    stream = io.BytesIO(blob.content)
    if blob.content.startswith(b"\x1f\x8b"):
        content = gzip.GzipFile(fileobj=stream).read(LIMITS["unpacked bytes"] - used + 1)
        check_limit(blob.source, "unpacked bytes", used + len(content))
        return [Blob(blob.source, blob.stem, content)]
    if not blob.content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    with zipfile.ZipFile(stream) as archive:
        members = archive.infolist()
        check_limit(blob.source, "files", len(members))
        check_limit(
            blob.source, "unpacked bytes", used + sum(member.file_size for member in members)
        )
        if _WORKBOOK_PARTS & set(archive.namelist()):
            return None
        names = ((member, PurePosixPath(member.filename).name) for member in members)
        return [
            Blob(f"{blob.source}/{member.filename}", _stem(name), archive.read(member))
            for member, name in names
            if _is_data(name) and not member.is_dir()
        ]


def _is_data(name: str) -> bool:
    return name.lower().endswith(_SUFFIXES) and not name.startswith((".", "~"))


def _stem(name: str) -> str:
    """Return the name without its known suffixes. Others stay, since BRK.B is a symbol."""
    while name.lower().endswith(_SUFFIXES):
        name = name.rpartition(".")[0]
    return name
