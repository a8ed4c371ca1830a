"""Exchange rates among a market's series: as quoted, inverted or crossed."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from varterm.errors import UnknownSymbolError
from varterm.market.series import Market, Series

_SPELLINGS = ("{}{}", "{}{}=X", "{}/{}", "{}.{}", "{}_{}")
_RATE_NAME = re.compile("[a-z]{3}[-/._]?[a-z]{3}(=x|( [a-z]{2})? curncy)?", re.IGNORECASE)
_CROSSED_THROUGH = ("USD", "EUR")
_Finder = Callable[[str], Series | None]


def may_be_a_rate(name: str) -> bool:
    return _RATE_NAME.fullmatch(name) is not None


def exchange_rate(
    market: Market, foreign: str, home: str, where: str, through: Sequence[str] = ()
) -> Series:
    """The price of one `foreign` in `home`: as quoted, inverted, or crossed."""
    if (rate := find_exchange_rate(market, foreign, home, through)) is not None:
        return rate
    failure = market.failures.get(symbol := f"{foreign}{home}=X")
    if failure is not None and not isinstance(failure, UnknownSymbolError):
        raise type(failure)(market.why_missing(symbol), where=where)
    raise UnknownSymbolError(
        f"{where}: it is in {foreign} and its book is in {home}, but there is no exchange rate; "
        f"add prices for {foreign}{home} or {home}{foreign}, "
        f"or if every price is in {foreign}, make that the book's currency"
    )


def find_exchange_rate(
    market: Market, foreign: str, home: str, through: Sequence[str] = ()
) -> Series | None:
    """A cross goes through dollars or euros, or else one of the currencies `through`."""

    def headed_so(name: str) -> Series | None:
        series = market.find(name)
        return None if series is None or series.gives_way else series

    # Reference rates are fixed hours before the close, so they serve only if nothing else does.
    return _rate(headed_so, foreign, home, through) or _rate(market.find, foreign, home, through)


def _rate(find: _Finder, foreign: str, home: str, through: Sequence[str]) -> Series | None:
    if (direct := _quoted(find, foreign, home)) is not None:
        return direct
    for middle in (*_CROSSED_THROUGH, *through):
        first, second = _quoted(find, foreign, middle), _quoted(find, middle, home)
        if first is not None and second is not None:
            dates, at, rows = np.intersect1d(first.dates, second.dates, return_indices=True)
            if len(dates):
                values = first.values[at] * second.values[rows]
                parts = (part for leg in (first, second) for part in leg.parts or [(leg.name, 1.0)])
                return Series(foreign + home, dates, values, first.source, parts=tuple(parts))
    return None


def _quoted(find: _Finder, foreign: str, home: str) -> Series | None:
    for spelling in _SPELLINGS:
        if (series := find(spelling.format(foreign, home))) is not None:
            return series
    for spelling in _SPELLINGS:
        if (series := find(spelling.format(home, foreign))) is not None:
            # A rate that is not positive stays so, and is then reported like any such price.
            inverse = np.divide(1, series.values, out=series.values.copy(), where=series.values > 0)
            return replace(
                series,
                name=foreign + home,
                values=inverse,
                marks=None,
                parts=((series.name, -1.0),),
            )
    return None
