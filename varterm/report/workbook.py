"""An XLSX workbook with real numbers, dates and booleans. Text is only ever written as text."""

import io
import math
from collections.abc import Callable
from functools import cache
from typing import Any

import xlsxwriter

from varterm.columns import Kind
from varterm.jobs.backtests.backtest import SERIES_COLUMNS
from varterm.jobs.backtests.validation import Validation
from varterm.report.cells import Cells
from varterm.report.section import Section
from varterm.report.sections import report_sections
from varterm.report.status import Severity
from varterm.report.summary import Summary, summary_of

_MOST_ROWS = 1_000_000  # Excel's limit is a little higher.
_ROWS_MEASURED = 200
_NARROWEST = 14
_WIDEST = 70
_SUMMARY_WIDTHS = (22, 26, *[_NARROWEST] * 9)
_LINE_HEIGHT = 15
_COLOURS = {Severity.CLEAR: "#1a6b38", Severity.WATCH: "#8a5a00", Severity.ACT: "#b81f28"}

Style = Callable[..., Any]
"""From a cell format's properties to the format."""


def xlsx_report(validation: Validation) -> bytes:
    """Return the summary, a sheet for each section, and then the backtests' days.

    A section without rows keeps its sheet and its headings, since programs read them.
    """
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        style = cache(lambda **properties: workbook.add_format(properties))
        _write_summary(workbook.add_worksheet("Summary"), summary_of(validation), style)
        for section in (*report_sections(validation), *_day_sheets(validation)):
            _write_sheet(workbook.add_worksheet(section.title), section, style)
    return content.getvalue()


def _day_sheets(validation: Validation) -> list[Section]:
    days = [day for backtest in validation.backtests for day in backtest.series()]
    return [
        Section(
            title="Days" if number == 1 else f"Days {number}",
            columns=list(SERIES_COLUMNS.values()),
            rows=days[start : start + _MOST_ROWS],
        )
        for number, start in enumerate(range(0, len(days), _MOST_ROWS), 1)
    ]


def _write_summary(sheet: Any, summary: Summary, style: Style) -> None:
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 1)
    for place, width in enumerate(_SUMMARY_WIDTHS):
        sheet.set_column(place, place, width)
    muted = style(font_color="#5a6472")
    sheet.write_string(0, 0, "Market risk report", style(bold=True, font_size=16))
    sheet.write_string(1, 0, summary.heading, muted)
    verdict = style(bold=True, font_size=13, font_color=_COLOURS[summary.severity])
    sheet.write_string(3, 0, summary.verdict, verdict)
    for row, matter in enumerate(summary.matters, 4):
        sheet.write_string(row, 0, matter)
    row = len(summary.matters) + 5
    for section in summary.sections:
        sheet.write_string(row, 0, section.title, style(bold=True, font_size=12))
        if section.rows:
            columns = section.cells_with_values()
            for place, cells in enumerate(columns):
                _write_column(sheet, row + 1, place, cells, style)
            _wrap_long_texts(sheet, row + 2, columns, style)
            row += len(section.rows) + 1
        if note := section.note if section.rows else section.if_empty:
            sheet.write_string(row := row + 1, 0, note, muted)
        row += 2
    sheet.write_string(row, 0, summary.footer, muted)


def _wrap_long_texts(sheet: Any, top: int, columns: list[Cells], style: Style) -> None:
    """Spread a sentence in the last column over the rest of the page's width, and wrap it."""
    place, last = len(columns) - 1, len(_SUMMARY_WIDTHS) - 1
    room, wrapped = sum(_SUMMARY_WIDTHS[place:]), style(text_wrap=True, valign="top")
    for row, text in enumerate(columns[place].values, top):
        if place < last and isinstance(text, str) and len(text) > room:
            sheet.merge_range(row, place, row, last, "", wrapped)
            sheet.write_string(row, place, text, wrapped)
            sheet.set_row(row, _LINE_HEIGHT * math.ceil(len(text) / room))


def _write_sheet(sheet: Any, section: Section, style: Style) -> None:
    sheet.freeze_panes(1, 0)
    for place, cells in enumerate(section.cells()):
        texts = map(cells.text, range(min(len(cells.values), _ROWS_MEASURED)))
        width = max(map(len, [cells.column.title, *texts])) + 2
        sheet.set_column(place, place, min(max(width, _NARROWEST), _WIDEST))
        _write_column(sheet, 0, place, cells, style)
    if note := (not section.rows and section.if_empty) or section.note:
        sheet.write_string(0, len(section.columns) + 1, note)


def _write_column(sheet: Any, top: int, place: int, cells: Cells, style: Style) -> None:
    column = cells.column
    align = "right" if column.is_numeric or column.kind is Kind.DATE else "left"
    sheet.write_string(top, place, column.title, style(bold=True, bottom=1, align=align))
    for index, value in enumerate(cells.values):
        row = top + 1 + index
        if value is None:
            continue
        if column.is_numeric:
            number = style(num_format=cells.number_format(index))
            sheet.write_number(row, place, float(value), number)
        elif column.kind is Kind.DATE:
            sheet.write_datetime(row, place, value, style(num_format=cells.number_format(index)))
        elif column.kind is Kind.BOOLEAN:
            sheet.write_boolean(row, place, value)
        else:
            sheet.write_string(row, place, str(value))
