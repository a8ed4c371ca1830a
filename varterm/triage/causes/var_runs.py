"""Finding a night's VaR run that lost positions or was reused, from the runs around it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from varterm.arrays import Floats
from varterm.backtesting.engine import Track
from varterm.triage.causes.signs import BadRun, RunFault
from varterm.triage.causes.vectors import ScenarioVector, shared_moves

NEIGHBOURS = 3
"""How many runs on each side are compared, so that a fault of two nights still shows."""
_FEWEST_SHARED = 30
# Distances between vectors are shares of the larger one's length.
_SAME_POSITIONS = 1e-3
_CLEARLY_TRADED = 0.02
_ODD_TIMES, _ODD_BY = 1.5, 0.05
"""A run is odd if it is this many times, and this much more, further from its neighbours than they
are from each other. In a book that trades steadily it lies between them."""
_MOST_FOR_CHURN = 0.1
"""A book that trades heavily may stray further by chance: by that distance again, up to this."""
_LARGE_DIP = 0.5
_REPORTED_DIP = 0.8
_REPORTED_DAYS = 10


def sound_vector(
    run: ScenarioVector, earlier: Sequence[ScenarioVector], later: Sequence[ScenarioVector]
) -> tuple[RunFault, ScenarioVector] | None:
    """Return what is wrong with a run and the vector that it should have given; None if sound.

    The neighbours are in order of date.
    """
    earlier, later = earlier[-NEIGHBOURS:], later[:NEIGHBOURS]
    if not earlier or len(shared := shared_moves([*earlier, run, *later])) < _FEWEST_SHARED:
        return None
    shared_pnl = {vector: vector.under(shared) for vector in (*earlier, run, *later)}

    def distance(left: ScenarioVector, right: ScenarioVector) -> float:
        return _distance(shared_pnl[left], shared_pnl[right])

    previous = earlier[-1]
    is_copy = np.array_equal(run.pnl, previous.pnl) and bool(run.pnl.any())
    usual_change = distance(*earlier[-2:]) if len(earlier) > 1 else 0.0
    # A book that changes every day does not stand still for one.
    stood_still = distance(run, previous) < _SAME_POSITIONS and usual_change > _CLEARLY_TRADED
    if later and (is_copy or (stood_still and distance(run, later[0]) > _CLEARLY_TRADED)):
        return RunFault.REUSED, _rebuilt(run, [later[0]])
    if not later:
        has_dipped = run.pnl.std() < _LARGE_DIP * min(vector.pnl.std() for vector in earlier)
        return (RunFault.LOST_POSITIONS, _rebuilt(run, [previous])) if has_dipped else None
    before, after = min(product(earlier, later), key=lambda pair: distance(*pair))
    gap = min(distance(run, before), distance(run, after))
    churn = distance(before, after)
    if gap > _ODD_TIMES * churn + _ODD_BY + min(churn, _MOST_FOR_CHURN):
        return RunFault.LOST_POSITIONS, _rebuilt(run, [before, after])
    return None


def misreported(track: Track, row: int, vector_var: Floats) -> BadRun | None:
    """Find a reported VaR that repeats the day before's, or dips against its own vector's.

    `track` has the reported VaR, and `vector_var` what the vectors give on each of its days.
    """
    if np.isnan(track.reported_var[row]):
        return None
    days = slice(max(row - _REPORTED_DAYS, 0), row)
    comparable = ~np.isnan(track.reported_var[days]) & (vector_var[days] > 0)
    if not comparable.any():
        return None
    usual_ratio = np.median(track.reported_var[days][comparable] / vector_var[days][comparable])
    reported, expected = track.reported_var[row], float(usual_ratio * vector_var[row])
    if reported == track.reported_var[row - 1] and expected > (1 + _ODD_BY) * reported:
        return BadRun(RunFault.REUSED, expected)
    if reported < _REPORTED_DIP * expected:
        return BadRun(RunFault.REPORTED_TOO_LOW, expected)
    return None


def _distance(left: Floats, right: Floats) -> float:
    length = max(np.linalg.norm(left), np.linalg.norm(right))
    return float(np.linalg.norm(left - right) / length) if length else 0.0


def _rebuilt(run: ScenarioVector, neighbours: Sequence[ScenarioVector]) -> ScenarioVector:
    """Give each of the run's scenarios the mean P&L of the neighbours that have it."""
    totals, counts = np.zeros(len(run.pnl)), np.zeros(len(run.pnl))
    for neighbour in neighbours:
        has_move = np.isin(run.moved_on, neighbour.moved_on)
        totals[has_move] += neighbour.under(run.moved_on[has_move])
        counts += has_move
    return replace(run, pnl=np.divide(totals, counts, out=run.pnl.copy(), where=counts > 0))
