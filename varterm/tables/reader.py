"""Bytes to a table: the encoding, the separator and the header row."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from varterm.errors import InputError
from varterm.files import read_bytes
from varterm.tables.dates import read_date
from varterm.tables.table import Conventions, Table

_SEPARATORS = "\t;|,"
_SAMPLE_ROWS = 50
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?(?=[\r\n])', re.IGNORECASE)

csv.field_size_limit(2**24)


def read_table(path: Path, conventions: Conventions) -> Table:
    return parse_table(read_bytes(path), str(path), conventions)


def parse_table(content: bytes, source: str, conventions: Conventions) -> Table:
    text = decode(content, source)
    if declared := _SEPARATOR_LINE.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = max(_SEPARATORS, key=lambda candidate: _fit(text, candidate))
    records = list(_records(text, separator, source))
    if not records:
        raise InputError(f"{source}: the file is empty; it needs a header row and data")
    start = _header_index([cells for _, cells in records[:_SAMPLE_ROWS]])
    header, body = records[start][1], records[start + 1 :]
    for line, cells in body:
        if any(cells[len(header) :]):
            raise InputError(
                f"{source} line {line}: {len(cells)} fields under a header of {len(header)}; "
                f'put quotes around cells that hold "{separator}", such as decimal commas'
            )
        del cells[len(header) :]
        cells.extend([""] * (len(header) - len(cells)))
    return Table(
        source,
        header,
        rows=[cells for _, cells in body],
        lines=[line for line, _ in body],
        conventions=conventions,
        separator=separator,
        titles=[cells for _, cells in records[:start]],
    )


def decode(content: bytes, source: str) -> str:
    """Decode by the byte-order mark, else as UTF-8, else as Western Windows text."""
    marked = [encoding for mark, encoding in _BYTE_ORDER_MARKS if content.startswith(mark)]
    for encoding in marked[:1] or ["utf-8-sig", "cp1252"]:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.removesuffix("\x1a")
    raise InputError(f"{source}: not a text file in a known encoding; save it as CSV in UTF-8")


def _records(text: str, separator: str, source: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row that has content, with the line it starts on."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # An unclosed quote would otherwise swallow every later row without a word.
            if reader.line_num > line and text.count('"') % 2:
                raise csv.Error("a quote is never closed")
            cells = [cell.strip() for cell in cells]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source} line {line}: {error}; fix the line") from None


def _fit(text: str, separator: str) -> int:
    """Count the leading rows that this separator splits into the same number of fields."""
    sample = csv.reader(io.StringIO(text[:200_000], newline=""), delimiter=separator)
    widths = Counter(len(cells) for cells in islice(sample, _SAMPLE_ROWS) if len(cells) > 1)
    return max(widths.values(), default=0)


def _header_index(rows: list[list[str]]) -> int:
    """Skip titles: leading rows with a single cell of text."""
    for index, cells in enumerate(rows):
        if sum(map(bool, cells)) > 1:
            return index
        # pandas heads its index with a blank, so ",BA" above a date is a header.
        below = rows[index + 1][0] if index + 1 < len(rows) else ""
        if not cells[0] and read_date(below, "dmy"):
            return index
    return 0
