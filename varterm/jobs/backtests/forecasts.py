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
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.currencies import DEFAULT_CURRENCY
from varterm.portfolio.feeds.units import unit_mismatch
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
    """Backtest each book, model and level in a file of forecasts."""
    table = read_table(path, conventions, DATE)
    answer = Answer[Backtest](warnings=table.skip_warnings())
    in_file = read_forecasts(table, level_is_given=bool(request.level))
    known_books = sorted({given.book for given in in_file})
    books = [require_book(name, known_books, "--book") for name in request.books] or known_books
    for given in in_file:
        if given.book not in books:
            continue
        level = given.level or request.level or Measure.level
        warnings: Sequence[Notice]
        if request.level in (None, level):
            untested = Backtest(
                book=given.book,
                currency=currency or DEFAULT_CURRENCY,
                choice=Choice(given.model, Historical()),
                measure=Measure(level, request.es_level or level, request.horizon),
                is_external=True,
            )
            answer.results.append(_tested(given, in_file, request, untested))
            warnings = answer.results[-1].warnings
        else:
            text = f"left out, as the file has it at {percent(level)}"
            warnings = [Notice(NoticeKind.LEFT_OUT, text, level=level)]
        answer.warnings += [
            warning.prefixed(f"{given.book}, {given.model}: ", book=given.book, model=given.model)
            for warning in warnings
        ]
    if not answer.results and request.level:
        raise InputError(
            f"{table.source}: it has no VaR at {percent(request.level)}; leave --level out"
        )
    if not answer.has_figures:
        raise InputError(
            f"{table.source}: no day in the range has both a pnl and a var; check the dates"
        )
    return answer


def _tested(
    given: GivenForecasts,
    in_file: Sequence[GivenForecasts],
    request: RiskRequest,
    untested: Backtest,
) -> Backtest:
    """Return `untested` with the track, summary and warnings of the given forecasts."""
    measure = untested.measure
    columns = {**given.columns, **_desk_levels(given, in_file)}
    warnings = _reading_warnings(given, measure.level)
    for name in ("var", "es"):
        warnings += _sign_warnings(columns[name], name)
        columns[name] = _as_loss(columns[name])
    start, end = np.datetime64(request.start or date.min), np.datetime64(request.end or date.max)
    kept = (given.dates >= start) & (given.dates <= end)
    if (step := _rows_in_a_period(given.dates, measure.horizon)) > 1:
        kept &= np.arange(len(kept)) % step == 0
        text = f"its periods overlap, so one row in {step} is tested"
        warnings.append(Notice(NoticeKind.NOT_TESTED, text, step=step))
    columns = {name: values[kept] for name, values in columns.items()}
    dates = given.dates[kept]
    known = ~np.isnan(columns["var"] + columns["clean_pnl"])
    if not known.any():
        return replace(untested, error=InputError("no day has both a pnl and a var"))
    if missing := dates[~known].tolist():
        text = (
            f"{counted(len(missing), 'day')} without a pnl or a var: left out of the tests, and "
            "exceptions for the regulator"
        )
        warnings.append(Notice(NoticeKind.NOT_TESTED, text, days=len(missing)))
    es, var = columns["es"][known], columns["var"][known]
    # ES at 97.5% is close to VaR at 99%, and often below it; at one level it is well above.
    is_another_level = np.mean(es < var) > 0.05 or np.mean(es < _LEAST_ES_OVER_VAR * var) > 0.5
    if is_another_level or measure.es_level != measure.level:
        text = "its es is not at the level of its var, so ES is not tested"
        warnings.append(Notice(NoticeKind.NOT_TESTED, text, column="es"))
    elif not np.isnan(es).all():
        columns["es_at_level"] = columns["es"]
        if request.es_level is None and given.level is None:
            text = (
                f"its es is taken to be at {percent(measure.level)} too; if it is not, pass "
                "--es-level"
            )
            warnings.append(Notice(NoticeKind.FEED, text, column="es", level=measure.level))
    arrays = {
        **columns,
        "dates": dates,
        "struck": dates,
        "clean_p": columns["pit"],
        "supplied": known,
    }
    absent = np.full(len(dates), np.nan)
    by_field = {field.name: arrays.get(field.name, absent) for field in fields(Track)}
    track = Track(**by_field).take(known)
    sigma = columns["sigma"][known]
    summary = summarise(track, measure, missing, None if np.isnan(sigma).any() else sigma)
    warnings += regulatory_warnings(summary)
    return replace(untested, track=track, summary=summary, warnings=tuple(warnings))


def _reading_warnings(given: GivenForecasts, level: float) -> list[Notice]:
    """Warn if the VaR may be at another level, or in another unit than the P&L."""
    warnings = []
    if given.suggested_levels and level not in given.suggested_levels:
        text = (
            f"it is tested at {percent(level)}, though its heading may mean "
            f"{percent(max(given.suggested_levels))}; if so, end the heading with that percentage"
        )
        warnings.append(Notice(NoticeKind.FEED, text, level=level))
    if mismatch := unit_mismatch(given.columns["var"], given.columns["clean_pnl"]):
        warnings.append(Notice(NoticeKind.FEED, mismatch, column="var"))
    return warnings


def _as_loss(values: Floats) -> Floats:
    """Return the forecasts as positive losses. Mostly negative ones were given as P&L."""
    return -values if (values < 0).sum() > (values > 0).sum() else values


def _sign_warnings(values: Floats, name: str) -> list[Notice]:
    negative, positive = int((values < 0).sum()), int((values > 0).sum())
    warnings = []
    if negative > positive:
        text = f"its {name} is mostly negative, so it is read as a P&L and not as a loss"
        warnings.append(Notice(NoticeKind.FEED, text, column=name))
    if fewer := min(negative, positive):
        text = (
            f"its {name} has the other sign on {counted(fewer, 'day')}, and there forecasts a "
            "gain; check that"
        )
        warnings.append(Notice(NoticeKind.FEED, text, column=name, days=fewer))
    return warnings


def _desk_levels(given: GivenForecasts, in_file: Sequence[GivenForecasts]) -> dict[str, Floats]:
    """Return the same model's VaR at the two levels of the desk test."""
    return {
        _DESK_COLUMNS[other.level]: _as_loss(other.columns["var"])
        for other in in_file
        if other.level in _DESK_COLUMNS and (other.book, other.family) == (given.book, given.family)
        if np.array_equal(other.dates, given.dates)
    }


def _rows_in_a_period(dates: Dates, horizon: int) -> int:
    gaps = np.busday_count(dates[:-1], dates[1:])
    return math.ceil(horizon / max(np.median(gaps), 1)) if len(gaps) else 1
