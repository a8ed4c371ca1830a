"""What a file holds, how it was read, and what looks wrong in it."""

from dataclasses import replace
from typing import Any

from rich.text import Text

from varterm.columns import Column, Kind
from varterm.jobs.data.file_reconciliation import CHECK_COLUMNS
from varterm.jobs.data.inspection import Inspection
from varterm.market.series import Series
from varterm.portfolio.positions import ALWAYS, DEFAULT_BOOK, Position
from varterm.portfolio.reconciling.ledger import Reconciliation
from varterm.text import counted, money
from varterm.views.lines import line, wrapped
from varterm.views.table import cells_of, table, table_of

_MOST_DATES = 10
_MOST_FILES = 5


def _book_if_named(position: Position) -> str:
    return "" if position.book == DEFAULT_BOOK else position.book


def _series_name(series: Series) -> str:
    return f"{series.name} (returns)" if series.returns else series.name


_POSITION_COLUMNS = (
    Column("Book", get=_book_if_named, shrinks=True),
    Column("Position", get="name", shrinks=True),
    Column("Size", get="size", kind=Kind.QUANTITY),
    Column("Unit", get="unit.value", optional=1),
    Column("Currency", get="currency", optional=2, blank_if_none=True),
)
_ROW_COLUMNS = (
    Column("Date", get=lambda row: None if row.start == ALWAYS else row.start, blank_if_none=True),
    *(column.via("position") for column in _POSITION_COLUMNS),
)
_CHECKED_COLUMNS = (
    *(column.via("position") for column in _POSITION_COLUMNS),
    *(
        replace(CHECK_COLUMNS[key].via("check"), optional=optional, blank_if_none=True)
        for key, optional in (("stated", 0), ("ours", 0), ("currency", 3), ("status", 0))
    ),
)
_SERIES_COLUMNS = (
    Column("Series", get=_series_name, shrinks=True).via("series"),
    Column("Days", get=lambda series: len(series.dates), kind=Kind.COUNT).via("series"),
    Column("From", get=lambda series: series.dates[0], kind=Kind.DATE).via("series"),
    Column("To", get=lambda series: series.dates[-1], kind=Kind.DATE).via("series"),
    Column("Last", get="last", kind=Kind.QUANTITY, optional=1),
    Column("Filled", get="coverage.filled", kind=Kind.COUNT),
    Column("Unchanged", get="coverage.unchanged", kind=Kind.COUNT),
    Column("In a row", get="coverage.longest_unchanged", kind=Kind.COUNT),
)


def how_lines(inspection: Inspection, width: int) -> list[Text]:
    """Say how each of the first few files was read."""
    shown, others = inspection.how[:_MOST_FILES], inspection.how[_MOST_FILES:]
    lines = [text for how in shown for text in wrapped(width, (how, "muted"))]
    if others:
        lines.append(line((f"and {counted(len(others), 'more file')}", "muted")))
    return lines


def content_lines(inspection: Inspection, width: int, most: int | None = None) -> list[Text]:
    """Return a table of the file's positions or else its series, up to `most` of them."""
    found, totals = inspection.reconciliation, []
    if found and any(found.checks()):
        totals = _total_lines(found, width, most is not None)
        most = most and max(most - len(totals), 1)
        lines = _checked_lines(inspection, found, width, most)
    elif inspection.positions:
        is_history = len({row.start for row in inspection.positions}) > _MOST_DATES
        if is_history and most is None:
            return _history_lines(inspection, width)
        lines = table_of(_ROW_COLUMNS, list(inspection.positions[:most]), width)
    else:
        rows = [
            {
                "series": series,
                "last": float(
                    f"{(series.quoted_closes if series.futures else series.values)[-1]:.7g}"
                ),
                "coverage": inspection.coverages[series.name],
            }
            for series in inspection.series[:most]
        ]
        lines = table_of(_SERIES_COLUMNS, rows, width)
    count = len(inspection.positions or inspection.series)
    if most is not None and count > most:
        lines.append(line((f"and {count - most:,} more", "muted")))
    return lines + totals


def _history_lines(inspection: Inspection, width: int) -> list[Text]:
    """Show the last date of daily holdings, which may run to a million rows."""
    dates = sorted({row.start for row in inspection.positions})
    last = [row for row in inspection.positions if row.start == dates[-1]]
    text = (
        f"and {counted(len(inspection.positions) - len(last), 'row')} of {len(dates) - 1:,} "
        "earlier dates; --format csv lists them all"
    )
    return [*table_of(_ROW_COLUMNS, last, width), *wrapped(width, (text, "muted"))]


def _checked_lines(
    inspection: Inspection, found: Reconciliation, width: int, most: int | None
) -> list[Text]:
    """Show each position as it will be held, beside its check. If not all fit, faults go first."""
    checks = {check.position.where: check for check in found.checks()}
    rows: list[dict[str, Any]] = []
    for row in inspection.positions:
        check = checks.get(row.position.where)
        is_its_own = check is not None and check.position.stated is row.position.stated
        check = check if is_its_own else None
        rows.append({"position": check.position if check else row.position, "check": check})
    if most is not None and len(rows) > most:
        rows.sort(key=lambda row: not (row["check"] and row["check"].is_a_fault))
    cells = [
        cells_of(_CHECKED_COLUMNS, row, status=(row["check"].status.value, "warn"))
        if row["check"] and row["check"].is_a_fault
        else cells_of(_CHECKED_COLUMNS, row)
        for row in rows[:most]
    ]
    return table(_CHECKED_COLUMNS, cells, width)


def _total_lines(found: Reconciliation, width: int, is_brief: bool) -> list[Text]:
    books = [book for book in found.books if book.checks]
    lines = []
    for book in books[:1] if is_brief else books:
        name = "Total" if book.name == DEFAULT_BOOK else book.name
        text = (
            f"{name}: stated {money(book.stated)} {book.currency}, ours {money(book.ours)}; "
            f"{len(book.checks):,} of {counted(len(book.positions), 'row')} checked"
        )
        lines += wrapped(width, text)
    return lines


def notice_lines(inspection: Inspection, width: int) -> list[Text]:
    return [text for notice in inspection.notices() for text in wrapped(width, (notice, "warn"))]
