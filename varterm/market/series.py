"""Named daily series, and the market that holds them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from varterm.arrays import DAY, Dates, Floats
from varterm.errors import InputError, UnknownSymbolError, VartermError
from varterm.text import near_names, quoted


@dataclass(frozen=True, eq=False)
class Series:
    """Finite values on distinct, ascending dates.

    Changes are taken from `values`. Units are valued at `marks` where a source has them, so that
    a dividend adjustment does not rewrite what a position was worth in the past. Factor files hold
    daily `returns` in percent in place of prices. `blanks` are the days on which its file has a
    row and no value for it.
    """

    name: str
    dates: Dates
    values: Floats
    source: str
    currency: str | None = None
    marks: Floats | None = None
    returns: bool = False
    blanks: Dates = field(default_factory=lambda: np.empty(0, DAY))

    def as_prices(self) -> "Series":
        if not self.returns:
            return self
        return replace(
            self, values=np.cumprod(1 + self.values / 100, dtype=np.float64), returns=False
        )


def make_series(name: str, dates: Dates, values: Floats, source: str) -> Series:
    """Sort the observations and drop blanks and exact repeats; refuse two values for one day."""
    known = ~np.isnan(values)
    blanks = np.setdiff1d(dates[~known], dates[known])
    order = np.argsort(dates[known], kind="stable")
    dates, values = dates[known][order], values[known][order]
    repeat = np.flatnonzero(dates[1:] == dates[:-1]) + 1
    clashes = repeat[values[repeat] != values[repeat - 1]]
    if len(clashes):
        at = clashes[0]
        raise InputError(
            f"{source}: {name} is both {values[at - 1]:.10g} and {values[at]:.10g} "
            f"on {dates[at]}; keep one value a day"
        )
    if len(dates):
        blanks = blanks[(blanks > dates[0]) & (blanks < dates[-1])]
    return Series(name, np.delete(dates, repeat), np.delete(values, repeat), source, blanks=blanks)


def merge_series(parts: Iterable[Series]) -> dict[str, Series]:
    """Join the parts of each series, such as one file a year."""
    merged: dict[str, Series] = {}
    for part in parts:
        if (earlier := merged.get(part.name)) is not None:
            joined = make_series(
                part.name,
                np.concatenate([earlier.dates, part.dates]),
                np.concatenate([earlier.values, part.values]),
                f"{earlier.source} and {part.source}",
            )
            blanks = np.setdiff1d(np.append(earlier.blanks, part.blanks), joined.dates)
            part = replace(joined, returns=part.returns, blanks=blanks)
        if len(part.dates):
            merged[part.name] = part
    return merged


@dataclass(frozen=True, eq=False)
class Market:
    """The series at hand. `failures` says why a symbol that was asked for is not among them."""

    series: Mapping[str, Series]
    failures: Mapping[str, VartermError] = field(default_factory=dict)
    advice: str = "add a file with its prices"

    def find(self, symbol: str) -> Series | None:
        """Look a symbol up, in any case unless two series differ only by case."""
        return self.series.get(symbol) or self._by_folded_name.get(symbol.casefold())

    def require(self, symbol: str, where: str) -> Series:
        if found := self.find(symbol):
            return found
        failure = self.failures.get(symbol)
        if failure is not None and not isinstance(failure, UnknownSymbolError):
            raise type(failure)(f"{where}: {failure}")
        problem = failure or f"no prices for {quoted(symbol)}"
        near = near_names(symbol, self.series).rstrip("?") if self.series else ""
        ending = f"{near}, or {self.advice}" if near else self.advice
        if near.startswith("did"):
            ending = f"{near}? If not, {self.advice}"
        raise UnknownSymbolError(f"{where}: {problem}; {ending}")

    @cached_property
    def _by_folded_name(self) -> dict[str, Series | None]:
        folded: dict[str, Series | None] = {}
        for name, series in self.series.items():
            folded[name.casefold()] = None if name.casefold() in folded else series
        return folded
