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
    """Return the book's loss over each period between two steps, (starts, lengths), in money.

    Row i starts at step `first` + i, and column j lasts j + 1 days. A period that ends after
    `last`, or fails a condition in `given`, has a loss of minus infinity.
    """
    basket = held.basket
    losses = np.full((last - first, longest), -np.inf)
    for days in range(1, min(longest, last - first) + 1):
        starts = np.arange(first, last - days + 1)
        with np.errstate(all="ignore"):
            loss = 0.0 - held.revalue(0, held.moves(starts, starts + days, basket.factors), 0)
        eligible = np.isfinite(loss)
        for condition in given:
            eligible &= condition.holds(
                basket, series_moves(basket, condition.shift, starts, starts + days)
            )
        losses[: len(starts), days - 1] = np.where(eligible, loss, -np.inf)
    return losses


def peak_losses(losses: Floats, first: int, within: int) -> Peaks:
    """Return, for each day that has `within` more after it, the worst period among those.

    `losses` is from `period_losses`, and starts at step `first`.
    """
    days = np.arange(len(losses) - within + 1)
    offsets = np.arange(within)
    longest = np.minimum(within - offsets, losses.shape[1])  # That still fits, by offset.
    worst_up_to_length = np.maximum.accumulate(losses, axis=1)
    candidates = worst_up_to_length[days[:, None] + offsets, longest - 1]  # (days, offsets)
    worst_offsets = candidates.argmax(axis=1)
    worst = candidates[days, worst_offsets]
    starts = days + worst_offsets
    lengths = (losses[starts] == worst[:, None]).argmax(axis=1) + 1
    return Peaks(worst, first + starts, first + starts + lengths)


def worst_periods(losses: Floats, count: int) -> list[tuple[int, int]]:
    """The steps of the worst periods that do not overlap, the worst first."""
    losses = losses.copy()
    periods: list[tuple[int, int]] = []
    starts = np.arange(len(losses))[:, None]
    ends = starts + np.arange(1, losses.shape[1] + 1)
    while len(periods) < count and losses.max(initial=-np.inf) > 0:
        start, column = divmod(int(losses.argmax()), losses.shape[1])
        end = start + column + 1
        periods.append((start, end))
        losses[(starts < end) & (ends > start)] = -np.inf
    return periods
