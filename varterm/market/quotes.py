"""From a source's closes and corporate actions to adjusted closes, quoted closes and splits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from varterm.arrays import Dates, Flags, Floats
from varterm.market.series import Series
from varterm.market.splits import (
    BEYOND_ANY_DIVIDEND,
    CLEAR_STEP,
    MISDATED_BY,
    Split,
    implied_ratio,
    is_close_to,
    is_nearer,
)

_NEARBY_ROWS = (0, -1, 1, -2, 2, -3, 3)
_SAME_FACTOR = 0.03


@dataclass(frozen=True)
class Actions:
    """The corporate actions that a source lists. `splits` is None if it has no such list.

    With `like_yahoo`, closes are taken to be rescaled for later splits unless they show otherwise,
    and a lone close to be adjusted for the dividends too, as yfinance saves it by default.
    """

    splits: Sequence[Split] | None = None
    dividends: Series | None = None
    like_yahoo: bool = False


def from_both_closes(adjusted: Series, close: Series, actions: Actions) -> Series:
    """Return the adjusted series with its quoted closes and splits.

    Where a day has only one of the two, the other follows from the days around it.
    """
    if not len(close.dates):
        return from_one_close(adjusted, actions, is_adjusted=True) if actions.splits else adjusted
    if not len(adjusted.dates):
        return from_one_close(close, replace(actions, dividends=None))
    dates = adjusted.dates
    if not np.array_equal(dates, close.dates):
        dates = np.setdiff1d(np.union1d(dates, close.dates), adjusted.clashes)
    values, closes = _values_on(dates, adjusted), _values_on(dates, close)
    closes[_misprints(values, closes)] = np.nan
    values, closes = _completed(dates, values, closes, actions.splits or ())
    is_priced = ~np.isnan(values)
    series = replace(
        adjusted,
        dates=dates[is_priced],
        values=values[is_priced],
        marks=closes[is_priced],
        blanks=np.setdiff1d(adjusted.blanks, dates[is_priced]),
    )
    shown = _splits_in_the_factor(series)
    series = _with_stated_splits(series, actions, shown, has_adjusted=True)
    stated = {_ex_row(series, split) for split in series.splits}
    unlisted = [
        split
        for split in shown
        if _ex_row(series, split) not in stated and not _is_ruled_out(split, series, actions)
    ]
    return replace(series, splits=tuple(sorted([*series.splits, *unlisted])))


def from_one_close(close: Series, actions: Actions, *, is_adjusted: bool = False) -> Series:
    """Return a series that has a single price a day, both adjusted and as quoted."""
    if actions.splits is None or not len(close.dates):
        return close
    marks = close.values
    if actions.like_yahoo and actions.dividends is not None:
        marks = _before_dividend_adjustment(close, actions.dividends)
    return _with_stated_splits(replace(close, marks=marks), actions, (), has_adjusted=is_adjusted)


def _ex_row(series: Series, split: Split) -> int:
    """Return the row of the first close since a split, whose ex-date may have none."""
    return int(np.searchsorted(series.dates, np.datetime64(split.day)))


def _values_on(dates: Dates, series: Series) -> Floats:
    """Return the series' value on each date, NaN where it has none."""
    rows = np.searchsorted(series.dates, dates).clip(max=len(series.dates) - 1)
    return np.where(series.dates[rows] == dates, series.values[rows], np.nan)


def _log_of_positive(prices: Floats) -> Floats:
    return np.log(np.where(prices > 0, prices, np.nan))


def _misprints(values: Floats, closes: Floats) -> Flags:
    """Flag the closes that are not positive, or that leap and return, while the adjusted do not."""
    moves = np.diff(_log_of_positive(closes))
    steps = np.diff(_log_of_positive(values)) - moves
    flags = (closes <= 0) & ~(values <= 0)
    flags[1:-1] |= (
        (np.abs(steps[:-1]) > CLEAR_STEP)
        & (np.abs(steps[:-1] + steps[1:]) < _SAME_FACTOR)
        & (np.abs(moves[:-1] + steps[:-1]) < np.abs(moves[:-1]))
    )
    return flags


def _completed(
    dates: Dates, values: Floats, closes: Floats, splits: Sequence[Split]
) -> tuple[Floats, Floats]:
    """Fill each blank from the other close, by their ratio on the last day that has both.

    The ratio of the next such day serves at the start, and from an ex-date on.
    """
    gaps = np.flatnonzero(np.isnan(values) != np.isnan(closes))
    complete = np.flatnonzero((values > 0) & (closes > 0))
    if not len(gaps):
        return values, closes
    if not len(complete):
        return values, np.where(np.isnan(closes), values, closes)
    values, closes = values.copy(), closes.copy()
    ex_rows = np.searchsorted(dates, [np.datetime64(split.day) for split in splits] or dates[:0])
    for row, place in zip(gaps, np.searchsorted(complete, gaps), strict=True):
        before, after = complete[max(place - 1, 0)], complete[min(place, len(complete) - 1)]
        step = (values[after] / closes[after]) / (values[before] / closes[before])
        has_split = ((before < ex_rows) & (ex_rows <= row)).any()
        if closes[row] > 0 and abs(math.log(step)) > CLEAR_STEP:
            has_split = is_nearer(closes[before] / closes[row], step)
        reference_row = after if has_split else before
        if np.isnan(values[row]):
            values[row] = closes[row] * (values[reference_row] / closes[reference_row])
        else:
            closes[row] = values[row] * (closes[reference_row] / values[reference_row])
    return values, closes


def _splits_in_the_factor(series: Series) -> list[Split]:
    """Return the splits that show as a step in the adjusted close over the quoted one."""
    values, closes = series.values, series.quoted_closes
    steps = np.diff(_log_of_positive(values) - _log_of_positive(closes))
    return [
        Split(series.dates[row].item(), ratio, is_inferred=True)
        for row in np.flatnonzero(np.abs(steps) >= CLEAR_STEP) + 1
        if (ratio := implied_ratio(closes[row - 1 : row + 1], values[row - 1 : row + 1]))
    ]


def _is_ruled_out(split: Split, series: Series, actions: Actions) -> bool:
    """Whether the source's own lists make what looks like a split a dividend."""
    if actions.splits is not None and 1 < split.ratio < BEYOND_ANY_DIVIDEND:
        return True
    if actions.dividends is None:
        return False
    row = _ex_row(series, split)
    [share] = (
        _values_on(series.dates[row : row + 1], actions.dividends) / series.quoted_closes[row - 1]
    )
    return bool(0 < share < 1 and is_close_to(1 / (1 - share), split.ratio))


def _with_stated_splits(
    series: Series, actions: Actions, shown: Sequence[Split], *, has_adjusted: bool
) -> Series:
    """Make the quoted closes fall at each listed split, and the adjusted ones not."""
    values = series.values.copy()
    marks = series.quoted_closes.copy()
    splits = []
    for split in sorted(actions.splits or ()):
        ex_row = _ex_row(series, split)
        if has_adjusted and (known := _as_quoted(series, split, ex_row, shown, actions)):
            splits.append(known)
            continue
        if has_adjusted or actions.like_yahoo:
            fall_row = _row_of_clear_fall(series.quoted_closes, split.ratio, ex_row)
        else:
            split, fall_row = _in_a_lone_close(series.values, split, ex_row)
        # The closes before `fall_row` are per old share, and those before `ex_row` should be.
        marks[fall_row:ex_row] *= split.ratio
        marks[ex_row:fall_row] /= split.ratio
        if fall_row == ex_row:  # On any other day it is a fault, for the checks to report.
            values[:ex_row] /= split.ratio
        splits.append(replace(split, was_undone=fall_row == 0 < ex_row))
    return replace(series, values=values, marks=marks, splits=tuple(sorted(set(splits))))


def _rows_around(row: int, prices: Floats) -> list[int]:
    """Return the rows near one, nearest first, whose price and the one before are positive."""
    rows = (row + offset for offset in _NEARBY_ROWS)
    return [row for row in rows if 0 < row < len(prices) and prices[row - 1 : row + 1].min() > 0]


def _as_quoted(
    series: Series, split: Split, ex_row: int, shown: Sequence[Split], actions: Actions
) -> Split | None:
    """Return a listed split as the factor has it, or None if the closes are not as quoted.

    A list may give old shares for each new one, or the record date for the ex-date.
    """
    values, closes = series.values, series.quoted_closes
    ratios = (split.ratio, 1 / split.ratio)
    priced = np.flatnonzero((values > 0) & (closes > 0))
    place = np.searchsorted(priced, ex_row)
    if place == len(priced) and not actions.like_yahoo:
        return split
    if 0 < place < len(priced):
        before, after = priced[place - 1 : place + 1]
        step = (values[after] / closes[after]) / (values[before] / closes[before])
        # Yahoo's factor steps only at dividends, so it takes a better match to convince.
        matches = is_close_to if actions.like_yahoo else is_nearer
        if matches(step, split.ratio):
            return split
        if is_close_to(step, 1 / split.ratio):
            return Split(split.day, 1 / split.ratio)
    nearby = (
        other
        for other in shown
        if abs(other.day - split.day) <= MISDATED_BY or _is_still(series, ex_row, other)
    )
    return next(
        (other for other in nearby if any(is_close_to(other.ratio, ratio) for ratio in ratios)),
        None,
    )


def _is_still(series: Series, row: int, until: Split) -> bool:
    """Whether the close before a row is only repeated until a later split, as in a halt."""
    closes = series.quoted_closes[max(row - 1, 0) : _ex_row(series, until)]
    return len(closes) > 0 and bool((closes == closes[0]).all())


def _row_of_clear_fall(closes: Floats, ratio: float, ex_row: int) -> int:
    """Return the row at which the closes fall by the ratio; 0 if they are rescaled throughout."""
    rows = _rows_around(ex_row, closes) if abs(math.log(ratio)) > CLEAR_STEP else []
    return next((row for row in rows if is_close_to(closes[row - 1] / closes[row], ratio)), 0)


def _in_a_lone_close(closes: Floats, split: Split, ex_row: int) -> tuple[Split, int]:
    """Return the split and the row of its fall, in closes that are presumed to be as quoted."""
    if ex_row not in _rows_around(ex_row, closes) or abs(math.log(split.ratio)) < CLEAR_STEP:
        return split, ex_row
    fall = closes[ex_row - 1] / closes[ex_row]
    if is_nearer(fall, split.ratio):
        return split, ex_row
    if is_close_to(fall, 1 / split.ratio):
        return Split(split.day, 1 / split.ratio), ex_row
    return split, _row_of_clear_fall(closes, split.ratio, ex_row)


def _before_dividend_adjustment(adjusted: Series, dividends: Series) -> Floats:
    """Undo Yahoo's adjustment, which scales earlier closes by 1 - dividend / the last of them."""
    closes = adjusted.values.copy()
    paid = dividends.values > 0
    rows = np.searchsorted(adjusted.dates, dividends.dates[paid])
    earlier = closes[: rows.max(initial=0)]
    in_cents = earlier.astype(np.float32) == earlier.round(2).astype(np.float32)
    if (closes <= 0).any() or in_cents.all():
        return closes  # Whole cents, in Yahoo's single precision, were never adjusted.
    for row, dividend in zip(rows[::-1], dividends.values[paid][::-1], strict=True):
        if row:
            closes[:row] *= 1 + dividend / closes[row - 1]
    return closes
