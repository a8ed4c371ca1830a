"""Backtests of VaR figures that were made elsewhere."""

import re
from collections.abc import Iterator
from dataclasses import fields, replace
from datetime import date
from pathlib import Path

import numpy as np

from varterm.arrays import Dates, Floats, Ints
from varterm.backtesting.engine import Measure, Track
from varterm.backtesting.summary import summarise
from varterm.errors import InputError
from varterm.jobs.backtest import Backtest
from varterm.jobs.question import Answer, Question
from varterm.models.historical import Historical
from varterm.models.registry import Choice
from varterm.parsing import parse_level
from varterm.portfolio.currencies import DEFAULT_CURRENCY
from varterm.portfolio.positions import book_name, require_book
from varterm.tables.reader import read_table
from varterm.tables.table import Conventions, Table
from varterm.tables.vocabulary import BOOK, DATE
from varterm.text import counted
from varterm.workspace.pnl_file import CLEAN_PNL

_VAR_HEADING = re.compile(r"var(?![a-z])[\W_]*(.*?)[)\]]?", re.IGNORECASE)
_LEVEL_IN_NAME = re.compile(r"(?<!\d)(9\d)[._]?(\d)?(?!\d)")
_LEAST_ES_OVER_VAR = 1.02


def backtest_forecasts(
    path: Path, conventions: Conventions, question: Question, currency: str | None
) -> Answer[Backtest]:
    table = read_table(path, conventions, DATE)
    found = Answer[Backtest](warnings=table.skip_warnings())
    dates = table.dates(table.require(*DATE))
    wanted = (dates >= np.datetime64(question.start or date.min)) & (
        dates <= np.datetime64(question.end or date.max)
    )
    books, models, levels = (
        table.text(table.find(*names)) for names in (BOOK, ["model"], ["level"])
    )
    groups: dict[tuple[str, str, str], list[int]] = {}
    for row in np.flatnonzero(wanted).tolist():
        groups.setdefault((book_name(books[row]), models[row], levels[row]), []).append(row)
    chosen = [
        require_book(name, sorted({key[0] for key in groups}), "--book") for name in question.books
    ]
    for suffix, columns in _models_in(table):
        for (book, model, level_cell), listed_rows in groups.items():
            if chosen and book not in chosen:
                continue
            rows = np.array(listed_rows)[dates[listed_rows].argsort(kind="stable")]
            if len(repeats := np.flatnonzero(np.diff(dates[rows]) == np.timedelta64(0))):
                row = rows[repeats[0] + 1]
                raise InputError(
                    f"{table.where(row)}: {dates[row]} comes twice; keep one, or tell them apart "
                    "in a book or a model column"
                )
            in_name = _LEVEL_IN_NAME.search(suffix)
            stated = level_cell or (in_name and f"{in_name[1]}.{in_name[2] or 0}")
            level = parse_level(stated, table.where(rows[0])) if stated else question.level or 0.99
            choice = Choice(" ".join(filter(None, (model, suffix))) or "forecast", Historical())
            measure = Measure(level, question.es_level or level, question.horizon)
            own = {name: values[rows] for name, values in columns.items()}
            result = _tested(
                table,
                rows,
                own,
                Backtest(book, currency or DEFAULT_CURRENCY, choice, measure, is_external=True),
                dates[rows],
            )
            found.results.append(result)
            found.warnings += [f"{book}, {choice.label}: {text}" for text in result.warnings]
    if not found.has_figures:
        raise InputError(
            f"{table.source}: no day in the range has both a pnl and a var; check the dates"
        )
    return found


def _models_in(table: Table) -> Iterator[tuple[str, dict[str, Floats]]]:
    """Each VaR column is a model: var_garch goes with es_garch and pit_garch, var95 with es95."""
    shared = {
        "clean_pnl": table.numbers(table.require("pnl", *CLEAN_PNL)),
        "actual_pnl": table.numbers(table.find("actual_pnl", "actual P&L", "actual")),
        "model_pnl": table.numbers(table.find("model_pnl", "model P&L", "rtpl", "var_pnl")),
    }
    matches = (_VAR_HEADING.fullmatch(heading) for heading in table.header)
    suffixes = {
        column: match[1]
        for column, match in enumerate(matches)
        if match and match[1].lower() != "pnl"
    }
    for column, suffix in (suffixes or {table.require("var", "value at risk"): ""}).items():
        plain = len(suffixes) <= 1 or _LEVEL_IN_NAME.fullmatch(suffix.rstrip("%"))
        yield (
            suffix,
            {
                **shared,
                "var": table.numbers(column),
                "es": table.numbers(
                    table.find(
                        f"es{suffix}", *["es", "expected shortfall", "cvar"] * (len(suffixes) <= 1)
                    )
                ),
                **{
                    name: table.numbers(table.find(name + suffix, *[name] * bool(plain)))
                    for name in ("pit", "sigma")
                },
            },
        )


def _tested(
    table: Table, rows: Ints, own: dict[str, Floats], blank: Backtest, dates: Dates
) -> Backtest:
    warnings, measure = [], blank.measure
    for name in ("var", "es"):
        if (own[name] < 0).sum() > (own[name] > 0).sum():
            own[name] = -own[name]
            warnings.append(
                f"its {name} is mostly negative, so it is read as a P&L and not as a loss"
            )
    if (wrong := (own["pit"] < 0) | (own["pit"] > 1)).any():
        raise InputError(
            f"{table.where(rows[wrong.argmax()])}: a pit is between 0 and 1; correct it"
        )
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
    else:
        own["es_at_level"] = own["es"]
    given = {**own, "dates": dates, "struck": dates, "clean_p": own["pit"], "supplied": known}
    absent = np.full(len(dates), np.nan)
    track = Track(*(given.get(column.name, absent) for column in fields(Track))).take(known)
    sigma = own["sigma"][known]
    summary = summarise(track, measure, missing, None if np.isnan(sigma).any() else sigma)
    return replace(blank, track=track, summary=summary, warnings=tuple(warnings))
