"""Signs that a series is not what it should be. Nothing here changes a value."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np

from varterm.arrays import Dates, Flags
from varterm.market.grid import LONGEST_HOLIDAY
from varterm.market.series import Series

_SPLITS = (2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50)
_SMALLEST_JUMP, _SMALLEST_SPIKE = np.log(1.9), np.log(1.15)
_TIMES_THE_USUAL_MOVE = 15
_STALE_DAYS = 5
_OLD_WEEKDAYS = 5


@dataclass(frozen=True)
class Suspicion:
    """It puts in doubt the changes into the days from `first` to `last`."""

    kind: str
    first: date
    last: date
    text: str


def all_findings(series: Series, today: date) -> list[Suspicion]:
    return [*suspect_days(series), *_not_positive(series), *_spacing(series), *age(series, today)]


@lru_cache(maxsize=4096)
def suspect_days(series: Series) -> tuple[Suspicion, ...]:
    """Prices that may be wrong, and that go into the figures all the same."""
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
    last: date = series.dates[-1].item()
    if np.busday_count(last, today) <= _OLD_WEEKDAYS:
        return []
    return [
        Suspicion(
            "old", last, last, f"{series.name} ends on {last}, {(today - last).days:,} days ago"
        )
    ]


def _jumps(series: Series) -> Iterator[Suspicion]:
    values = np.where(series.values > 0, series.values, np.nan)
    moves = np.nan_to_num(np.diff(np.log(values)))
    reversed_at = -1
    for at in np.flatnonzero(np.abs(moves) > _SMALLEST_SPIKE).tolist():
        around = np.abs(np.delete(moves, at)[max(at - 20, 0) : at + 20])
        size, factor = abs(moves[at]), float(np.exp(abs(moves[at])))
        is_hundredfold = 80 < factor < 125
        if at == reversed_at or not (
            is_hundredfold or size > _TIMES_THE_USUAL_MOVE * np.median(around)
        ):
            continue
        day, following = series.dates[[at + 1, min(at + 2, len(moves))]].tolist()
        splits = (1.5, *_SPLITS) if moves[at] < 0 else _SPLITS
        what = f"{series.name} goes from {values[at]:.6g} to {values[at + 1]:.6g} on {day}"
        if is_hundredfold:
            yield Suspicion(
                "100x", day, day, f"{what}: a factor of 100, as between pence and pounds"
            )
        elif at + 1 < len(moves) and abs(moves[at] + moves[at + 1]) < 0.15 * size:
            reversed_at = at + 1
            yield Suspicion(
                "spike", day, following, f"{what} and back: a spike that may be a wrong price"
            )
        elif ratio := next(
            (one for one in splits if abs(factor / one - 1) < min(0.02 * (one - 0.5), 0.06)), None
        ):
            yield Suspicion(
                "split", day, day, f"{what}: it looks like an unadjusted {ratio:g}-to-1 split"
            )
        elif size > _SMALLEST_JUMP:
            yield Suspicion(
                "jump", day, day, f"{what}: a jump that may be a split or a wrong price"
            )


def _stale_runs(series: Series) -> Iterator[Suspicion]:
    """The first change after a run is in doubt too, since it carries all that was missed."""
    starts, stops = _runs(np.diff(series.values) == 0)
    for start, stop in zip(starts, stops, strict=True):
        if stop - start >= _STALE_DAYS:
            first, last, after = series.dates[
                [start + 1, stop, min(stop + 1, len(series.dates) - 1)]
            ].tolist()
            text = f"{series.name} is stale at {series.values[start]:.6g} from {first} to {last}"
            yield Suspicion("stale", first, after, text)


def _not_positive(series: Series) -> Iterator[Suspicion]:
    days = series.dates[series.values <= 0].tolist()
    if days and not series.returns:
        text = (
            f"{series.name} is zero or negative on {len(days):,} of its days, first on {days[0]}; "
            "held as a price it needs absolute changes (historical:changes=absolute)"
        )
        yield Suspicion("non-positive", days[0], days[-1], text)


def _spacing(series: Series) -> Iterator[Suspicion]:
    dates, name = series.dates, series.name
    if len(dates) < 3:
        return
    first, last = dates[[0, -1]].tolist()
    usual = np.median(np.diff(dates).astype(np.int64))
    if usual > 4:
        pace = (
            "weekly" if usual < 10 else "monthly" if 25 < usual < 35 else f"{usual:.0f} days apart"
        )
        yield Suspicion("frequency", first, last, f"{name} is {pace}, not daily")
        return
    for at in np.flatnonzero(np.busday_count(dates[:-1], dates[1:]) > LONGEST_HOLIDAY + 1):
        before, after = dates[at : at + 2].tolist()
        yield Suspicion("gap", after, after, f"{name} has a gap from {before} to {after}")
    if _falls_on(dates, "Sun") > 0.1 > _falls_on(dates, "Fri") and len(dates) > 20:
        text = (
            f"{name} has Sundays and no Fridays: its market's week, or dates shifted by a time zone"
        )
        yield Suspicion("shifted", first, last, text)


def _falls_on(dates: Dates, weekday: str) -> float:
    return float(np.mean(np.is_busday(dates, weekmask=weekday)))


def _runs(flags: Flags) -> tuple[list[int], list[int]]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return edges[::2], edges[1::2]
