"""Writing edited books into a positions file, keeping everything else in it as it is."""

import codecs
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np

from varterm.errors import ConflictError, InputError
from varterm.files import read_bytes, write_atomically
from varterm.instruments.registry import DEFAULT_INSTRUMENT, TERMS, instrument_cells, terms_of
from varterm.portfolio.book_names import BookNames
from varterm.portfolio.positions import ALWAYS, DEFAULT_BOOK, Labels, Ledger, Position, Unit
from varterm.tables.containers import Blob
from varterm.tables.numbers import unambiguous
from varterm.tables.reader import sheets_of
from varterm.tables.table import Conventions
from varterm.tables.vocabulary import heading_key
from varterm.tables.writer import FORMULA_STARTS, csv_text
from varterm.text import listed, quoted
from varterm.workspace.files.position_headings import HEADINGS
from varterm.workspace.files.positions_file import (
    BookValue,
    Row,
    build_ledger,
    lists_in,
    read_rows,
)
from varterm.workspace.files.positions_table import PositionsTable, positions_table
from varterm.workspace.files.unread_columns import is_only_a_label

EMPTY_POSITIONS = b"book,symbol,quantity,value,proxy,date\n"
_NUMBER = re.compile(r"-?[\d.]+(bp|%)?")
_MATCH_KEYS: tuple[Callable[[Position], object], ...] = (
    lambda position: (position, position.labels),
    lambda position: position,
    lambda position: (position.symbol, position.instrument),
    lambda position: (position.symbol, type(position.instrument)),
)
"""Ways to match an edited position to the row that it came from, the strictest first."""


@dataclass(frozen=True)
class Change:
    """A book's own positions as they were, and as they shall be from the close of `start`."""

    before: tuple[Position, ...]
    after: tuple[Position, ...]
    start: date


def save_changes(
    path: Path,
    changes: Mapping[str, Change],
    conventions: Conventions,
    book_value: BookValue,
    names: BookNames,
) -> None:
    """Write edited books into the file, leaving its other rows and columns as they are."""
    sheet = _EditableFile(path, conventions, book_value, names)
    written = {}
    moved = _labels_of_the_removed(sheet.ledger, changes)
    for book, change in changes.items():
        # A row that is held by its value, for want of prices, keeps its quantity too.
        rows = {position.by_other_size(): position for position in sheet.ledger.latest(book)}
        written[book] = tuple(
            replace(
                rows.get(position, position), labels=position.labels or moved.get(position.name, ())
            )
            for position in change.after
        )
        sheet.apply(book, replace(change, after=written[book]))
    sheet.write(written)


def _labels_of_the_removed(ledger: Ledger, changes: Mapping[str, Change]) -> dict[str, Labels]:
    """Return, by name, the labels of what leaves a book. They follow it into another."""
    return {
        position.name: position.labels
        for book, change in changes.items()
        for kept in [{position.name for position in change.after}]
        for position in ledger.latest(book)
        if position.name not in kept
    }


def changed_meanwhile(source: object, book: str) -> ConflictError:
    return ConflictError(
        f"{source}: {book} was changed there after you began; nothing was saved, "
        "so discard your edits and make them again"
    )


def add_books(
    path: Path, rows: Sequence[Row], conventions: Conventions, book_value: BookValue
) -> None:
    """Append books that the file does not have yet."""
    added = build_ledger(lists_in(rows))
    sheet = _EditableFile(path, conventions, book_value, BookNames(added.snapshots))
    if taken := sorted(added.snapshots.keys() & sheet.ledger.snapshots.keys()):
        raise ConflictError(
            f"{path} already has {listed(taken)}; remove it there, or rename the new one"
        )
    for row in rows:
        sheet.add(row)
    sheet.write({book: added.latest(book) for book in added.snapshots})


class _EditableFile:
    """A positions file as rows of cells, which keep the user's own columns and spellings."""

    def __init__(
        self, path: Path, conventions: Conventions, book_value: BookValue, names: BookNames
    ) -> None:
        self._names = names
        self._path = path
        self._conventions = conventions
        self._book_value = book_value
        self._original = read_bytes(path) if path.exists() else EMPTY_POSITIONS
        table, rows = self._read(self._original)
        self._table = table
        self.ledger = build_ledger(lists_in(rows))
        self._header = list(table.written_header or ())
        self._columns = {name: table.find(*headings) for name, headings in HEADINGS.items()}
        self._rows = [(row, list(cells)) for row, cells in zip(rows, table.rows, strict=True)]

    def apply(self, book: str, change: Change) -> None:
        """Replace a book's rows for the change's date, reusing the cells of its latest rows."""
        book_rows = [(row, cells) for row, cells in self._rows if row.position.book == book]
        latest = max((row.start for row, _ in book_rows), default=ALWAYS)
        start = max(change.start, latest)
        current = [(row.position, cells) for row, cells in book_rows if row.start == latest]
        earlier = max((row.start for row, _ in book_rows if row.start < start), default=None)
        held = {position.name for position in change.after}
        closed = [
            replace(row.position, size=0.0)
            for row, _ in book_rows
            if row.start == earlier and row.position.size and row.position.name not in held
        ]
        self._rows = [
            (row, cells)
            for row, cells in self._rows
            if (row.position.book, row.start) != (book, start)
        ]
        positions = (*change.after, *closed)
        if not positions:
            # Without a row the book would be missing, which is not the same as empty.
            positions = tuple(replace(position, size=0.0) for position in change.before)
        # The closest matches claim their rows first, as several lots may share a symbol.
        matched: dict[int, tuple[Position, list[str]]] = {}
        for key in _MATCH_KEYS:
            for place, position in enumerate(positions):
                alike = ((old, cells) for old, cells in current if key(old) == key(position))
                if place not in matched and (match := next(alike, None)) is not None:
                    current.remove(matched.setdefault(place, match))
        for place, position in enumerate(positions):
            old, cells = matched.get(place, (None, []))
            if old != position:
                cells = self._cells(Row(start, position), cells, old)
            elif start != latest:
                cells = self._filled(cells, {"date": start.isoformat()})
            if position.instrument.has_a_quote:  # Its price is still of the day that it was.
                is_older = position.priced_on not in (None, start)
                cells = self._filled(
                    cells, {"price_date": str(position.priced_on) if is_older else ""}
                )
            self._rows.append((Row(start, position), cells))

    def add(self, row: Row) -> None:
        self._rows.append((row, self._cells(row, [], None)))

    def write(self, changed: Mapping[str, tuple[Position, ...]]) -> None:
        """Write the file, but only if every book reads back as it should."""
        encoding = "utf-8-sig" if _wants_byte_order_mark(self._original) else "utf-8"
        content = self._text().encode(encoding)
        written = build_ledger(lists_in(self._read(content)[1]))
        for book in {*self.ledger.snapshots, *changed}:
            if written.latest(book) != changed.get(book, self.ledger.latest(book)):
                raise InputError(
                    f"{self._path}: {book} would not read back as shown; edit the file itself"
                )
        write_atomically(self._path, content)

    def _read(self, content: bytes) -> tuple[PositionsTable, Sequence[Row]]:
        sheets = sheets_of(Blob(str(self._path), "", content), self._conventions)
        table = positions_table(sheets, self._conventions)
        if sheets[0].row_word != "line" or table.written_header is None:
            kind = "a list of trades" if table.is_trades else "a workbook or a broker's export"
            raise InputError(
                f"{self._path}: this is {kind}, which varterm does not "
                "write; move it away, and open it with O in the app to copy its positions in"
            )
        return table, read_rows(table, self._book_value, names=self._names)

    def _text(self) -> str:
        width = len(self._header)
        body = [cells + [""] * (width - len(cells)) for _, cells in self._rows]
        footers = [record.cells for record in self._table.skipped]
        return csv_text([*self._table.titles, self._header, *body, *footers], self._table.separator)

    def _cells(self, row: Row, template: Sequence[str], old: Position | None) -> list[str]:
        """Return a position's cells, starting from the `template` of its `old` row."""
        position = row.position
        values = {
            "symbol": position.symbol,
            "book": "" if position.book == DEFAULT_BOOK else position.book,
            "proxy": position.proxy or "",
            "backfill": position.backfill or "",
            "currency": position.currency or "",
            "date": "" if row.start == ALWAYS else row.start.isoformat(),
        }
        if old is not None:
            del values["book"]  # It stays as the user spelt it.
        if self._columns["side"] is not None:
            values["side"] = "short" if position.size < 0 else "long"
        terms = (
            instrument_cells(position.instrument)
            if position.instrument != DEFAULT_INSTRUMENT
            else {}
        )
        if old is not None and (old.symbol, old.instrument) == (
            position.symbol,
            position.instrument,
        ):
            terms = {}  # They stay as the user wrote them.
            del values["symbol"]
        elif old is not None and old.instrument != DEFAULT_INSTRUMENT:
            terms = instrument_cells(position.instrument)
        own = {"type", *terms_of(position.instrument.type_name)}
        terms = {
            name: text for name, text in terms.items() if name in own or not TERMS[name].is_remark
        }
        numbers = {name: text for name, text in terms.items() if _NUMBER.fullmatch(text)}
        values |= {name: text for name, text in terms.items() if name not in numbers}
        for name, value in values.items():
            if value.startswith(FORMULA_STARTS) and value not in template:
                raise InputError(
                    f"the {name} {quoted(value)} would run as a formula in a spreadsheet; rename it"
                )
        numbers[position.unit.value] = np.format_float_positional(position.size, trim="-")
        values |= {unit.value: "" for unit in Unit}
        values |= {name: self._in_its_column(name, text) for name, text in numbers.items()}
        cells = self._filled(template, values)
        return cells if old is not None else self._labelled(cells, position.labels)

    def _labelled(self, cells: list[str], labels: Labels) -> list[str]:
        """Add a new row's own columns, but none that would be read as more than a label."""
        for heading, cell in labels:
            keys = list(map(heading_key, self._header))
            if is_only_a_label(heading, cell):
                if heading_key(heading) not in keys:
                    keys.append(heading_key(heading))
                    self._header.append(heading)
                cells += [""] * (len(self._header) - len(cells))
                cells[keys.index(heading_key(heading))] = cell
        return cells

    def _filled(self, template: Sequence[str], values: Mapping[str, str]) -> list[str]:
        """Put values into a copy of a row, adding any column that the file lacks."""
        cells = dict(enumerate(template))
        for name, value in values.items():
            if self._columns[name] is None and value:
                self._columns[name] = len(self._header)
                self._header.append(name)
            if (column := self._columns[name]) is not None:
                cells[column] = value
        return [cells.get(column, "") for column in range(len(self._header))]

    def _in_its_column(self, name: str, text: str) -> str:
        """Spell a number with the decimal mark of its column."""
        column = self._table.find(*HEADINGS[name])
        digits = text.rstrip("bp%")
        return (unambiguous(digits) + text[len(digits) :]).replace(
            ".", self._table.decimal_mark(column)
        )


def _wants_byte_order_mark(original: bytes) -> bool:
    """Whether the file seems to come from Excel, which reads UTF-8 only with that mark."""
    try:
        original.decode()
    except UnicodeDecodeError:
        return True
    return original.startswith(codecs.BOM_UTF8)
