"""The quick way through a large file of vectors: a few labels, then nothing but plain numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path

import numpy as np

from varterm.arrays import Floats
from varterm.tables.containers import Blob, blobs_at
from varterm.tables.limits import check_limit
from varterm.tables.reader import keyed_table, sheets_of
from varterm.tables.table import Conventions, Table
from varterm.tables.vocabulary import is_among, is_total

_FEWEST_SCENARIOS = 30
_SCENARIO_HEADING = re.compile(r"[A-Za-z_ ]*\d[\d/.-]*", re.ASCII)
_NUMBER_CHARACTERS = b"0123456789.,+-eE"


@dataclass(frozen=True)
class WideTable(Table):
    """A table whose columns from `first` on are already numbers, in `figures`.

    Each row has its labels, and then the text of all those columns as one cell.
    """

    first: int = field(kw_only=True)
    figures: Floats = field(kw_only=True)


def read_wide_table(path: Path, conventions: Conventions, key: tuple[str, ...]) -> Table:
    """Read a file as `read_table` does, without making a text of each number if it is regular."""
    blobs = list(blobs_at(path))
    if len(blobs) == 1 and (table := _regular_table(blobs[0], conventions, key)):
        return table
    sheets = [sheet for blob in blobs for sheet in sheets_of(blob, conventions)]
    return keyed_table(sheets, conventions, key)


def has_figures(table: Table, column: int) -> bool:
    """Whether any cell has a digit. A column without one is a remark."""
    if isinstance(table, WideTable) and column >= table.first:
        return not all(map(np.isnan, table.figures[:, column - table.first]))
    return any(any(map(str.isdigit, cell)) for cell in table.text(column))


def figures_of(table: Table, columns: Sequence[int]) -> Floats:
    """Return some columns as numbers, (rows, columns)."""
    if not isinstance(table, WideTable):
        return np.column_stack([table.numbers(column) for column in columns])
    figures: Floats = table.figures.take(np.array(columns) - table.first, axis=1, mode="clip")
    for place, column in enumerate(columns):
        if column < table.first:
            figures[:, place] = table.numbers(column)
    return figures


def _regular_table(blob: Blob, conventions: Conventions, key: tuple[str, ...]) -> WideTable | None:
    """Return None for anything irregular, which the full reader then reads or explains."""
    if conventions.decimal == "," or conventions.encoding or b'"' in blob.content:
        return None
    check_limit(blob.source, "rows", blob.content.count(b"\n"))
    check_limit(blob.source, "cells", blob.content.count(b","))
    try:
        first_line, *lines = blob.content.decode("utf-8-sig").rstrip("\r\n").split("\n")
    except UnicodeDecodeError:
        return None
    header = first_line.removesuffix("\r").split(",")
    first = len(header) - len(list(takewhile(_SCENARIO_HEADING.fullmatch, reversed(header))))
    keys = [column for column, heading in enumerate(header) if is_among(heading, key)]
    if len(header) - first < _FEWEST_SCENARIOS or not lines or not keys or keys[-1] >= first:
        return None
    check_limit(blob.source, "columns", len(header))
    rows = [line.removesuffix("\r").split(",", first) for line in lines]
    if any(len(row) <= first for row in rows):
        return None
    labels = {cell for row in rows for cell in row[:first]}
    if not all(map(_is_bare, (*header, *labels))) or any(is_among(cell, key) for cell in labels):
        return None
    if any(not cell or is_total(cell) for cell in {*header, *(row[keys[0]] for row in rows)}):
        return None
    try:
        figures = np.loadtxt((_with_blanks_named(row[-1]) for row in rows), delimiter=",", ndmin=2)
    except ValueError:
        return None
    if figures.shape != (len(rows), len(header) - first) or np.isinf(figures).any():
        return None
    if (~np.isnan(figures[0])).sum() < 2:  # One column alone would be read as text.
        return None
    lines_of_rows = range(2, len(rows) + 2)
    return WideTable(
        blob.source, header, rows, lines_of_rows, conventions, first=first, figures=figures
    )


def _is_bare(cell: str) -> bool:
    return cell.isprintable() and cell == cell.strip()


def _with_blanks_named(numbers: str) -> str:
    if not numbers.strip(",") or numbers.encode().translate(None, _NUMBER_CHARACTERS):
        raise ValueError("not plain numbers")
    if ",," not in (closed := f",{numbers},"):
        return numbers
    return closed.replace(",,", ",nan,").replace(",,", ",nan,")[1:-1]
