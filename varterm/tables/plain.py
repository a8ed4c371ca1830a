"""The quick way through a long file that is nothing but ISO dates and plain numbers."""

import io
import re
import warnings
from dataclasses import dataclass

import numpy as np

from varterm.arrays import DAY, Dates, Floats
from varterm.tables.containers import Blob
from varterm.tables.dates import is_date
from varterm.tables.delimited import PADDING
from varterm.tables.limits import check_limit

WORTHWHILE_BYTES = 50_000
PANDAS_BYTES = 25_000_000
"""Beyond this, its quicker parser repays the time that importing pandas takes."""
_ISO = re.compile(r"(1[89]|2[01])\d\d-\d\d-\d\d")


@dataclass(frozen=True, eq=False)
class Plain:
    """A file of dates and numbers. `values` is (columns, dates)."""

    header: list[str]
    dates: Dates
    values: Floats


def read_plain_file(blob: Blob) -> Plain | None:
    """Read a long regular file; None for any other, which the full reader takes."""
    content = blob.content
    header_line = content[: content.find(b"\n") + 1]
    if len(content) < WORTHWHILE_BYTES or b'"' in header_line or b"," not in header_line:
        return None
    if not _ISO.match(content[len(header_line) : len(header_line) + 10].decode("latin-1")):
        return None
    width = header_line.count(b",") + 1
    check_limit(blob.source, "columns", width)
    rows = content.count(b"\n")
    check_limit(blob.source, "rows", rows)
    check_limit(blob.source, "cells of plain numbers", width * rows)
    read = _with_pandas if len(content) > PANDAS_BYTES else _with_numpy
    try:
        header = [
            heading.strip(PADDING + "\r\n")
            for heading in header_line.decode("utf-8-sig").split(",")
        ]
        if is_date(header[0]):  # It has no header.
            return None
        days, values = read(content, width)
        if not all(map(_ISO.fullmatch, days)) or np.isinf(values).any():
            return None
        return Plain(header, np.array(days, dtype=DAY), np.ascontiguousarray(values.T))
    except ValueError:
        return None


def _with_pandas(content: bytes, width: int) -> tuple[list[str], Floats]:
    import pandas as pd

    with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
        frame = pd.read_csv(
            io.BytesIO(content),
            header=None,
            skiprows=1,
            index_col=0,
            keep_default_na=False,
            na_values=[""],
        )
    if frame.shape[1] != width - 1 or any(dtype.kind not in "fi" for dtype in set(frame.dtypes)):
        raise ValueError("not plain numbers")
    return list(map(str, frame.index)), frame.to_numpy(dtype=np.float64)


def _with_numpy(content: bytes, width: int) -> tuple[list[str], Floats]:
    lines = [line for line in content.splitlines()[1:] if line]
    values = np.loadtxt((_numbers(line, width) for line in lines), delimiter=",", ndmin=2)
    return [line[:10].decode() for line in lines], values


def _numbers(line: bytes, width: int) -> bytes:
    """Return what follows a line's date, with nan in each cell that is blank or left off."""
    cells = line[10:]
    missing = width - 1 - cells.count(b",")
    if missing < 0 or cells[:1] not in b"," or cells.translate(None, b"0123456789.,+-eE "):
        raise ValueError("not plain numbers")
    closed = cells + b"," * (missing + 1)
    if b",," in closed:
        closed = closed.replace(b",,", b",nan,").replace(b",,", b",nan,")
    return closed[1:-1]
