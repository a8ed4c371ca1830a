"""Tables that fit their width by leaving columns out, never by cutting a number."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from rich.cells import cell_len, set_cell_size
from rich.text import Span, Text

from varterm.text import printable
from varterm.views.lines import Part

Cells: TypeAlias = Sequence[Part]

_SHORTEST_NAME = 8
_ROOMY_NAME = 18


@dataclass(frozen=True)
class Column:
    """Columns with the highest `optional` go first, and 0 always stays. Blank ones never show."""

    title: str
    right: bool = False
    optional: int = 0
    shrinks: bool = False


def figure(title: str, optional: int = 0) -> Column:
    return Column(title, right=True, optional=optional)


class Layout:
    def __init__(self, columns: Sequence[Column], rows: Sequence[Cells], width: int) -> None:
        self._columns, self._gap = columns, 2
        natural = [max(map(_length, cells)) for cells in zip(*rows, strict=True)]
        self._widths = {
            index: max(cells, len(columns[index].title))
            for index, cells in enumerate(natural)
            if cells
        }
        droppable = [index for index in self._widths if columns[index].optional]
        for index in sorted(droppable, key=lambda index: -columns[index].optional):
            if self._total() - self._slack(_ROOMY_NAME) <= width:
                break
            del self._widths[index]
        self._shrink(width, _ROOMY_NAME)
        if self._total() > width:
            self._gap = 1
            self._shrink(width, _SHORTEST_NAME)

    def header(self) -> Text:
        return self.row([(column.title, "muted") for column in self._columns])

    def row(self, cells: Cells) -> Text:
        """Built from plain strings: the app lays out every visible row at each key."""
        plain, spans = "", []
        for index, width in self._widths.items():
            text, style = _plain(cells[index])
            spare = width - cell_len(text)
            if self._columns[index].right:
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

    def _slack(self, floor: int) -> int:
        names = (width for index, width in self._widths.items() if self._columns[index].shrinks)
        return sum(max(width - floor, 0) for width in names)

    def _shrink(self, width: int, floor: int) -> None:
        names = [index for index in self._widths if self._columns[index].shrinks]
        for _ in range(min(self._total() - width, self._slack(floor))):
            self._widths[max(names, key=self._widths.__getitem__)] -= 1


def table(columns: Sequence[Column], rows: Sequence[Cells], width: int) -> list[Text]:
    layout = Layout(columns, rows, width)
    return [layout.header(), *map(layout.row, rows)] if rows else []


def _cut(text: str, width: int) -> str:
    """A sub-book is told by the end of its name, and an option by its expiry."""
    if "/" in text:
        return "…" + set_cell_size(text[::-1], width - 1)[::-1]
    if re.search(r"\d{4}-\d\d-\d\d\*?$", text) and width > 12:
        return set_cell_size(text, width - 7) + "…" + text[-6:]
    return set_cell_size(text, width - 1) + "…"


def _plain(cell: Part) -> tuple[str, str]:
    text, style = cell if isinstance(cell, tuple) else (cell, "")
    return printable(text), style


def _length(cell: Part) -> int:
    return cell_len(_plain(cell)[0])
