"""Writing a report in the format that its name asks for."""

from pathlib import Path

from varterm.errors import InputError
from varterm.files import write_atomically
from varterm.jobs.backtests.validation import Validation

_SUFFIXES = (".html", ".htm", ".xlsx", ".png")


def check_name(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: the name must end in .html, .xlsx or .png; rename it")


def write_report(path: Path, validation: Validation) -> None:
    from varterm.report.charts import backtest_png
    from varterm.report.page import html_report
    from varterm.report.workbook import xlsx_report

    check_name(path)
    suffix = path.suffix.lower()
    if suffix == ".png":
        write_atomically(path, backtest_png(validation.backtests))
    elif suffix == ".xlsx":
        write_atomically(path, xlsx_report(validation))
    else:
        write_atomically(path, html_report(validation))
