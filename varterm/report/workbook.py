"""An XLSX workbook with real numbers, dates and booleans. Text is only ever written as text."""

import io
from datetime import date

import xlsxwriter

from varterm.jobs.backtests.backtest import SERIES_COLUMNS
from varterm.jobs.backtests.validation import Validation
from varterm.report.sections import CHANCE, FIGURE, LEVEL, MONEY, PERCENT, Section, sections

_NUMBER_FORMATS = {
    MONEY: "#,##0.00",
    PERCENT: "0.0%",
    FIGURE: "#,##0.000",
    LEVEL: "0.0##%",
    CHANCE: "0.0000",
    "": "#,##0",
    "date": "yyyy-mm-dd",
}
_MOST_ROWS = 1_000_000


def xlsx_report(found: Validation) -> bytes:
    days = [row for result in found.backtests for row in result.series()]
    kinds = {"pnl": MONEY, "var": MONEY, "es": MONEY, "pit": CHANCE}
    headings = [(name, kinds.get(name, "")) for name in SERIES_COLUMNS]
    series = [
        Section(
            f"Days{f' {start // _MOST_ROWS + 1}' * bool(start)}",
            "",
            headings,
            [*days[start : start + _MOST_ROWS]],
        )
        for start in range(0, len(days), _MOST_ROWS)
    ]
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        formats = {
            kind: book.add_format({"num_format": pattern})
            for kind, pattern in _NUMBER_FORMATS.items()
        }
        bold = book.add_format({"bold": True, "bottom": 1})
        for section in (*sections(found), *series):
            sheet = book.add_worksheet(section.title)
            sheet.freeze_panes(1, 0)
            for column, (name, kind) in enumerate(section.columns):
                sheet.write_string(0, column, name, bold)
                texts = (row[column] for row in section.rows[:200] if isinstance(row[column], str))
                sheet.set_column(
                    column, column, min(max(12, len(name), *map(len, map(str, texts)), 0) + 2, 70)
                )
                for row, value in enumerate((cells[column] for cells in section.rows), 1):
                    if isinstance(value, bool):
                        sheet.write_boolean(row, column, value)
                    elif isinstance(value, int | float):
                        sheet.write_number(row, column, value, formats[kind])
                    elif isinstance(value, date):
                        sheet.write_datetime(row, column, value, formats["date"])
                    elif value is not None:
                        sheet.write_string(row, column, str(value))
            if section.note:
                sheet.write_string(0, len(section.columns) + 1, section.note)
    return content.getvalue()
