"""The dates of a file with a row for each scenario, which may not say when it was struck."""

from datetime import date

import numpy as np

from varterm.arrays import DAY, Dates
from varterm.errors import InputError
from varterm.notices import Notice, NoticeKind
from varterm.tables.table import Table
from varterm.tables.vocabulary import DATE

SCENARIO_DATE = (
    *("scenario_date", "scenario", "move_date", "shock_date", "historical_date"),
    *("PLDate2", "scenario_end", "scenario_end_date"),
)
_SCENARIO_START = ("PLDate1", "scenario_start", "scenario_start_date")


def closes_of(table: Table, as_of: date | None) -> tuple[Dates, list[Notice]]:
    """Return each row's close: its own date, else `as_of`, else its file's last scenario."""
    column, scenario_column = table.find(*DATE), table.find(*SCENARIO_DATE)
    if column is None and as_of:
        return np.full(len(table.rows), as_of, dtype=DAY), []
    if column is not None and as_of:
        raise InputError(f"{table.source}: its vectors have their own dates; leave --as-of out")
    if column is not None or scenario_column is None:
        return table.dates(table.require(*DATE)), []
    closes = table.dates(scenario_column)
    _, files = np.unique(table.row_sources or [""] * len(closes), return_inverse=True)
    closes = np.array([closes[files == file].max() for file in range(files.max() + 1)])[files]
    text = (
        f"{table.source}: it does not say when it was struck, so the close is taken to be that of "
        f"its last scenario, {closes[0]}; to state it, pass --as-of or add a date column"
    )
    return closes, [Notice(NoticeKind.FEED, text, source=table.source, date=str(closes[0]))]


def span_warnings(table: Table) -> list[Notice]:
    """Warn if the scenarios are moves over several days, since a feed's are taken as daily."""
    start, end = table.find(*_SCENARIO_START), table.find(*SCENARIO_DATE)
    if start is None or end is None:
        return []
    days = int(np.median(np.busday_count(table.dates(start), table.dates(end))))
    if days <= 1:
        return []
    text = (
        f"{table.source}: each scenario is a move over {days} weekdays, so what is shown as "
        f"one-day VaR is {days}-day VaR; to backtest it or use --horizon, export one-day moves"
    )
    return [Notice(NoticeKind.FEED, text, source=table.source, days=days)]
