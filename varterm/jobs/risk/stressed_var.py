"""Stressed VaR and ES: historical simulation over the twelve months that are worst for the book."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from varterm.arrays import Floats
from varterm.backtesting.engine import Measure
from varterm.backtesting.traffic_light import YEAR
from varterm.columns import Column, Columns, Kind
from varterm.errors import VartermError
from varterm.jobs.inputs import Inputs
from varterm.jobs.risk.var import book_at
from varterm.models.distributions.empirical import Empirical
from varterm.notices import Notice, NoticeKind, distinct
from varterm.portfolio.gaps.basis import filled_between
from varterm.portfolio.holdings import SMALL
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.text import share

_SEARCH_SHOULD_START_BY = "2007-01-01"
"""A search that starts later may miss the financial crisis."""


@dataclass(frozen=True)
class Stressed:
    """Stressed VaR and ES, each with its own worst year. `reason` says why there are none."""

    var: float | None = None
    var_period: tuple[str, str] | None = None
    es: float | None = None
    es_period: tuple[str, str] | None = None
    reason: str | None = None
    searched_from: str | None = None
    warnings: tuple[Notice, ...] = ()


STRESSED_COLUMNS = Columns(
    Column("VaR", "var", Kind.MONEY),
    Column("VaR period", "var_period", Kind.NESTED),
    Column("ES", "es", Kind.MONEY),
    Column("ES period", "es_period", Kind.NESTED),
    Column("Why not", "reason"),
    Column("Searched from", "searched_from", Kind.DATE),
    Column("Warnings", "warnings", Kind.NESTED),
    Column(
        "VaR from",
        "var_from",
        Kind.DATE,
        lambda worst: worst.var_period and worst.var_period[0],
        in_records=False,
    ),
    Column(
        "ES from",
        "es_from",
        Kind.DATE,
        lambda worst: worst.es_period and worst.es_period[0],
        in_records=False,
    ),
)


def stressed(inputs: Inputs, book: str, measure: Measure, as_of: date | None = None) -> Stressed:
    """Return the VaR and ES of the book at `as_of` over its worst past year."""
    try:
        scenarios = book_at(inputs, book, as_of).scenarios
    except VartermError as error:
        return Stressed(reason=str(error))
    history = int(scenarios.history[0])
    count = history - measure.horizon + 1
    if count <= YEAR:
        return Stressed(reason="it needs more than a year of moves to choose from")
    if reasons := list(scenarios.faults(history).values()):
        return Stressed(reason=reasons[0])
    years = Empirical(sliding_window_view(scenarios.pnl(count, measure.horizon)[0], YEAR))
    days = scenarios.move_dates(0, count).astype(str).tolist()

    def worst(figures: Floats) -> tuple[float, tuple[str, str]]:
        start = int(np.argmax(figures))
        return float(figures[start]), (days[start], days[start + YEAR - 1])

    var, var_period = worst(years.var(measure.level))
    es, es_period = worst(years.es(measure.es_level))
    warnings = []
    if isinstance(scenarios, PositionScenarios):
        warnings = _warnings(scenarios, days[0], [var_period, es_period])
    return Stressed(
        var=var,
        var_period=var_period,
        es=es,
        es_period=es_period,
        searched_from=days[0],
        warnings=tuple(distinct(warnings)),
    )


def _warnings(
    held: PositionScenarios, first_day: str, years: list[tuple[str, str]]
) -> list[Notice]:
    """Warn of a search that starts late, and of doubtful prices in the worst years."""
    warnings = []
    if (late := held.late_starter()) and first_day > _SEARCH_SHOULD_START_BY:
        text = f"stressed VaR sees no earlier year, as {late[0]}; give it {held.remedy}"
        warnings.append(Notice(NoticeKind.SHORT_HISTORY, text, date=first_day))
    doubts = [doubt for year in years for doubt in held.doubts_between(*year)]
    filled = max(_filled_share(held, last_day) for _, last_day in years)
    if filled >= SMALL:
        text = f"{share(filled)} of the scenarios' moves are filled"
        doubts.append(Notice(NoticeKind.FILLED, text, share=filled))
    return warnings + [
        doubt.prefixed("in the stressed year, ", scenario="stressed year") for doubt in doubts
    ]


def _filled_share(held: PositionScenarios, last_day: str) -> float:
    """Return how much of the year that ends on a day is filled, at today's weights."""
    end = int(np.searchsorted(held.basket.dates, np.datetime64(last_day)))
    return filled_between(held, np.arange(max(end - YEAR, 0), end), days=1)
