"""A yield curve: its tenors as series without holes, and its discount factors."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from varterm.arrays import DAY, Dates, Floats, Ints, distinct_rows, latest_rows, weekdays_after
from varterm.errors import InputError
from varterm.market.bootstrap import CurveKind, Discounts, bootstrap, parse_curve_kind
from varterm.market.grid import LONGEST_HOLIDAY
from varterm.market.series import Market, Series, Tenor
from varterm.text import near_names, quoted

_DECADE = 3650
"""In days."""


@dataclass(frozen=True, eq=False)
class Curve:
    """`series` has a rate in decimals for each of the `tenors`, which are months, on each day."""

    name: str
    kind: CurveKind
    tenors: tuple[float, ...]
    series: tuple[Series, ...]

    def discounts(self, rates: Floats, today: Dates, longest_days: float) -> Discounts:
        return bootstrap(self.kind, self.tenors, rates, today, longest_days)

    def scenario_discounts(self, rates: Floats, today: int, longest_days: int) -> Discounts:
        """The same for scenarios by tenors on one day, numbered from 1970.

        Bonds, swaps and each issuer ask in turn, so they share a bootstrap to a whole decade.
        """
        decades = max(longest_days, 0) // _DECADE + 1
        whole = _shared_bootstrap(self, rates.tobytes(), today, decades)
        count = max(int(np.searchsorted(whole.days, longest_days)), 1) + 1
        return Discounts(whole.days[:count], whole.logs[:, :count])

    def overnight_growth(self, starts: Dates, ends: Dates, known_by: Dates) -> Floats:
        """Return what 1 grows to between two days, at the shortest tenor's rates up to a close."""
        return np.asarray(np.exp(self._accrued(ends, known_by) - self._accrued(starts, known_by)))

    def _accrued(self, days: Dates, known_by: Dates) -> Floats:
        dates = self.series[0].dates
        rows = latest_rows(dates, np.minimum(days, known_by))
        daily_rates, accrued = self._overnight
        since = (days - dates[rows]).astype(np.float64)
        return np.asarray(accrued[rows] + daily_rates[rows] * since)

    @cached_property
    def _overnight(self) -> tuple[Floats, Floats]:
        """Each date's continuous rate for a day, and their sum up to it."""
        dates = self.series[0].dates
        rates = np.column_stack([tenor.quoted_closes for tenor in self.series])
        daily_rates = -self.discounts(rates, dates, 1).log_discount(np.ones((len(dates), 1)))[:, 0]
        steps = daily_rates[:-1] * np.diff(dates).astype(np.float64)
        return daily_rates, np.append(0.0, steps.cumsum())


@lru_cache(maxsize=8)
def _shared_bootstrap(curve: Curve, rates: bytes, today: int, decades: int) -> Discounts:
    table = np.frombuffer(rates).reshape(-1, len(curve.tenors))
    return curve.discounts(table, np.array(today, dtype=DAY), decades * _DECADE - 1)


def with_curve_kinds(market: Market, kinds: Mapping[str, CurveKind]) -> Market:
    """Say what some curves' rates are. A misspelt name would leave its curve a par curve."""
    for name in (name for name in kinds if not market.tenors(name)):
        advice = near_names(name, market.curve_names) if market.curve_names else "add its file"
        raise InputError(f"curves: there is no curve named {quoted(name)}; {advice}")
    spelt = {market.tenors(name)[0].curve: kind for name, kind in kinds.items()}
    return replace(market, curve_kinds=spelt) if spelt else market


def parse_curve_setting(text: str) -> tuple[str, CurveKind]:
    """Read EUR=zero."""
    name, equals, kind = text.rpartition("=")
    if not equals or not name.strip():
        raise InputError(f"--curve: {quoted(text)} will not do; write it like EUR=zero")
    return name.strip(), parse_curve_kind(kind, "--curve")


def curve_in(market: Market, name: str, scale: float) -> Curve:
    """Return one of the market's curves. `scale` turns its rates into decimals."""
    tenors = market.tenors(name)
    kinds = (market.curve_kinds.get(each) for each in (tenors[0].curve, *tenors[0].series.curves))
    return _completed(tenors, next(filter(None, kinds), CurveKind.PAR), scale)


@lru_cache(maxsize=32)
def _completed(tenors: tuple[Tenor, ...], kind: CurveKind, scale: float) -> Curve:
    months = np.array([tenor.months for tenor in tenors])
    dates = np.unique(np.concatenate([tenor.series.dates for tenor in tenors]))
    # Under a lag, the moves are a day late and the closes are not.
    values, closes = np.full((2, len(dates), len(tenors)), np.nan)
    for column, tenor in enumerate(tenors):
        rows = np.searchsorted(dates, tenor.series.dates)
        values[rows, column] = scale * tenor.series.values
        closes[rows, column] = scale * tenor.series.quoted_closes
    changes = np.nan_to_num(_interpolated(np.diff(values, axis=0), months))
    drifts = np.pad(changes.cumsum(axis=0), ((1, 0), (0, 0)))
    is_quoted = ~np.isnan(values)
    last_quoted = np.maximum.accumulate(np.where(is_quoted, np.arange(len(dates))[:, None], -1))
    # In a pause a tenor moves as its neighbours do. Before its first quote it lies between them.
    carried = np.take_along_axis(values - drifts, last_quoted.clip(0), axis=0) + drifts
    levels = _interpolated(np.where(is_quoted, values, carried), months)
    series = []
    for column, tenor in enumerate(tenors):
        level = levels[:, column]
        jumps = _jumps(dates, level - drifts[:, column], last_quoted[:, column])
        series.append(
            Series(
                name=f"{tenor.name} yield ({scale:g})" if scale != 0.01 else f"{tenor.name} rate",
                dates=dates,
                values=level - jumps.cumsum(),
                source=tenor.series.source,
                marks=np.where(is_quoted[:, column], closes[:, column], level),
                parts=((tenor.series.name, scale),),
                estimated=dates[~is_quoted[:, column]],
            )
        )
    return Curve(tenors[0].curve, kind, tuple(months.tolist()), tuple(series))


def _jumps(dates: Dates, unexplained: Floats, last_quoted: Ints) -> Floats:
    """Return the part of each day's change in a tenor that is no move.

    That is what it catches up at its first quote, or after a pause that is longer than a holiday.
    """
    before = last_quoted[:-1]
    is_long_pause = weekdays_after(dates[before], dates[:-1]) > LONGEST_HOLIDAY
    return np.append(0.0, np.where((before < 0) | is_long_pause, np.diff(unexplained), 0.0))


def _interpolated(table: Floats, months: Floats) -> Floats:
    """Fill each day's missing tenors from the others: linearly between them, flat beyond."""
    filled = table.copy()
    patterns, pattern_of_day = distinct_rows(~np.isnan(table))
    for place, is_known in enumerate(patterns):
        if is_known.any() and not is_known.all():
            days, known = pattern_of_day == place, months[is_known]
            weights = np.array([np.interp(months, known, one) for one in np.eye(len(known))])
            filled[days] = table[np.ix_(days, is_known)] @ weights
    return filled
