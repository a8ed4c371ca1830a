"""Tables that fit their width by leaving columns out, never by cutting a number."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from rich.cells import cell_len, set_cell_size
from rich.text import Span, Text

from varterm.columns import Column, Kind
from varterm.text import printable
from varterm.views.lines import ABSENT, Part

__all__ = ["LAST_TO_GO", "Cells", "Column", "Layout", "cells_of", "figure", "table", "table_of"]

Cells: TypeAlias = Sequence[Part]

LAST_TO_GO = -1
"""As a column's `optional`: it goes only if the table cannot be squeezed to fit with it."""
_SHORTEST_NAME = 8
_ROOMY_NAME = 18


def figure(title: str, optional: int = 0) -> Column:
    """Return a column of numbers, for a table that formats its own cells."""
    return Column(title, kind=Kind.NUMBER, optional=optional)


def cells_of(columns: Sequence[Column], row: object, **custom: Part) -> Cells:
    """Return a row's cells. `custom` gives, by key, those with a style or wording of their own."""

    def cell(column: Column) -> Part:
        if column.key in custom:
            return custom[column.key]
        if (text := column.text(row)) is not None:
            return text
        return "" if column.blank_if_none else ABSENT

    return [cell(column) for column in columns]


class _Overhang(NamedTuple):
    """The title of a narrow column of figures, reaching over the names to its left."""

    name: int
    figure: int
    length: int


class Layout:
    """The widths at which the columns fit, found from some rows of cells."""

    def __init__(self, columns: Sequence[Column], rows: Sequence[Cells], width: int) -> None:
        self._columns = columns
        self._gap = 2
        self._is_numeric = [column.is_numeric for column in columns]
        self._longest = [max(map(_length, cells)) for cells in zip(*rows, strict=True)]
        self._widths = {
            index: max(length, len(columns[index].terminal_title))
            for index, length in enumerate(self._longest)
            if length
        }
        self._overhangs: list[_Overhang] = []
        droppable = [index for index in self._widths if columns[index].optional]
        for index in sorted(droppable, key=lambda index: -columns[index].optional):
            if self._total() - self._squeeze_to_keep(columns[index]) <= width:
                break
            del self._widths[index]
        self._shrink(width, _ROOMY_NAME)
        if self._total() > width:
            self._gap = 1
        if self._total() > width:
            self._overhangs = self._possible_overhangs()
            for overhang in self._overhangs:
                self._widths[overhang.figure] -= overhang.length
            self._shrink(width, _SHORTEST_NAME)

    def shows(self, column: Column) -> bool:
        return self._columns.index(column) in self._widths

    def lines(self, rows: Sequence[Cells]) -> list[Text]:
        return [self.header(), *map(self.row, rows)] if rows else []

    def header(self) -> Text:
        widths = dict(self._widths)
        for overhang in self._overhangs:
            widths[overhang.name] -= overhang.length
            widths[overhang.figure] += overhang.length
        return self._row([(column.terminal_title, "muted") for column in self._columns], widths)

    def row(self, cells: Cells) -> Text:
        return self._row(cells, self._widths)

    def _row(self, cells: Cells, widths: dict[int, int]) -> Text:
        """Lay out one row. It joins plain strings, which is fast enough for every key press."""
        plain = ""
        spans = []
        for index, width in widths.items():
            text, style = _plain(cells[index])
            spare = width - cell_len(text)
            if self._is_numeric[index]:
                text = " " * spare + text
            else:
                text = text + " " * spare if spare >= 0 else _cut(text, width)
            if style:
                spans.append(Span(len(plain), len(plain) + len(text), style))
            plain += text + " " * self._gap
        row = Text(plain, spans=spans, end="")
        row.rstrip()
        return row

    def _total(self) -> int:
        return sum(self._widths.values()) + self._gap * (len(self._widths) - 1)

    def _squeeze_to_keep(self, column: Column) -> int:
        """Return how much room the other columns give up before this one goes."""
        gaps = len(self._widths) - 1
        if column.optional == LAST_TO_GO:
            overhangs = sum(overhang.length for overhang in self._possible_overhangs())
            return gaps + overhangs + self._slack(_SHORTEST_NAME)
        return self._slack(_ROOMY_NAME) + (gaps if column.crowds else 0)

    def _possible_overhangs(self) -> list[_Overhang]:
        overhangs = []
        for name, figure in pairwise(self._widths):
            if self._columns[name].shrinks and self._is_numeric[figure]:
                title = self._columns[name].terminal_title
                room = min(self._widths[name], _SHORTEST_NAME) - len(title)
                if (length := min(self._widths[figure] - self._longest[figure], room)) > 0:
                    overhangs.append(_Overhang(name, figure, length))
        return overhangs

    def _slack(self, floor: int) -> int:
        names = (width for index, width in self._widths.items() if self._columns[index].shrinks)
        return sum(max(width - floor, 0) for width in names)

    def _shrink(self, width: int, floor: int) -> None:
        names = [index for index in self._widths if self._columns[index].shrinks]
        for _ in range(min(self._total() - width, self._slack(floor))):
            self._widths[max(names, key=self._widths.__getitem__)] -= 1


def table(columns: Sequence[Column], rows: Sequence[Cells], width: int) -> list[Text]:
    """Return the header and the rows of cells, or nothing if there is no row."""
    return Layout(columns, rows, width).lines(rows)


def table_of(columns: Sequence[Column], rows: Sequence[object], width: int) -> list[Text]:
    """Return a table whose cells all come from the columns."""
    return table(columns, [cells_of(columns, row) for row in rows], width)


def _cut(text: str, width: int) -> str:
    """Shorten a name, keeping the end of a sub-book's and the expiry in an option's."""
    if "/" in text:
        return "…" + set_cell_size(text[::-1], width - 1)[::-1]
    if (bond := re.fullmatch(r"(.* \S+% \d{4})-\d\d-\d\d(\*?)", text)) and width > 8:
        short = bond[1] + bond[2]  # A bond is known by its year.
        fits = cell_len(short) <= width
        return (
            set_cell_size(short, width)
            if fits
            else f"{set_cell_size(short, width - 6)}…{short[-5:]}"
        )
    if re.search(r"\d{4}-\d\d-\d\d\*?$", text) and width > 12:
        end = text[-6:].removeprefix("-")
        start = set_cell_size(text, width - len(end) - 1)
        if re.match(r"[\d.]", text[len(start) :]):  # A strike cut short would read as another.
            start = start.rstrip("0123456789.")
        return set_cell_size(f"{start}…{end}", width)
    return set_cell_size(text, width - 1) + "…"


def _plain(cell: Part) -> tuple[str, str]:
    text, style = cell if isinstance(cell, tuple) else (cell, "")
    return printable(text), style


def _length(cell: Part) -> int:
    return cell_len(_plain(cell)[0])
