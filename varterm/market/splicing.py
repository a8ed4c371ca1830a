"""Joining parts of a series that may have been adjusted at different times.

Adjusted closes are right only up to a scale, which every new dividend or split changes. Quoted
closes never change, so they show how two parts fit together.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import accumulate
from operator import mul
from typing import TYPE_CHECKING

import numpy as np

from varterm.arrays import Floats, Ints
from varterm.market.splits import MISDATED_BY, Split, implied_ratio, is_close_to, is_nearer

if TYPE_CHECKING:
    from varterm.market.series import Series

_ROUNDING = 1e-4
_HALF_A_CENT = 0.005
_ORDINARY_DIVIDEND = 1.03
_UNUSUAL_MOVE = 0.03
_BEYOND_A_DAYS_MOVE = math.log(1.9)
_LONGEST_HOLIDAY = np.timedelta64(10, "D")


def joined(older: "Series", newer: "Series") -> "Series | None":
    """Return both parts as one, or None if they contradict each other. `newer` ends no earlier."""
    if len(np.intersect1d(older.dates, newer.dates)):
        return _joined_on_overlap(older, newer)
    if older.dates[-1] < newer.dates[0]:
        return _joined_at_seam(older, newer)
    return _interleaved(older, newer)


def extended(series: "Series", other: "Series") -> "Series":
    """Add the days that only `other` has, each on the scale of the nearest day that both have."""
    common, rows, other_rows = np.intersect1d(series.dates, other.dates, return_indices=True)
    nearest = np.searchsorted(common, other.dates).clip(max=len(common) - 1)
    scales = _ratios(series.values[rows], other.values[other_rows])[nearest]
    return _union(series, replace(other, values=other.values * scales, marks=other.quoted_closes))


def _joined_on_overlap(older: "Series", newer: "Series") -> "Series | None":
    """Join parts that share days, or return None if their closes disagree on those."""
    _, old_rows, new_rows = np.intersect1d(older.dates, newer.dates, return_indices=True)
    older = _with_marks_like(older, old_rows, newer, new_rows)
    newer = _with_marks_like(newer, new_rows, older, old_rows)
    last = older.dates[-1].item()
    for scale in _scales(split for split in newer.splits if split.day > last):
        if _agree(older.quoted_closes[old_rows], newer.quoted_closes[new_rows], scale):
            old_values, new_values = older.values[old_rows], newer.values[new_rows]
            if _agree(old_values, new_values, float(np.median(_ratios(new_values, old_values)))):
                return extended(newer, replace(older, marks=older.quoted_closes * scale))
    return None


def _joined_at_seam(older: "Series", newer: "Series") -> "Series":
    """Join parts of which one ends before the other starts, rescaling the older if need be."""
    last_row, first_row = np.array([-1]), np.array([0])
    older = _with_marks_like(older, last_row, newer, first_row)
    newer = _with_marks_like(newer, first_row, older, last_row)
    values = np.array([older.values[-1], newer.values[0]])
    closes = np.array([older.quoted_closes[-1], newer.quoted_closes[0]])
    if min(*values, *closes) <= 0:
        return _union(newer, older)
    last, first = older.dates[-1].item(), newer.dates[0].item()
    stated = math.prod(
        split.ratio for split in {*older.splits, *newer.splits} if last < split.day <= first
    )
    adjusted_move, quoted_move = values[1] / values[0], stated * closes[1] / closes[0]
    if abs(adjusted_move / quoted_move - 1) < _ROUNDING:
        return _union(newer, older)
    if newer.dates[0] - older.dates[-1] <= _LONGEST_HOLIDAY:
        scales = _scales(
            split
            for split in newer.splits
            if split.day > last
            and (split.was_undone or abs(math.log(split.ratio)) > _BEYOND_A_DAYS_MOVE)
        )
        scale = min(scales, key=lambda scale: abs(math.log(quoted_move / scale)))
        older = replace(older, marks=older.quoted_closes * scale)
        closes[0] *= scale
        quoted_move /= scale
    if stated == 1 and (ratio := implied_ratio(closes, values)):
        split = Split(first, ratio, is_inferred=True)
        return _union(newer, replace(older, splits=(*older.splits, split)))
    step = adjusted_move / quoted_move
    if step > 1 - _ROUNDING and (step < _ORDINARY_DIVIDEND or is_nearer(1 / quoted_move, step)):
        return _union(newer, older)  # One adjustment, perhaps with a dividend at the seam.
    return _union(newer, replace(older, values=older.values * step))


def _interleaved(older: "Series", newer: "Series") -> "Series":
    """Join parts of which one fills holes in the other, comparing them where the first hole is."""
    outer, inner = sorted((older, newer), key=lambda part: part.dates[0])
    before = outer.dates < inner.dates[0]
    head = replace(outer.select(before), splits=())
    scaled = _joined_at_seam(head, inner)
    [scale] = _ratios(scaled.values[:1], outer.values[:1])
    if outer.marks is None:
        outer = replace(outer, marks=outer.values * _ratios(scaled.quoted_closes, scaled.values)[0])
    return _union(scaled, replace(outer, values=outer.values * scale))


def _with_marks_like(part: "Series", rows: Ints, other: "Series", other_rows: Ints) -> "Series":
    """Give quoted closes to a part that has one price a day, going by where the other meets it.

    Its prices count as adjusted, unless they are clearly nearer to the other's quoted closes.
    """
    if part.marks is not None or other.marks is None:
        return part
    values, closes = other.values[other_rows], other.marks[other_rows]
    as_adjusted, as_quoted = (
        np.abs(np.log(_ratios(part.values[rows], prices))).max() for prices in (values, closes)
    )
    if as_quoted < _ROUNDING < as_adjusted or as_quoted + _UNUSUAL_MOVE < as_adjusted:
        return replace(part, marks=part.values)
    meeting_days = part.dates[rows]
    nearest = np.searchsorted(meeting_days, part.dates).clip(max=len(rows) - 1)
    for split in other.splits:  # A day in a hole goes by the close on its own side of a split.
        ex_date = np.datetime64(split.day)
        nearest[(part.dates < ex_date) & (meeting_days[nearest] >= ex_date) & (nearest > 0)] -= 1
    return replace(part, marks=part.values * _ratios(closes, values)[nearest])


def _scales(later_splits: Iterable[Split]) -> list[float]:
    """List what Yahoo may have divided older closes by, according to when they were saved."""
    return list(accumulate((split.ratio for split in later_splits), mul, initial=1.0))


def _union(series: "Series", other: "Series") -> "Series":
    """Put the days together. Where both have one, `series` counts."""
    dates, rows = np.unique(np.concatenate([series.dates, other.dates]), return_index=True)
    return replace(
        series,
        dates=dates,
        values=np.concatenate([series.values, other.values])[rows],
        marks=np.concatenate([series.quoted_closes, other.quoted_closes])[rows],
        splits=_merged_splits(series.splits, other.splits),
        blanks=np.setdiff1d(np.append(series.blanks, other.blanks), dates),
        clashes=np.append(series.clashes, other.clashes),
    )


def _merged_splits(splits: Sequence[Split], others: Sequence[Split]) -> tuple[Split, ...]:
    """Merge two lists. A part with a hole at an ex-date shows the same split a little later."""
    unmatched, merged = list(others), []
    for split in splits:
        twin = next((other for other in unmatched if _is_same(split, other)), None)
        if twin is not None:
            unmatched.remove(twin)
        merged.append(min(split, twin or split))
    return tuple(sorted([*merged, *unmatched]))


def _is_same(split: Split, other: Split) -> bool:
    is_alike = abs(split.day - other.day) <= MISDATED_BY and is_close_to(split.ratio, other.ratio)
    return is_alike or split.day == other.day


def _ratios(numerators: Floats, denominators: Floats) -> Floats:
    """Divide prices, giving 1 where either is not positive."""
    usable = (numerators > 0) & (denominators > 0)
    return np.divide(numerators, denominators, out=np.ones(len(numerators)), where=usable)


def _agree(old: Floats, new: Floats, scale: float) -> bool:
    """Whether `new` is `old` times the scale, but for rounding."""
    rounding = np.minimum(_HALF_A_CENT * (1 + scale), 0.005 * np.abs(new))
    return bool((np.abs(old * scale - new) <= rounding + _ROUNDING * np.abs(new)).all())
