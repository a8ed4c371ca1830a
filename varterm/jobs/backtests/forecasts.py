"""Backtests of VaR figures that were made elsewhere."""

import math
from collections.abc import Sequence
from dataclasses import fields, replace
from datetime import date
from pathlib import Path

import numpy as np

from varterm.arrays import Dates, Floats
from varterm.backtesting.engine import Measure, Track
from varterm.backtesting.summary import summarise
from varterm.errors import InputError
from varterm.jobs.backtests.backtest import Backtest, regulatory_warnings
from varterm.jobs.request import Answer, RiskRequest
from varterm.models.historical.simulation import Historical
from varterm.models.registry import Choice
from varterm.portfolio.currencies import DEFAULT_CURRENCY
from varterm.portfolio.positions import require_book
from varterm.tables.reader import read_table
from varterm.tables.table import Conventions
from varterm.tables.vocabulary import DATE
from varterm.text import counted, percent
from varterm.workspace.files.forecast_file import GivenForecasts, read_forecasts

_LEAST_ES_OVER_VAR = 1.02
_DESK_COLUMNS = {0.99: "var_99", 0.975: "var_975"}


def backtest_forecasts(
    path: Path, conventions: Conventions, request: RiskRequest, currency: str | None
) -> Answer[Backtest]:
    table = read_table(path, conventions, DATE)
    found, every = (
        Answer[Backtest](warnings=table.skip_warnings()),
        read_forecasts(table, level_is_given=bool(request.level)),
    )
    books = [
        require_book(name, sorted({one.book for one in every}), "--book") for name in request.books
    ]
    for given in (one for one in every if one.book in books or not books):
        level, about = (
            given.level or request.level or Measure.level,
            f"{given.book}, {given.model}",
        )
        if request.level not in (None, level):
            found.warnings.append(f"{about}: left out, as the file has it at {percent(level)}")
            continue
        measure = Measure(level, request.es_level or level, request.horizon)
        blank = Backtest(
            given.book,
            currency or DEFAULT_CURRENCY,
            Choice(given.model, Historical()),
            measure,
            is_external=True,
        )
        found.results.append(_tested(given, every, request, blank))
        found.warnings += [f"{about}: {text}" for text in found.results[-1].warnings]
    if not found.results and request.level:
        raise InputError(
            f"{table.source}: it has no VaR at {percent(request.level)}; leave --level out"
        )
    if not found.has_figures:
        raise InputError(
            f"{table.source}: no day in the range has both a pnl and a var; check the dates"
        )
    return found


def _tested(
    given: GivenForecasts, every: Sequence[GivenForecasts], request: RiskRequest, blank: Backtest
) -> Backtest:
    measure, warnings = blank.measure, list[str]()
    own = {**given.columns, **_desk_levels(given, every)}
    own |= {name: _as_loss(own[name], name, warnings) for name in ("var", "es")}
    start, end = np.datetime64(request.start or date.min), np.datetime64(request.end or date.max)
    kept = (given.dates >= start) & (given.dates <= end)
    if (step := _rows_in_a_period(given.dates, measure.horizon)) > 1:
        kept &= np.arange(len(kept)) % step == 0
        warnings.append(f"its periods overlap, so one row in {step} is tested")
    own, dates = {name: values[kept] for name, values in own.items()}, given.dates[kept]
    known = ~np.isnan(own["var"] + own["clean_pnl"])
    if not known.any():
        return replace(blank, error=InputError("no day has both a pnl and a var"))
    if missing := dates[~known].tolist():
        warnings.append(
            f"{counted(len(missing), 'day')} without a pnl or a var: left out of the tests, and "
            "exceptions for the regulator"
        )
    es, var = own["es"][known], own["var"][known]
    # ES at 97.5% is close to VaR at 99%, and often below it; at one level it is well above.
    is_another_level = np.mean(es < var) > 0.05 or np.mean(es < _LEAST_ES_OVER_VAR * var) > 0.5
    if is_another_level or measure.es_level != measure.level:
        warnings.append("its es is not at the level of its var, so ES is not tested")
    elif not np.isnan(es).all():
        own["es_at_level"] = own["es"]
        if request.es_level is None and given.level is None:
            warnings.append(
                f"its es is taken to be at {percent(measure.level)} too; if it is not, pass "
                "--es-level"
            )
    columns = {**own, "dates": dates, "struck": dates, "clean_p": own["pit"], "supplied": known}
    absent, sigma = np.full(len(dates), np.nan), own["sigma"][known]
    track = Track(*(columns.get(column.name, absent) for column in fields(Track))).take(known)
    summary = summarise(track, measure, missing, None if np.isnan(sigma).any() else sigma)
    return replace(
        blank, track=track, summary=summary, warnings=(*warnings, *regulatory_warnings(summary))
    )


def _as_loss(values: Floats, name: str, warnings: list[str]) -> Floats:
    below, above = int((values < 0).sum()), int((values > 0).sum())
    if below > above:
        warnings.append(f"its {name} is mostly negative, so it is read as a P&L and not as a loss")
    if fewer := min(below, above):
        warnings.append(
            f"its {name} has the other sign on {counted(fewer, 'day')}, and there forecasts a "
            "gain; check that"
        )
    return -values if below > above else values


def _desk_levels(given: GivenForecasts, every: Sequence[GivenForecasts]) -> dict[str, Floats]:
    """The same model's VaR at the two levels of the desk test."""
    return {
        _DESK_COLUMNS[one.level]: _as_loss(one.columns["var"], "var", [])
        for one in every
        if one.level in _DESK_COLUMNS and (one.book, one.family) == (given.book, given.family)
        if np.array_equal(one.dates, given.dates)
    }


def _rows_in_a_period(dates: Dates, horizon: int) -> int:
    gaps = np.busday_count(dates[:-1], dates[1:])
    return math.ceil(horizon / max(np.median(gaps), 1)) if len(gaps) else 1
