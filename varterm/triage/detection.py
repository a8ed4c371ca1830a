"""From a backtest to the evidence on each of its exceptions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import reduce
from itertools import islice

import numpy as np

from varterm.arrays import Dates, Floats
from varterm.backtesting.engine import Measure, Track
from varterm.models.distributions import rank_p_value
from varterm.portfolio.history import History
from varterm.portfolio.scenarios import Scenarios
from varterm.triage.evidence import FORWARD_DAYS, Evidence
from varterm.triage.replica import Replica, replicate

# Some engines take days to add a move to their scenarios.
_MOST_CLOSES = 30


@dataclass(frozen=True, eq=False)
class _Vector:
    moved_on: Dates
    pnl: Floats

    def under(self, days: Dates) -> Floats:
        return self.pnl[np.searchsorted(self.moved_on, days)]


def find_exceptions(
    track: Track, history: History, measure: Measure, window: int
) -> dict[date, Evidence]:
    blocks, found = history.scenarios(), {}
    for row in np.flatnonzero(track.exceptions):
        day = track.dates[row : row + 1]
        vectors = _vectors(blocks, track.struck[row], window)
        before = next(vectors, None)
        holding = (one for one in vectors if one.moved_on[0] <= day[0] <= one.moved_on[-1])
        after = list(islice(holding, FORWARD_DAYS))
        found[day[0].item()] = Evidence(
            level=measure.level,
            var=float(track.var[row]),
            clean_pnl=float(track.clean_pnl[row]),
            clean_p=float(track.clean_p[row]),
            # The move is one of the scenarios that it is ranked among, so it ties with itself.
            forward_p=tuple(float(rank_p_value(one.pnl, one.under(day)[0])) for one in after),
            model_pnl=_known(track.model_pnl[row]),
            model_p=_known(track.model_p[row]),
            es=float(track.es[row]),
            es_level=measure.es_level,
            currency=history.currency,
            pnl_supplied=bool(track.supplied[row]),
            actual_pnl=_known(track.actual_pnl[row]),
            data_warnings=history.doubts(track.struck[row], day[0]),
            var_reported=bool(track.var[row] == track.reported_var[row]),
        ).with_estimate(_replica(before, after, day) if before and after else None)
    return found


def _vectors(blocks: Sequence[Scenarios], first: np.datetime64, window: int) -> Iterator[_Vector]:
    """The vectors struck from a close on, as far as they are sound."""
    closes = (
        scenarios.take(np.array([row]))
        for scenarios in blocks
        for row in range(int(np.searchsorted(scenarios.dates, first)), len(scenarios.dates))
    )
    for close in islice(closes, _MOST_CLOSES):
        count = min(window, int(close.history[0]))
        if not count or close.faults(count):
            return
        yield _Vector(close.move_dates(0, count), close.pnl(count)[0])


def _replica(before: _Vector, after: Sequence[_Vector], day: Dates) -> Replica | None:
    shared = reduce(np.intersect1d, (one.moved_on for one in after), before.moved_on)
    later = np.column_stack([one.under(np.append(shared, day)) for one in after])
    return replicate(before.pnl, before.under(shared), later[:-1], later[-1])


def _known(value: float) -> float | None:
    return None if np.isnan(value) else float(value)
