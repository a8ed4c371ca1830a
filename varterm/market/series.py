"""Named daily series, and the market that holds them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from varterm.arrays import DAY, Dates, Floats
from varterm.errors import InputError, UnknownSymbolError, VartermError
from varterm.text import near_names, quoted

RETURN_UNITS = ("decimal", "percent", "log")
_MOST_CLASHES = 5


@dataclass(frozen=True, eq=False)
class Series:
    """Finite values on distinct, ascending dates.

    Changes are taken from `values`. Units are valued at `marks` where a source has them, so that
    a dividend adjustment does not rewrite what a position was worth in the past. With `returns`,
    the values are daily returns in that unit. `blanks` are the days on which its file has a row and
    no value for it, and `clashes` those of them on which it has two.
    """

    name: str
    dates: Dates
    values: Floats
    source: str
    currency: str | None = None
    marks: Floats | None = None
    returns: str | None = None
    clashes: Dates = field(default_factory=lambda: np.empty(0, DAY))
    blanks: Dates = field(default_factory=lambda: np.empty(0, DAY))
    parts: tuple[tuple[str, float], ...] = ()
    """What a derived series is made of: rates with their powers, or a yield with its scale."""

    def as_of(self, days: Dates) -> Floats:
        """The last value by each day; NaN unless it is from within a week before."""
        rows = np.searchsorted(self.dates, days, side="right") - 1
        is_recent = (rows >= 0) & (days - self.dates[rows] <= np.timedelta64(7, "D"))
        return np.where(is_recent, self.values[rows], np.nan)

    def as_prices(self) -> "Series":
        """Returns compound into an index that is 1 on the weekday before the first."""
        if self.returns is None:
            return self
        if self.returns not in RETURN_UNITS:
            raise InputError(
                f"{self.source}: {self.name} holds returns, not prices; say in which unit, with "
                "--returns decimal, percent or log (in a workspace, set returns under [files])"
            )
        simple = np.expm1(self.values) if self.returns == "log" else self.values
        growth = 1 + simple / (100 if self.returns == "percent" else 1)
        if (growth <= 0).any():
            raise InputError(
                f"{self.source}: as a {self.returns} return, {self.name} loses everything on "
                f"{self.dates[growth.argmin()]}; check the value, or whether it is in percent"
            )
        dates = np.append(np.busday_offset(self.dates[0], -1, roll="forward"), self.dates)
        return replace(self, dates=dates, values=np.append(1.0, growth).cumprod(), returns=None)


def make_series(
    name: str, dates: Dates, values: Floats, source: str, *, few_clashes_allowed: bool = False
) -> Series:
    """Sort the observations, and drop blanks and exact repeats.

    Two values for one day are refused or, if that is allowed and they are few, both left out.
    """
    known = ~np.isnan(values)
    first = int(known.argmax()) if len(known) else 0
    if known[first:].all() and (dates[1:] > dates[:-1]).all():
        return Series(name, dates[first:], values[first:], source)
    blanks, order = dates[~known], np.argsort(dates[known], kind="stable")
    dates, values = dates[known][order], values[known][order]
    is_repeat = np.append(False, dates[1:] == dates[:-1])[: len(dates)]
    differing = np.flatnonzero(is_repeat & (values != np.roll(values, 1)))
    clashes = np.unique(dates[differing])
    if len(clashes) > _MOST_CLASHES * few_clashes_allowed:
        at = differing[0]
        raise InputError(
            f"{source}: {name} is both {values[at - 1]:.10g} and {values[at]:.10g} "
            f"on {dates[at]}; keep one value a day"
        )
    kept = ~is_repeat & ~np.isin(dates, clashes)
    dates, values, blanks = dates[kept], values[kept], np.append(blanks, clashes)
    inside = blanks[(blanks > dates[0]) & (blanks < dates[-1])] if len(dates) else dates
    blanks = np.setdiff1d(inside, dates) if len(inside) else inside
    return Series(name, dates, values, source, clashes=clashes, blanks=blanks)


def merge_series(parts: Iterable[Series]) -> dict[str, Series]:
    """Join the parts of each series, such as one file a year."""
    merged: dict[str, Series] = {}
    for part in parts:
        if (earlier := merged.get(part.name)) is not None:
            if earlier.returns != part.returns:
                raise InputError(
                    f"{earlier.source} and {part.source}: {part.name} is prices in one and "
                    "returns in the other; keep one"
                )
            joined = make_series(
                part.name,
                np.concatenate([earlier.dates, part.dates]),
                np.concatenate([earlier.values, part.values]),
                f"{earlier.source} and {part.source}",
            )
            blanks = np.setdiff1d(np.append(earlier.blanks, part.blanks), joined.dates)
            part = replace(
                joined,
                returns=part.returns,
                blanks=blanks,
                clashes=np.append(earlier.clashes, part.clashes),
            )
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
        """Look a symbol up, however its case or its share class is spelt, unless two then match."""
        return self.series.get(symbol) or self._by_folded_name.get(_folded(symbol))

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
            folded[_folded(name)] = None if _folded(name) in folded else series
        return folded


def _folded(symbol: str) -> str:
    return symbol.casefold().replace("/", "-").replace(".", "-")
