"""Writing edited books into a positions file, keeping everything else in it as it is."""

import codecs
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np

from varterm.errors import ConflictError, InputError
from varterm.files import read_bytes, write_atomically
from varterm.portfolio.positions import ALWAYS, DEFAULT_BOOK, Position, Unit
from varterm.portfolio.terms_text import terms_text
from varterm.tables.reader import parse_table
from varterm.tables.table import Conventions, Table
from varterm.tables.writer import FORMULA_STARTS, csv_text
from varterm.text import quoted
from varterm.workspace.positions_file import HEADINGS, BookValue, Row, build_ledger, read_rows

EMPTY_POSITIONS = b"book,symbol,quantity,value,proxy,date\n"
_NUMBER = re.compile(r"-?[\d.]+")


@dataclass(frozen=True)
class Change:
    """A book's own positions as they were read, and as they shall be from the close of `start`."""

    before: tuple[Position, ...]
    after: tuple[Position, ...]
    start: date


def save_changes(
    path: Path, changes: Mapping[str, Change], conventions: Conventions, book_value: BookValue
) -> None:
    original = read_bytes(path) if path.exists() else EMPTY_POSITIONS
    table = parse_table(original, str(path), conventions)
    rows = read_rows(table, book_value)
    ledger = build_ledger(rows)
    sheet = _Sheet(table, rows)
    for book, change in changes.items():
        if ledger.latest(book) != change.before:
            raise ConflictError(
                f"{path}: {book} was changed there after you began; nothing was saved, "
                "so discard your edits and make them again"
            )
        sheet.apply(book, change)
    content = sheet.text().encode("utf-8-sig" if _wants_byte_order_mark(original) else "utf-8")
    written = build_ledger(read_rows(parse_table(content, str(path), conventions), book_value))
    for book in {*ledger.snapshots, *changes}:
        wanted = changes[book].after if book in changes else ledger.latest(book)
        if written.latest(book) != wanted:
            raise InputError(f"{path}: {book} would not read back as shown; edit the file itself")
    write_atomically(path, content)


class _Sheet:
    def __init__(self, table: Table, rows: Sequence[Row]) -> None:
        self._table = table
        self._header = list(table.header)
        self._columns = {name: table.find(*headings) for name, headings in HEADINGS.items()}
        self._rows = [(row, list(cells)) for row, cells in zip(rows, table.rows, strict=True)]

    def apply(self, book: str, change: Change) -> None:
        own = [(row, cells) for row, cells in self._rows if row.position.book == book]
        latest = max((row.start for row, _ in own), default=ALWAYS)
        start = max(change.start, latest)
        current = [(row.position, cells) for row, cells in own if row.start == latest]
        earlier = max((row.start for row, _ in own if row.start < start), default=None)
        held = {position.name for position in change.after}
        closed = [
            replace(row.position, size=0.0)
            for row, _ in own
            if row.start == earlier and row.position.size and row.position.name not in held
        ]
        self._rows = [
            (row, cells)
            for row, cells in self._rows
            if (row.position.book, row.start) != (book, start)
        ]
        positions = (*change.after, *closed)
        # Unchanged positions claim their rows first, as two lots may share a symbol.
        kept = [_claim(current, position.__eq__) for position in positions]
        for position, cells in zip(positions, kept, strict=True):
            row = Row(start, position)
            if cells is None:
                alike = _claim(current, partial(_is_alike, position))
                cells = self._cells(row, alike or [])
            elif start != latest:
                cells = self._filled(cells, {"date": start.isoformat()})
            self._rows.append((row, cells))

    def text(self) -> str:
        width = len(self._header)
        body = [cells + [""] * (width - len(cells)) for _, cells in self._rows]
        return csv_text([*self._table.titles, self._header, *body], self._table.separator)

    def _cells(self, row: Row, template: Sequence[str]) -> list[str]:
        position = row.position
        values = {
            "symbol": position.symbol,
            "book": "" if position.book == DEFAULT_BOOK else position.book,
            "proxy": position.proxy or "",
            "currency": position.currency or "",
            "date": "" if row.start == ALWAYS else row.start.isoformat(),
        }
        terms = terms_text(position.terms) if position.terms else {}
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
        return self._filled(template, values)

    def _filled(self, template: Sequence[str], values: Mapping[str, str]) -> list[str]:
        cells = dict(enumerate(template))
        for name, value in values.items():
            if self._columns[name] is None and value:
                self._columns[name] = len(self._header)
                self._header.append(name)
            if (column := self._columns[name]) is not None:
                cells[column] = value
        return [cells.get(column, "") for column in range(len(self._header))]

    def _in_its_column(self, name: str, text: str) -> str:
        if len(text.partition(".")[2]) == 3:
            text += "0"  # Three decimals could be read as a thousands group.
        column = self._table.find(*HEADINGS[name])
        return text.replace(".", self._table.decimal_mark(column))


def _is_alike(new: Position, old: Position) -> bool:
    return new.symbol == old.symbol and type(new.terms) is type(old.terms)


def _claim(
    rows: list[tuple[Position, list[str]]], wanted: Callable[[Position], bool]
) -> list[str] | None:
    place = next((place for place, (position, _) in enumerate(rows) if wanted(position)), None)
    return None if place is None else rows.pop(place)[1]


def _wants_byte_order_mark(original: bytes) -> bool:
    """Excel reads UTF-8 only with one, so a file that came from it gets one."""
    try:
        original.decode()
    except UnicodeDecodeError:
        return True
    return original.startswith(codecs.BOM_UTF8)
