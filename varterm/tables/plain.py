"""The quick way through a large file that is nothing but ISO dates and plain numbers."""

import re
from dataclasses import dataclass

import numpy as np

from varterm.arrays import DAY, Dates, Floats
from varterm.tables.containers import Blob
from varterm.tables.limits import check_limit

WORTHWHILE_BYTES = 3_000_000
_ISO = re.compile(r"(1[89]|2[01])\d\d-\d\d-\d\d")


@dataclass(frozen=True, eq=False)
class Plain:
    """A file of dates and numbers. `values` is (columns, dates)."""

    header: list[str]
    dates: Dates
    values: Floats


def read_plain_file(blob: Blob) -> Plain | None:
    """Read a large regular file; None for any other, which the full reader takes."""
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
    try:
        header = [heading.strip() for heading in header_line.decode("utf-8-sig").split(",")]
        lines = [line for line in content[len(header_line) :].splitlines() if line]
        days = [line[:10].decode() for line in lines]
        if not all(map(_ISO.fullmatch, days)):
            return None
        values = np.loadtxt((_numbers(line, width) for line in lines), delimiter=",", ndmin=2)
        dates = np.array(days, dtype=DAY)
    except ValueError:
        return None
    return None if np.isinf(values).any() else Plain(header, dates, np.ascontiguousarray(values.T))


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
