"""Markets that close at different hours: finding them, and lagging the one that closes later."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from varterm.arrays import Dates
from varterm.errors import InputError
from varterm.market.series import Market, Series
from varterm.parsing import parse_count
from varterm.text import quoted

LONGEST_LAG = 5


def parse_lag(text: str) -> tuple[str, int]:
    """Read SPX or SPX=2. A symbol may itself hold an equals sign, as CL=F does."""
    name, _, days = text.rpartition("=")
    if not name or not days.strip().lstrip("+-").isdigit():
        name, days = text, "1"
    return name.strip(), parse_lag_days(days, f"the lag of {quoted(name)}")


def parse_lag_days(days: object, where: str) -> int:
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
        series = market.require(name, "lag")
        assert last_close is not None
        lagged[series.name] = _lagged(series, days, last_close)
    return replace(market, series=lagged)


def _lagged(series: Series, days: int, last_close: np.datetime64) -> Series:
    """What would fall after the market's last close is left out: that day has not come."""
    trades_at_weekends = not np.is_busday(series.dates).all()

    def later(dates: Dates) -> Dates:
        if trades_at_weekends:
            return dates + np.timedelta64(days, "D")
        return np.asarray(np.busday_offset(dates, days, roll="backward"))

    dates = later(series.dates)
    count = max(int(np.searchsorted(dates, last_close, side="right")), 1)
    return replace(
        series,
        dates=dates[:count],
        values=series.values[:count],
        marks=None if series.marks is None else series.marks[:count],
        blanks=later(series.blanks),
        clashes=later(series.clashes),
    )
