"""Markets that close at different hours: finding them, and lagging the one that closes later."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from varterm.arrays import Dates, Flags, Floats, unknown_as_zero
from varterm.errors import InputError
from varterm.market.series import Market, Series, futures_series
from varterm.parsing import parse_count
from varterm.text import quoted

LONGEST_LAG = 5
_FEWEST_DAYS = 120
_LEAST_SHARE = 0.05
_LEAST_CORRELATION, _STANDARD_ERRORS, _STANDARD_ERRORS_UNSEEN = 0.2, 4.5, 3.0
_LARGEST_SCORE = 2.0


@dataclass(frozen=True, eq=False)
class ClosingHours:
    """Two groups of series, and the correlation of the early one with the late one's moves.

    `same_day` pairs moves of one date; `day_after` takes the early group's from the next date.
    """

    is_early: Flags
    is_late: Flags
    same_day: float
    day_after: float


def closing_hours(moves: Floats, weights: Floats) -> ClosingHours | None:
    """Find series that follow the others more closely a day later than on the same day.

    `moves` is days by series, NaN where unknown, and `weights` are their shares of a book.
    """
    if len(moves) < _FEWEST_DAYS:
        return None
    moves = unknown_as_zero(moves)
    spreads = moves.std(axis=0)
    # Clipped, as one crash and its rebound would otherwise decide the matter.
    scores = (moves / np.where(spreads > 0, spreads, 1)).clip(-_LARGEST_SCORE, _LARGEST_SCORE)
    scores -= scores.mean(axis=0)
    today, tomorrow = scores[:-1], scores[1:]
    if (groups := _early_and_late(today, tomorrow, weights)) is None:
        return None
    early, late = (scores @ (weights * flags) for flags in groups)
    same_day, day_after = _correlation(early, late), _correlation(early[1:], late[:-1])
    if day_after < max(same_day, _LEAST_CORRELATION, _STANDARD_ERRORS / len(moves) ** 0.5):
        return None
    # Many unrelated series can always be sorted to look so, but not on days that the sorting
    # has not seen.
    if (trial := _early_and_late(today[::2], tomorrow[::2], weights)) is None:
        return None
    early, late = tomorrow[1::2] @ (weights * trial[0]), today[1::2] @ (weights * trial[1])
    if _correlation(early, late) < _STANDARD_ERRORS_UNSEEN / len(early) ** 0.5:
        return None
    return ClosingHours(*groups, same_day, day_after)


def _early_and_late(today: Floats, tomorrow: Floats, weights: Floats) -> tuple[Flags, Flags] | None:
    """Sort the series into those that follow and those that lead; None if either has too few."""
    is_early = is_late = np.ones(len(weights), dtype=bool)
    for _ in range(3):  # Each round sorts the series against the two groups of the round before.
        early, late = tomorrow @ (weights * is_early), today @ (weights * is_late)
        # (series,): how far each leads the early group, less how far it follows the late one.
        lateness = today.T @ early - tomorrow.T @ late
        is_early, is_late = lateness < 0, lateness > 0
        if min(weights[is_early].sum(), weights[is_late].sum()) < _LEAST_SHARE:
            return None
    return is_early, is_late


def _correlation(first: Floats, second: Floats) -> float:
    return float(np.corrcoef(first, second)[0, 1]) if first.std() and second.std() else 0.0


def parse_lag(text: str) -> tuple[str, int]:
    """Read SPX or SPX=2. A symbol may itself hold an equals sign, as CL=F does."""
    name, _, days = text.rpartition("=")
    if not name or not days.strip().lstrip("+-").isdigit():
        name, days = text, "1"
    return name.strip(), parse_lag_days(days, f"the lag of {quoted(name)}")


def parse_lag_days(days: object, where: str) -> int:
    """Read a lag in trading days."""
    if str(days).strip().startswith("-"):
        raise InputError(
            f"{where}: a negative lag would use prices from the future; "
            "lag the market that closes later instead"
        )
    return parse_count(days, where, 0, LONGEST_LAG)


def with_lags(market: Market, lags: Mapping[str, int]) -> Market:
    """Return the market with each named series' closes counted so many trading days later."""
    if not any(lags.values()):
        return market
    last_close = max((series.dates[-1] for series in market.series.values()), default=None)
    lagged = dict(market.series)
    for name, days in lags.items():
        for series in market.behind(name) or [market.require(name, "lag")]:
            assert last_close is not None
            lagged[series.name] = _lagged(series, days, last_close)
    return replace(market, series=lagged)


def _lagged(series: Series, days: int, last_close: np.datetime64) -> Series:
    """Move a series' dates later, leaving out those that then fall after the last close."""
    trades_at_weekends = not np.is_busday(series.dates).all()

    def later(dates: Dates) -> Dates:
        if trades_at_weekends:
            return dates + np.timedelta64(days, "D")
        return np.asarray(np.busday_offset(dates, days, roll="backward"))

    dates = later(series.dates)
    count = max(int(np.searchsorted(dates, last_close, side="right")), 1)
    if (futures := series.futures) is not None:
        futures = replace(futures, dates=dates[:count], closes=futures.closes[:count])
        return futures_series(series.name, futures, series.source)
    # Only the moves are lagged. Units are valued at the day's own close, as on a statement.
    rows = np.searchsorted(series.dates, dates[:count], side="right") - 1
    marks = series.quoted_closes[rows]
    for split in series.splits:  # A close that is carried past an ex-date is per old share.
        ex_date = np.datetime64(split.day)
        marks[(series.dates[rows] < ex_date) & (ex_date <= dates[:count])] /= split.ratio
    return replace(
        series,
        dates=dates[:count],
        values=series.values[:count],
        marks=None if series.returns else marks,
        blanks=later(series.blanks),
        clashes=later(series.clashes),
    )
