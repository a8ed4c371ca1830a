"""The tables in a file of positions. A statement has many: holdings, trades, cash and so on."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from varterm.tables.columns import ColumnRecords
from varterm.tables.numbers import is_missing, is_number, readings
from varterm.tables.reader import table_of
from varterm.tables.sheet import Record, Sheet
from varterm.tables.table import Conventions, Table
from varterm.tables.vocabulary import heading_key, is_total
from varterm.workspace.files.position_headings import (
    CURRENCY_CODES,
    ROLES,
    SIZES,
    choices_for,
    renamed,
    role_columns,
)

_KNOWN_HEADINGS = {heading_key(name) for names in ROLES.values() for name in names}
_FIGURE = re.compile(r"[-+($€£]*\.?\d[\d.,/: %)-]*")
_FRAME_MARKS = ("BOF", "BOA", "BOS", "EOS", "EOA", "EOF")
_TICKER = re.compile("[A-Z]{3,7}|[a-z]{3,7}")
_SUBTOTAL = re.compile(r"(sub-?)?totals?\b.*|.*\b(sub-?)?totals?:?", re.I)
_FEWEST_HEADINGS = 3


@dataclass(eq=False)
class Section:
    """A header with its records. `name` is what a statement calls the section, if anything."""

    sheet: Sheet
    written_header: list[str]
    conventions: Conventions
    titles: list[Record] = field(default_factory=list)
    name: str = ""
    body: Sequence[Record] = ()

    @cached_property
    def choices(self) -> dict[str, str]:
        return choices_for(self.written_header, self.conventions)

    @cached_property
    def header(self) -> list[str]:
        header = renamed(self.written_header, self.choices)
        # Some head an amount's currency by the amount's name, and the amount by nothing.
        value = role_columns(header).get("value")
        if value is not None and header[value + 1 : value + 2] == [""]:
            cells = {record.cell(value) for record in self.body} - {""}
            if cells and cells <= {*CURRENCY_CODES, "GBX"}:
                header[value : value + 2] = ["currency", header[value]]
        return header

    @cached_property
    def roles(self) -> dict[str, int]:
        return role_columns(self.header)

    @property
    def lists_positions(self) -> bool:
        return _lists_positions(self.roles)

    @property
    def has_captions(self) -> bool:
        """Whether any line above or among its rows is only a caption."""
        return bool(self.titles) or any(len(record.filled) == 1 for record in self.body)

    def cells(self, role: str) -> set[str]:
        return {self.cell(record, role) for record in self.body}

    def cell(self, record: Record, role: str) -> str:
        text = record.cell(self.roles[role]) if role in self.roles else ""
        return "" if is_missing(text) else text

    def table(self, *, is_export: bool) -> Table:
        """Return the records as a table, with its units, totals and footers set aside."""
        body, skipped = list(self.body), []
        while body and _is_a_remark(body[-1]):
            skipped.append(body.pop())
        if (
            body
            and not self.cell(body[0], "symbol")
            and not re.search(r"\d", "".join(body[0].cells))
        ):
            skipped.append(body.pop(0))  # Units.
        kept: list[Record] = []
        for record in body:
            is_skipped = self._is_a_total(record, kept, is_export) or (
                is_export and self._is_a_caption(record)
            )
            (skipped if is_skipped else kept).append(record)
        titles = [record.cells for record in self.titles]
        table = table_of(self.sheet, self.header, kept, self.conventions)
        return replace(table, titles=titles, skipped=sorted(skipped))

    def _is_a_caption(self, record: Record) -> bool:
        """Whether a row is text between the positions. A lone ticker is a row without figures."""
        symbol = self.cell(record, "symbol")
        is_ticker = symbol.isupper() and " " not in symbol
        return not (is_ticker or any(map(is_number, record.cells)) or self.cell(record, "quantity"))

    def _is_a_total(self, record: Record, above: Sequence[Record], is_export: bool) -> bool:
        """Whether a row sums others. SUM and TOTAL are tickers too, so the figures decide."""
        symbol = record.cell(self.roles.get("symbol", 0))
        label = symbol or record.filled[0]
        if not is_total(label):
            return (
                is_export
                and not (self.cell(record, "price") or (symbol and self.cell(record, "quantity")))
                and any(map(_SUBTOTAL.fullmatch, (label, self.cell(record, "name"))))
            )
        if self.cell(record, "price") and self.cell(record, "quantity"):
            return not symbol or not _TICKER.fullmatch(symbol)
        role = next((role for role in SIZES if self.cell(record, role)), None)
        if role is None or not _TICKER.fullmatch(symbol):
            return True
        if is_export and (
            "price" in self.roles or ("quantity" in self.roles and role != "quantity")
        ):
            return True  # A holding would have both.
        if self.cell(record, "name") or self.cell(record, "date"):
            return False
        book = self.cell(record, "book")
        cells = [self.cell(row, role) for row in above if book in ("", self.cell(row, "book"))]
        is_word = len(symbol) > len("MEAN")  # Longer than a usual ticker.
        return _adds_up(self.cell(record, role), cells, fewest=1 if is_word else 2) and (
            is_word or self._ends_its_book(record)
        )

    def _ends_its_book(self, record: Record) -> bool:
        book = self.cell(record, "book")
        return not any(
            later.line > record.line
            and self.cell(later, "book") == book
            and any(self.cell(later, role) for role in SIZES)
            for later in self.body
        )


@dataclass(eq=False, kw_only=True)
class _RegularSection(Section):
    """A file that is one header, and rows that each have a symbol and a figure."""

    columns: Table

    @property
    def has_captions(self) -> bool:
        return False

    def cells(self, role: str) -> set[str]:
        cells, _ = self.columns.coded(self.roles.get(role))
        return {"" if is_missing(cell) else cell for cell in cells}

    def table(self, *, is_export: bool) -> Table:
        may_have_subtotals = is_export and "" in self.cells("quantity")
        if (
            may_have_subtotals
            or _is_a_remark(self.body[-1])
            or any(map(is_total, self.cells("symbol")))
        ):
            return super().table(is_export=is_export)
        return replace(self.columns, header=self.header)


def regular_section(sheet: Sheet, body: ColumnRecords, conventions: Conventions) -> Section | None:
    """Return the only section of a file that was read by columns; None if it may have others."""
    [header] = sheet.records
    is_tagged = _is_tagged([header, *body[:8]]) or header.cells[0] in _FRAME_MARKS
    if is_tagged or not _is_a_header(header, conventions, is_first=True):
        return None
    table = Table(
        sheet.source,
        header.cells,
        body.rows,
        body.lines,
        conventions,
        sheet.separator,
        row_word=sheet.row_word,
    )
    section = _RegularSection(sheet, header.cells, conventions, body=body, columns=table)
    if not section.lists_positions or "" in section.cells("symbol"):
        return None
    # A row with a figure is no header.
    figures = (section.roles[role] for role in ("date", *SIZES) if role in section.roles)
    has_figures = any(all(map(_FIGURE.fullmatch, table.coded(column)[0])) for column in figures)
    return section if has_figures else None


def sections_of(sheet: Sheet, conventions: Conventions) -> list[Section]:
    """Split a sheet at each header."""
    if _is_tagged(sheet.records[:9]):
        tagged = _tagged_sections(sheet, conventions)
        if any(section.body for section in tagged):
            return tagged
    is_framed = bool(sheet.records) and sheet.records[0].cells[0] in _FRAME_MARKS[:3]
    sections: list[Section] = []
    titles: list[Record] = []
    body = titles  # Until the first header.
    name, is_opening = "", False
    for record in sheet.records:
        if is_framed and record.cells[0] in _FRAME_MARKS:
            name, is_opening = record.cell(1), record.cells[0] == "BOS"
        elif is_opening or _is_a_header(record, conventions, is_first=not sections):
            if sections:
                titles = list(_trailing_titles(sections[-1], body))[::-1]
            body = []
            sections.append(Section(sheet, record.cells, conventions, titles, name, body))
            is_opening = False
        else:
            body.append(record)
    return sections


def _is_tagged(opening: Sequence[Record]) -> bool:
    return any(record.cell(1) == "Header" or record.cells[0] == "HEADER" for record in opening)


def _tagged_sections(sheet: Sheet, conventions: Conventions) -> list[Section]:
    """Split a statement in which each row starts with its section, and whether it is a header."""
    sections: list[Section] = []
    bodies: dict[str, list[Record]] = {}
    for line, cells in sheet.records:
        name, tag = [*cells, ""][:2]
        if name in ("HEADER", "DATA"):
            name, tag = tag, name.title()
        if tag == "Header":
            bodies[name] = []
            sections.append(Section(sheet, cells[2:], conventions, name=name, body=bodies[name]))
        elif tag == "Data" and name in bodies and any(cells[2:]):
            bodies[name].append(Record(line, cells[2:]))
    return sections


def _lists_positions(roles: dict[str, int]) -> bool:
    has_a_size = any(role in roles for role in SIZES)
    return "symbol" in roles and (has_a_size or "type" in roles)


def _is_a_header(record: Record, conventions: Conventions, *, is_first: bool) -> bool:
    if any(map(_FIGURE.fullmatch, record.cells)) or len(record.filled) < 2:
        return False
    roles = role_columns(renamed(record.cells, choices_for(record.cells, conventions)))
    if _lists_positions(roles):
        return True
    known = sum(heading_key(cell) in _KNOWN_HEADINGS for cell in record.filled)
    return not is_first and known >= _FEWEST_HEADINGS


def _trailing_titles(section: Section, body: list[Record]) -> Iterator[Record]:
    """Take from the end of a section's body the lines that introduce the next."""
    while body and len(body[-1].filled) == 1:
        text = body[-1].filled[0]
        if text.isupper() and text.isalpha() and section.cell(body[-1], "symbol"):
            return
        yield body.pop()


def _is_a_remark(record: Record) -> bool:
    """Whether a row is only punctuation, or prose without numbers."""
    first, *others = record.filled
    is_prose = " " in first and sum(map(str.isalpha, first)) > len(first) / 3
    is_punctuation = not any(map(str.isalnum, first + "".join(others)))
    return is_punctuation or (is_prose and not any(map(is_number, others)))


def _adds_up(total: str, cells: Sequence[str], *, fewest: int) -> bool:
    """Whether a cell is the sum of the last few of `cells`, under either decimal mark."""
    for mark, wanted in readings(total).items():
        running = 0.0
        for count, cell in enumerate(reversed(cells), 1):
            running += readings(cell).get(mark, 0.0)
            if count >= fewest and abs(running - wanted) <= 1e-4 * abs(wanted):
                return True
    return False
