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
from varterm.jobs.risk import book_at
from varterm.models.distributions import Empirical
from varterm.portfolio.position_scenarios import PositionScenarios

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
            warnings.append(f"stressed VaR sees no earlier year, as {late[0]}; give it a proxy")
        for period in dict.fromkeys((var[1], es[1])):
            warnings += [
                f"in the stressed year, {text}" for text in scenarios.doubts_between(*period)
            ]
    return Stressed(*var, *es, None, days[0], tuple(dict.fromkeys(warnings)))
