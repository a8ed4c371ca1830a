"""Named daily series, and the market that holds them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, reduce

import numpy as np

from varterm.arrays import DAY, Dates, Flags, Floats
from varterm.errors import InputError, UnknownSymbolError, VartermError
from varterm.market import splicing
from varterm.market.splits import Split
from varterm.text import near_names, quoted, similar_names

RETURN_UNITS = ("decimal", "percent", "log")
_MOST_CLASHES = 5


@dataclass(frozen=True, eq=False)
class Series:
    """Finite values on distinct, ascending dates.

    Moves are taken from `values`. Units and strikes are valued against `marks`, the closes as they
    were quoted, where a source has them, so that no dividend or split rewrites what a position was
    worth in the past. With `returns`, the values are daily returns in that unit. `blanks` are the
    days on which its file has a row and no value for it, and `clashes` those of them on which it
    has two.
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
    splits: tuple[Split, ...] = ()
    """Oldest first. An ex-date need not be among the dates."""

    @property
    def quoted_closes(self) -> Floats:
        return self.values if self.marks is None else self.marks

    def select(self, kept: Flags) -> "Series":
        """Return the series on some of its days."""
        marks = None if self.marks is None else self.marks[kept]
        return replace(self, dates=self.dates[kept], values=self.values[kept], marks=marks)

    def as_of(self, days: Dates) -> Floats:
        """Return the last value by each day; NaN if that is more than a week old."""
        rows = np.searchsorted(self.dates, days, side="right") - 1
        is_recent = (rows >= 0) & (days - self.dates[rows] <= np.timedelta64(7, "D"))
        return np.where(is_recent, self.values[rows], np.nan)

    def as_prices(self) -> "Series":
        """Return prices, compounding returns into an index of 1 on the weekday before the first."""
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
    blanks = dates[~known]
    order = np.argsort(dates[known], kind="stable")
    dates, values = dates[known][order], values[known][order]
    is_repeat = np.append(False, dates[1:] == dates[:-1])[: len(dates)]
    differing = np.flatnonzero(is_repeat & (values != np.roll(values, 1)))
    clashes = np.unique(dates[differing])
    if len(clashes) > (_MOST_CLASHES if few_clashes_allowed else 0):
        row = differing[0]
        raise InputError(
            f"{source}: {name} is both {values[row - 1]:.10g} and {values[row]:.10g} "
            f"on {dates[row]}; keep one value a day"
        )
    kept = ~is_repeat & ~np.isin(dates, clashes)
    dates, values = dates[kept], values[kept]
    blanks = np.append(blanks, clashes)
    inside = blanks[(blanks > dates[0]) & (blanks < dates[-1])] if len(dates) else dates
    blanks = np.setdiff1d(inside, dates) if len(inside) else inside
    return Series(name, dates, values, source, clashes=clashes, blanks=blanks)


def merge_series(parts: Iterable[Series]) -> dict[str, Series]:
    """Join the parts of each series, such as one file a year."""
    by_name: dict[str, list[Series]] = {}
    for part in parts:
        if len(part.dates):
            by_name.setdefault(part.name, []).append(part)
    return {name: _merged(group) for name, group in by_name.items()}


def _merged(parts: list[Series]) -> Series:
    for part in parts[1:]:
        if part.returns != parts[0].returns:
            raise InputError(
                f"{parts[0].source} and {part.source}: {part.name} is prices in one and "
                "returns in the other; keep one"
            )
    if all(part.marks is None for part in parts):
        return reduce(_joined_as_they_are, parts)
    # Newest first, since an older part may have been rescaled for a split that a newer one lists.
    return reduce(_joined_to_older, sorted(parts, key=lambda part: part.dates[-1], reverse=True))


def _joined_as_they_are(first: Series, second: Series) -> Series:
    joined = make_series(
        first.name,
        np.concatenate([first.dates, second.dates]),
        np.concatenate([first.values, second.values]),
        f"{first.source} and {second.source}",
    )
    return replace(
        joined,
        returns=first.returns,
        blanks=np.setdiff1d(np.append(first.blanks, second.blanks), joined.dates),
        clashes=np.append(first.clashes, second.clashes),
        splits=tuple(sorted({*first.splits, *second.splits})),
    )


def _joined_to_older(newer: Series, older: Series) -> Series:
    if older.marks is None and newer.marks is None:
        return _joined_as_they_are(older, newer)
    source = f"{older.source} and {newer.source}"
    if (joined := splicing.joined(older, newer)) is not None:
        return replace(joined, source=source)
    dates, old_rows, new_rows = np.intersect1d(older.dates, newer.dates, return_indices=True)
    old, new = older.quoted_closes[old_rows], newer.quoted_closes[new_rows]
    if older.marks is None or newer.marks is None or np.allclose(old, new, rtol=1e-4):
        old, new = older.values[old_rows], newer.values[new_rows]
    row = np.abs(old - new).argmax()
    raise InputError(
        f"{source}: {newer.name} is both {old[row]:.10g} and {new[row]:.10g} on {dates[row]}; "
        "keep one value a day"
    )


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
        """Return the symbol's series, or raise an error that says why there is none."""
        if series := self.find(symbol):
            return series
        failure = self.failures.get(symbol)
        if failure is not None and not isinstance(failure, UnknownSymbolError):
            raise type(failure)(self.why_missing(symbol), where=where)
        if similar_names(symbol, self.series):
            advice = f"{near_names(symbol, self.series)} If not, {self.advice}"
        elif self.series:
            advice = f"{near_names(symbol, self.series)}, or {self.advice}"
        else:
            advice = self.advice
        problem = str(failure or f"no prices for {quoted(symbol)}")
        raise UnknownSymbolError(problem, where=where, advice=advice)

    def why_missing(self, symbol: str) -> str:
        """Describe a symbol's failure. One outage fails many, so the error may name none."""
        reason = str(self.failures[symbol])
        return reason if quoted(symbol) in reason else f"no prices for {quoted(symbol)}: {reason}"

    @cached_property
    def last_day(self) -> date:
        """The date of the newest price."""
        return max((series.dates[-1].item() for series in self.series.values()), default=date.min)

    @cached_property
    def _by_folded_name(self) -> dict[str, Series | None]:
        folded: dict[str, Series | None] = {}
        for name, series in self.series.items():
            folded[_folded(name)] = None if _folded(name) in folded else series
        return folded


def _folded(symbol: str) -> str:
    return symbol.casefold().replace("/", "-").replace(".", "-")
