"""The peak loss of a book over any few days within a longer stretch."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from varterm.arrays import Floats, Ints
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.stress.shifts import Condition, series_moves


@dataclass(frozen=True, eq=False)
class Peaks:
    """Each loss, with the calendar steps that its period runs between."""

    losses: Floats
    starts: Ints
    ends: Ints


def period_losses(
    held: PositionScenarios, first: int, last: int, longest: int, given: Sequence[Condition] = ()
) -> Floats:
    """Starts from `first` by lengths from 1; minus infinity if past `last` or not as `given`."""
    basket, losses = held.basket, np.full((last - first, longest), -np.inf)
    for days in range(1, min(longest, last - first) + 1):
        starts = np.arange(first, last - days + 1)
        with np.errstate(all="ignore"):
            loss = 0.0 - held.revalue(0, held.moves(starts, starts + days, basket.factors), 0)
        eligible = np.isfinite(loss)
        for one in given:
            eligible &= one.holds(basket, series_moves(basket, one.shift, starts, starts + days))
        losses[: len(starts), days - 1] = np.where(eligible, loss, -np.inf)
    return losses


def peak_losses(losses: Floats, first: int, within: int) -> Peaks:
    """For each day that has `within` more after it, the worst period that ends by then."""
    days, offsets = np.arange(len(losses) - within + 1), np.arange(within)
    room = np.minimum(within - offsets, losses.shape[1])
    candidates = np.maximum.accumulate(losses, axis=1)[days[:, None] + offsets, room - 1]
    best = candidates.argmax(axis=1)
    worst, starts = candidates[days, best], days + best
    lengths = (losses[starts] == worst[:, None]).argmax(axis=1) + 1
    return Peaks(worst, first + starts, first + starts + lengths)


def worst_periods(losses: Floats, count: int) -> list[tuple[int, int]]:
    """The steps of the worst periods that do not overlap, the worst first."""
    losses, found = losses.copy(), list[tuple[int, int]]()
    starts = np.arange(len(losses))[:, None]
    ends = starts + np.arange(1, losses.shape[1] + 1)
    while len(found) < count and losses.max(initial=-np.inf) > 0:
        start, length = divmod(int(losses.argmax()), losses.shape[1])
        found.append((start, start + length + 1))
        losses[(starts < found[-1][1]) & (ends > start)] = -np.inf
    return found
