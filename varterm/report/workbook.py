"""An XLSX workbook with real numbers, dates and booleans. Text is only ever written as text."""

import io
from collections.abc import Mapping
from typing import Any

import xlsxwriter

from varterm.columns import Kind
from varterm.jobs.backtests.backtest import SERIES_COLUMNS
from varterm.jobs.backtests.validation import Validation
from varterm.report.section import Section
from varterm.report.sections import report_sections

_CELL_FORMATS = {
    Kind.DATE: "yyyy-mm-dd",
    Kind.COUNT: "#,##0",
    Kind.MONEY: "#,##0.00",
    Kind.QUANTITY: "#,##0.000",
    Kind.NUMBER: "#,##0.000",
    Kind.PERCENT: "0.0%",
    Kind.SHARE: "0.0%",
    Kind.LEVEL: "0.0##%",
    Kind.P_VALUE: "0.0000",
}
_MOST_ROWS = 1_000_000  # Excel's limit is a little higher.
_ROWS_MEASURED = 200
_NARROWEST = 14
_WIDEST = 70


def xlsx_report(validation: Validation) -> bytes:
    """Return the report with a sheet for each section, and then the backtests' days."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        formats = {
            kind: workbook.add_format({"num_format": pattern})
            for kind, pattern in _CELL_FORMATS.items()
        }
        heading = workbook.add_format({"bold": True, "bottom": 1})
        for section in (*report_sections(validation), *_day_sheets(validation)):
            _write_sheet(workbook.add_worksheet(section.title), section, heading, formats)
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


def _write_sheet(sheet: Any, section: Section, heading: Any, formats: Mapping[Kind, Any]) -> None:
    sheet.freeze_panes(1, 0)
    for place, column in enumerate(section.columns):
        values = [column.value(row) for row in section.rows]
        texts = [value for value in values[:_ROWS_MEASURED] if isinstance(value, str)]
        width = max(map(len, [column.title, *texts])) + 2
        sheet.set_column(place, place, min(max(width, _NARROWEST), _WIDEST))
        sheet.write_string(0, place, column.title, heading)
        for row, value in enumerate(values, 1):
            if value is None:
                continue
            if column.is_numeric:
                sheet.write_number(row, place, value, formats[column.kind])
            elif column.kind is Kind.DATE:
                sheet.write_datetime(row, place, value, formats[column.kind])
            elif column.kind is Kind.BOOLEAN:
                sheet.write_boolean(row, place, value)
            else:
                sheet.write_string(row, place, str(value))
    if section.note:
        sheet.write_string(0, len(section.columns) + 1, section.note)
