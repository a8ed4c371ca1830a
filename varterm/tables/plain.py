"""The quick way through a large file that is nothing but ISO dates and plain numbers."""

import io
import re
import warnings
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
    """Read a large regular file with pandas; None for any other, which the full reader takes."""
    content = blob.content
    header_line = content[: content.find(b"\n") + 1]
    if len(content) < WORTHWHILE_BYTES or b'"' in header_line or b"," not in header_line:
        return None
    if not _ISO.match(content[len(header_line) : len(header_line) + 10].decode("latin-1")):
        return None
    import pandas as pd

    width = header_line.count(b",") + 1
    check_limit(blob.source, "columns", width)
    rows = content.count(b"\n")
    check_limit(blob.source, "rows", rows)
    check_limit(blob.source, "cells of plain numbers", width * rows)
    try:
        header = [heading.strip() for heading in header_line.decode("utf-8-sig").split(",")]
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = pd.read_csv(
                io.BytesIO(content),
                header=None,
                skiprows=1,
                index_col=0,
                keep_default_na=False,
                na_values=[""],
            )
        is_numeric = all(dtype.kind in "fi" for dtype in set(frame.dtypes))
        has_iso_dates = all(_ISO.fullmatch(str(day)) for day in frame.index)
        if frame.shape[1] != width - 1 or not is_numeric or not has_iso_dates:
            return None
        values = np.ascontiguousarray(frame.to_numpy(dtype=np.float64).T)
        dates = np.array(frame.index.tolist(), dtype=DAY)
    except ValueError:
        return None
    return None if np.isinf(values).any() else Plain(header, dates, values)
