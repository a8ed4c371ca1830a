"""From a backtest to the evidence on each of its exceptions."""

from datetime import date
from itertools import islice

import numpy as np

from varterm.backtesting.engine import Measure, Track
from varterm.models.distributions import rank_p_value
from varterm.portfolio.history import History
from varterm.triage.evidence import FORWARD_DAYS, Evidence

# Some engines take days to add a move to their scenarios.
_MOST_CLOSES = 30


def find_exceptions(
    track: Track, history: History, measure: Measure, window: int
) -> dict[date, Evidence]:
    return {
        track.dates[row].item(): Evidence(
            level=measure.level,
            var=float(track.var[row]),
            clean_pnl=float(track.clean_pnl[row]),
            clean_p=float(track.clean_p[row]),
            forward_p=forward_p_values(history, track.dates[row], window),
            model_pnl=_known(track.model_pnl[row]),
            model_p=_known(track.model_p[row]),
            es=float(track.es[row]),
            es_level=measure.es_level,
            currency=history.currency,
            pnl_supplied=bool(track.supplied[row]),
            actual_pnl=_known(track.actual_pnl[row]),
            var_reported=bool(track.var[row] == track.reported_var[row]),
        )
        for row in np.flatnonzero(track.exceptions)
    }


def forward_p_values(history: History, day: np.datetime64, window: int) -> tuple[float, ...]:
    """Rank the day's move among the scenarios struck at its own close and the four after it.

    The move is one of those scenarios, so it ties with itself.
    """
    closes = (
        scenarios.take(np.array([row]))
        for scenarios in history.scenarios()
        for row in range(int(np.searchsorted(scenarios.dates, day)), len(scenarios.dates))
    )
    p_values: list[float] = []
    for close in islice(closes, _MOST_CLOSES):
        count = min(window, int(close.history[0]))
        moved_on = close.move_dates(0, count)
        if len(p_values) == FORWARD_DAYS or not count or day < moved_on[0] or close.faults(count):
            break
        if day <= moved_on[-1]:
            vector = close.pnl(count)[0]
            p_values.append(float(rank_p_value(vector, vector[np.searchsorted(moved_on, day)])))
    return tuple(p_values)


def _known(value: float) -> float | None:
    return None if np.isnan(value) else float(value)
