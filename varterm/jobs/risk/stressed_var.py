"""Stressed VaR and ES: historical simulation over the twelve months that are worst for the book."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from varterm.arrays import Floats
from varterm.backtesting.engine import Measure
from varterm.backtesting.traffic_light import YEAR
from varterm.errors import VartermError
from varterm.jobs.inputs import Inputs
from varterm.jobs.risk.var import book_at
from varterm.models.distributions.empirical import Empirical
from varterm.portfolio.gaps.basis import filled_between
from varterm.portfolio.holdings import SMALL
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.text import share

_BEFORE_THE_GREAT_CRISIS = "2007-01-01"


@dataclass(frozen=True)
class Stressed:
    """VaR and ES each have their own worst year. `reason` says why there are none."""

    var: float | None = None
    var_period: tuple[str, str] | None = None
    es: float | None = None
    es_period: tuple[str, str] | None = None
    reason: str | None = None
    searched_from: str | None = None
    warnings: tuple[str, ...] = ()


def stressed(inputs: Inputs, book: str, measure: Measure, as_of: date | None = None) -> Stressed:
    try:
        scenarios = book_at(inputs, book, as_of).scenarios
    except VartermError as error:
        return Stressed(reason=str(error))
    history = int(scenarios.history[0])
    count = history - measure.horizon + 1
    if count <= YEAR:
        return Stressed(reason="it needs more than a year of moves to choose from")
    for reason in scenarios.faults(history).values():
        return Stressed(reason=reason)
    years = Empirical(sliding_window_view(scenarios.pnl(count, measure.horizon)[0], YEAR))
    days = scenarios.move_dates(0, count).astype(str).tolist()

    def worst(figures: Floats) -> tuple[float, tuple[str, str]]:
        start = int(np.argmax(figures))
        return float(figures[start]), (days[start], days[start + YEAR - 1])

    var, es, warnings = worst(years.var(measure.level)), worst(years.es(measure.es_level)), []
    if isinstance(scenarios, PositionScenarios):
        if (late := scenarios.late_starter()) and days[0] > _BEFORE_THE_GREAT_CRISIS:
            warnings.append(
                f"stressed VaR sees no earlier year, as {late[0]}; give it {scenarios.remedy}"
            )
        doubts = [text for year in (var[1], es[1]) for text in scenarios.doubts_between(*year)]
        filled = max(_filled_share(scenarios, last_day) for _, last_day in (var[1], es[1]))
        if filled >= SMALL:
            doubts.append(f"{share(filled)} of the scenarios' moves are filled")
        warnings += [f"in the stressed year, {text}" for text in doubts]
    return Stressed(*var, *es, None, days[0], tuple(dict.fromkeys(warnings)))


def _filled_share(held: PositionScenarios, last_day: str) -> float:
    """How much of the year that ends on a day is filled, at today's weights."""
    end = int(np.searchsorted(held.basket.dates, np.datetime64(last_day)))
    return filled_between(held, np.arange(max(end - YEAR, 0), end), days=1)
