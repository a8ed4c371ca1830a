"""Signs that a series is not what it should be. Nothing here changes a value."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np

from varterm.arrays import Dates, Flags
from varterm.market.grid import LONGEST_HOLIDAY
from varterm.market.series import Series
from varterm.market.tenors import is_named_like_a_rate

_SPLITS = (2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50)
_SMALLEST_JUMP, _SMALLEST_SPIKE = np.log(1.9), np.log(1.15)
_TIMES_THE_USUAL_MOVE = 15
_STALE_DAYS = 5
_OLD_WEEKDAYS = 5
_LARGEST_USUAL_RATE = 25


@dataclass(frozen=True)
class Suspicion:
    """One finding of a check. It casts doubt on the moves into the days `first` to `last`."""

    kind: str
    first: date
    last: date
    text: str


def all_findings(series: Series, today: date) -> list[Suspicion]:
    """Run every check on a series."""
    return [*suspect_days(series), *_not_positive(series), *spacing(series), *age(series, today)]


@lru_cache(maxsize=4096)
def suspect_days(series: Series) -> tuple[Suspicion, ...]:
    """Return the prices that may be wrong. The figures use them all the same."""
    clashes = (
        Suspicion(
            "duplicate",
            day,
            day,
            f"{series.name} has two different values on {day}, so neither is used",
        )
        for day in series.clashes.tolist()
    )
    if series.returns or len(series.dates) < 3:
        return tuple(clashes)
    return (*clashes, *_jumps(series), *_stale_runs(series))


def age(series: Series, today: date) -> list[Suspicion]:
    """Return a finding if the last price is more than five weekdays old."""
    last: date = series.dates[-1].item()
    if np.busday_count(last, today) <= _OLD_WEEKDAYS:
        return []
    return [
        Suspicion(
            "old", last, last, f"{series.name} ends on {last}, {(today - last).days:,} days ago"
        )
    ]


def _jumps(series: Series) -> Iterator[Suspicion]:
    """Yield the moves that look like a change of unit, a wrong price or an unadjusted split."""
    values = np.where(series.values > 0, series.values, np.nan)
    moves = np.diff(np.log(values))  # Log returns, from each row to the next.
    moves[np.isnan(moves)] = 0.0
    rebound_row = -1
    for row in np.flatnonzero(np.abs(moves) > _SMALLEST_SPIKE).tolist():
        nearby_sizes = np.abs(np.delete(moves, row)[max(row - 20, 0) : row + 20])
        size = abs(moves[row])
        factor = float(np.exp(size))
        is_hundredfold = 80 < factor < 125
        if row == rebound_row or not (
            is_hundredfold or size > _TIMES_THE_USUAL_MOVE * np.median(nearby_sizes)
        ):
            continue
        day, following = series.dates[[row + 1, min(row + 2, len(moves))]].tolist()
        change = f"{series.name} goes from {values[row]:.6g} to {values[row + 1]:.6g} on {day}"
        if is_hundredfold:
            text = f"{change}: a factor of 100, as between pence and pounds"
            yield Suspicion("100x", day, day, text)
        elif row + 1 < len(moves) and abs(moves[row] + moves[row + 1]) < 0.15 * size:
            rebound_row = row + 1
            text = f"{change} and back: a spike that may be a wrong price"
            yield Suspicion("spike", day, following, text)
        elif _is_a_rate(series):
            continue  # One cut can halve it.
        elif ratio := _usual_split_ratio(factor, is_fall=moves[row] < 0):
            text = f"{change}: it looks like an unadjusted {ratio:g}-to-1 split"
            yield Suspicion("split", day, day, text)
        elif size > _SMALLEST_JUMP:
            text = f"{change}: a jump that may be a split or a wrong price"
            yield Suspicion("jump", day, day, text)


def _is_a_rate(series: Series) -> bool:
    """Whether it is an interest rate by its name and its size. 3M is a company too."""
    if series.marks is not None or not is_named_like_a_rate(series.name):
        return False
    return bool(np.median(series.values) < _LARGEST_USUAL_RATE)


def _usual_split_ratio(factor: float, *, is_fall: bool) -> float | None:
    """Return the usual split ratio that is within a few percent of a price's change by `factor`."""
    for ratio in (1.5, *_SPLITS) if is_fall else _SPLITS:
        if abs(factor / ratio - 1) < min(0.02 * (ratio - 0.5), 0.06):
            return ratio
    return None


def _stale_runs(series: Series) -> Iterator[Suspicion]:
    """Yield the runs of days on which the price does not change.

    The first change after a run is in doubt too, since it carries all that was missed.
    """
    is_unchanged = series.values[1:] == series.values[:-1]
    if np.count_nonzero(is_unchanged) < _STALE_DAYS:
        return
    starts, stops = _runs(is_unchanged)
    for start, stop in zip(starts, stops, strict=True):
        if stop - start >= _STALE_DAYS:
            first, last, after = series.dates[
                [start + 1, stop, min(stop + 1, len(series.dates) - 1)]
            ].tolist()
            text = f"{series.name} is stale at {series.values[start]:.6g} from {first} to {last}"
            yield Suspicion("stale", first, after, text)


def _not_positive(series: Series) -> Iterator[Suspicion]:
    days = series.dates[series.values <= 0].tolist()
    if days and not series.returns and not _is_a_rate(series):
        text = (
            f"{series.name} is zero or negative on {len(days):,} of its days, first on {days[0]}; "
            "held as a price it needs absolute changes (historical:changes=absolute)"
        )
        yield Suspicion("non-positive", days[0], days[-1], text)


def spacing(series: Series) -> Iterator[Suspicion]:
    """Yield the signs that a series is not daily, has gaps, or has its dates shifted."""
    dates, name = series.dates, series.name
    if len(dates) < 3:
        return
    first, last = dates[[0, -1]].tolist()
    usual_days = np.median(np.diff(dates).astype(np.int64))
    if usual_days > 4:
        pace = (
            "weekly"
            if usual_days < 10
            else "monthly"
            if 25 < usual_days < 35
            else f"{usual_days:.0f} days apart"
        )
        yield Suspicion("frequency", first, last, f"{name} is {pace}, not daily")
        return
    for row in np.flatnonzero(np.busday_count(dates[:-1], dates[1:]) > LONGEST_HOLIDAY + 1):
        before, after = dates[row : row + 2].tolist()
        yield Suspicion("gap", after, after, f"{name} has a gap from {before} to {after}")
    if _share_on_weekday(dates, "Sun") > 0.1 > _share_on_weekday(dates, "Fri") and len(dates) > 20:
        text = (
            f"{name} has Sundays and no Fridays: its market's week, or dates shifted by a time zone"
        )
        yield Suspicion("shifted", first, last, text)
    elif (
        _share_on_weekday(dates, "Sat") > 0.1 > _share_on_weekday(dates, "Mon") and len(dates) > 20
    ):
        text = f"{name} has Saturdays and no Mondays: dates shifted by a time zone"
        yield Suspicion("shifted", first, last, text)


def _share_on_weekday(dates: Dates, weekday: str) -> float:
    return float(np.mean(np.is_busday(dates, weekmask=weekday)))


def _runs(flags: Flags) -> tuple[list[int], list[int]]:
    """Return where each run of true flags starts, and where it stops (exclusive)."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return edges[::2], edges[1::2]
