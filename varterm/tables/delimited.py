"""Delimited text to a sheet."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from operator import itemgetter

from varterm.arrays import Ints
from varterm.errors import InputError
from varterm.tables.columns import ColumnRecords, ColumnRows, coded
from varterm.tables.containers import Blob
from varterm.tables.encodings import decode
from varterm.tables.limits import check_limit
from varterm.tables.sheet import Record, Sheet
from varterm.tables.splitting import split_columns

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SAMPLE_ROWS = 60
PADDING = " \t\u00a0\u200b\u200e\u200f\ufeff"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?(?=[\r\n])', re.IGNORECASE)
_BRACKETED_HEADINGS = re.compile(r"\s*<[^<>/\n]+>(?:[,;|\t]| +(?=<[A-Z]+> +<[A-Z]+>))")
_TABLE_RULE = re.compile(r":?[-=]{3,}:?")

csv.field_size_limit(2**24)


def text_sheet(blob: Blob, encoding: str | None) -> Sheet:
    text, sheet = _opened(blob, encoding)
    records = list(_records(text, sheet.separator, blob.source))
    check_limit(blob.source, "columns", max((len(record.cells) for record in records), default=0))
    return replace(sheet, records=records)


def regular_text(blob: Blob, encoding: str | None) -> tuple[Sheet, ColumnRecords] | None:
    """Return a sheet of only the first line, and the others by columns, blank or not.

    None unless each line is one row, and all are of one width.
    """
    text, sheet = _opened(blob, encoding)
    text = text.replace("\r\n", "\n") if "\r" in text else text
    first_line, _, below = text.rstrip("\n").partition("\n")
    if not below or "\r" in text or sheet.separator == " " or first_line.count('"') % 2:
        return None
    if not (records := list(_records(first_line, sheet.separator, blob.source))):
        return None
    width = len(records[0].cells)
    check_limit(blob.source, "columns", width)
    split = _quoted_columns if '"' in below else split_columns
    if (columns := split(below, sheet.separator, width)) is None:
        return None
    rows = ColumnRows.of_codes([_without_padding(*column) for column in columns])
    return replace(sheet, records=records), ColumnRecords(rows, range(2, len(rows) + 2))


def _quoted_columns(text: str, separator: str, width: int) -> list[tuple[list[str], Ints]] | None:
    lines = text.split("\n")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        rows = list(map(tuple, reader))
    except csv.Error:
        return None
    if len(rows) != len(lines) or set(map(len, rows)) != {width}:
        return None
    return [coded(list(map(itemgetter(column), rows))) for column in range(width)]


def _without_padding(distinct: list[str], codes: Ints) -> tuple[list[str], Ints]:
    if not any(map("".join(distinct).__contains__, PADDING)):
        return distinct, codes
    stripped, places = coded([cell.strip(PADDING) for cell in distinct])
    return stripped, places[codes]


def _opened(blob: Blob, encoding: str | None) -> tuple[str, Sheet]:
    """Return a file's text, and its sheet as yet without records."""
    text, encoding = decode(blob.content, blob.source, encoding)
    if text.lstrip()[:1] in ("<", "{") and not _BRACKETED_HEADINGS.match(text):
        raise InputError(f"{blob.source}: this is HTML, XML or JSON; save it as CSV or XLSX")
    if declared := _SEPARATOR_LINE.match(text):
        separator = declared[1]
        text = text[declared.end() :]
    else:
        separator = _separator(text[:400_000])
    check_limit(blob.source, "rows", max(text.count("\n"), text.count("\r")))
    check_limit(blob.source, "cells", text.count(separator))
    form = f"{encoding} text, separated by {_SEPARATORS.get(separator, separator)}"
    return text, Sheet(blob.source, blob.stem, [], form=form, separator=separator)


def _separator(sample: str) -> str:
    """Guess the separator: the one that splits most rows to one width, best under a header."""
    scores = {}
    for separator in _SEPARATORS:
        reader = csv.reader(
            io.StringIO(sample, newline=""), delimiter=separator, skipinitialspace=True
        )
        rows = [cells for cells in islice(reader, _SAMPLE_ROWS) if len(cells) > 1]
        width, count = max(Counter(map(len, rows)).items(), key=itemgetter(1), default=(0, 0))
        has_header = any(len(row) == width and row[-1][:1].isalpha() for row in rows)
        scores[separator] = count * (1.5 if has_header and separator != " " else 1)
    best = max("\t;|,", key=scores.__getitem__)
    if scores[best] < 2 <= scores[" "]:
        return " "
    return best if scores[best] else ","


def _records(text: str, separator: str, source: str) -> Iterator[Record]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    line = 1
    has_odd_quotes = text.count('"') % 2 == 1
    # Most files have no padding and no ruled lines, and skipping those checks halves the time.
    below_header = re.split("[\r\n]", text, maxsplit=1)[-1]
    may_be_padded = any(mark in below_header for mark in PADDING + '"')
    may_have_rules = "--" in text or "=" in text
    try:
        for cells in reader:
            # An unclosed quote would otherwise swallow every later row without a word.
            if reader.line_num > line and has_odd_quotes:
                raise csv.Error("a quote is never closed")
            if line == 1 or may_be_padded:
                cells = [cell.strip(PADDING + "\r\n") for cell in cells]
            is_rule = may_have_rules and all(map(_TABLE_RULE.fullmatch, filter(None, cells)))
            if any(cells) and not is_rule:
                yield Record(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source} line {line}: {error}; fix the line") from None
