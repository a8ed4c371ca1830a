"""Named daily series, and the market that holds them."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from varterm.arrays import DAY, Dates, Flags, Floats
from varterm.errors import InputError, UnknownSymbolError, VartermError
from varterm.market.bootstrap import CurveKind
from varterm.market.contracts import contract_root, months_fitting
from varterm.market.futures import Futures
from varterm.market.splits import Split
from varterm.market.symbol_map import SymbolMap
from varterm.market.symbols import Spelling, Spellings, identifier_kind
from varterm.market.tenors import split_tenor
from varterm.text import listed, near_names, quoted, similar_names

RETURN_UNITS = ("decimal", "percent", "log")
FUTURES_SUFFIX = " futures"
"""Follows a root that is also the name of another series, as ES is a company's ticker."""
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
    curves: tuple[str, ...] = ()
    """What the curves are called whose files have it as a tenor, each one's shortest name last."""
    contract: str | None = None
    """Its month, while it is one contract that has yet to join its root."""
    futures: Futures | None = None
    estimated: Dates = field(default_factory=lambda: np.empty(0, DAY))
    """The days on which a derived series' move rests on no quote of its own."""
    gives_way: bool = False
    """Whether its name is not its heading, so that a series which is headed so comes first."""
    is_read_anew: bool = False
    """Whether the first release read its file otherwise, so that filed days may now differ."""

    @cached_property
    def calendar_key(self) -> bytes:
        """What all series with these very dates share."""
        return hashlib.sha256(self.dates.tobytes()).digest()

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


def futures_series(name: str, futures: Futures, source: str) -> Series:
    """Return what holding futures has made as an index, with the prices as quoted for its marks."""
    dates = futures.dates[futures.rows]
    return Series(
        name,
        dates,
        futures.chain.index,
        source,
        marks=futures.prices,
        futures=futures,
        estimated=dates[futures.chain.is_unknown],
    )


def contract_series(root: Series, month: str) -> Series:
    """Return one contract of a futures root."""
    assert root.futures is not None
    futures = replace(root.futures, held=root.futures.months.index(month))
    series = futures_series(f"{root.name} {month}", futures, root.source)
    return replace(series, currency=root.currency, parts=((root.name, 1.0),))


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


class Tenor(NamedTuple):
    """One point of a curve."""

    curve: str
    months: float
    series: Series

    @property
    def name(self) -> str:
        """Its series' name, with its curve's before it if that is a bare tenor."""
        parts = split_tenor(self.series.name)
        return self.series.name if parts and parts[0] else f"{self.curve} {self.series.name}"


@dataclass(frozen=True, eq=False)
class Market:
    """The series at hand. `failures` says why a symbol that was asked for is not among them.

    A curve is a file whose headings are tenors, or series that are named alike but for a tenor.
    `curve_kinds` has those whose rates are not par yields.
    """

    series: Mapping[str, Series]
    failures: Mapping[str, VartermError] = field(default_factory=dict)
    advice: str = "add a file with its prices"
    curve_kinds: Mapping[str, CurveKind] = field(default_factory=dict)
    symbols: SymbolMap = field(default_factory=SymbolMap)

    def find(self, symbol: str) -> Series | None:
        """Look a symbol up through the map and under its other spellings, unless two then match."""
        name = self.symbols.target(symbol)
        if series := self.named(name):
            return series
        fits = self._fitting(name)
        return fits[0] if len(fits) == 1 else None

    def named(self, name: str) -> Series | None:
        """Return the series of this very name, but for its case and its punctuation."""
        return self.series.get(name) or self._by_folded_name.get(_folded(name))

    def contracts_fitting(self, code: str) -> list[Series]:
        """Return the contracts that a code such as ESH2 or ESH22 may mean."""
        code = Spelling.of(code).ticker
        name = self.symbols.target(contract_root(code))
        root = name and (self.named(name + FUTURES_SUFFIX) or self.named(name))
        if not root or root.futures is None:
            return []
        return [contract_series(root, month) for month in months_fitting(code, root.futures.months)]

    def in_major_units(self, symbols: Iterable[str]) -> "Market":
        """Return the market with these symbols' prices divided by 100, as from pence to pounds."""
        divided = {
            series.name: replace(
                series,
                values=series.values / 100,
                marks=None if series.marks is None else series.marks / 100,
            )
            for series in filter(None, map(self.find, symbols))
            if not series.returns and not series.futures
        }
        series = {key: divided.get(each.name, each) for key, each in self.series.items()}
        return replace(self, series=series) if divided else self

    def find_futures(self, symbol: str) -> Series | None:
        """Look a symbol up as a futures root, and failing that as any series."""
        return self.named(self.symbols.target(symbol) + FUTURES_SUFFIX) or self.find(symbol)

    def tenors(self, curve: str) -> tuple[Tenor, ...]:
        """Return a curve's points, the shortest first; none if there is no such curve."""
        return self._curves.get(_folded(self.symbols.target(curve)), ())

    @property
    def curve_names(self) -> list[str]:
        return sorted(tenors[0].curve for tenors in self._curves.values())

    def behind(self, name: str) -> list[Series]:
        """Return every series that a name may stand for: itself, its futures, or its tenors."""
        if name not in self._behind:
            found = filter(None, (self.find(name), self.find_futures(name)))
            alone = dict.fromkeys(map(self._root_of, found))
            self._behind[name] = (*alone, *(tenor.series for tenor in self.tenors(name)))
        return list(self._behind[name])

    def require(self, symbol: str, where: str) -> Series:
        """Return the symbol's series, or raise an error that says why there is none."""
        if series := self.find(symbol):
            return series
        failure = self.failures.get(symbol)
        if failure is not None and not isinstance(failure, UnknownSymbolError):
            raise type(failure)(self.why_missing(symbol), where=where)
        if tenors := self.tenors(symbol):
            raise InputError(
                f"{where}: {symbol} is a curve, and this needs one series; name one of its tenors, "
                f"such as {quoted(tenors[-1].name)}"
            )
        if similar_names(symbol, self.series):
            advice = f"{near_names(symbol, self.series)} If not, {self.advice}"
        elif self.series:
            advice = f"{near_names(symbol, self.series)}, or {self.advice}"
        else:
            advice = self.advice
        problem = str(failure or f"no prices for {quoted(symbol)}")
        raise UnknownSymbolError(problem, where=where, advice=self.mapping_advice(symbol) or advice)

    def mapping_advice(self, symbol: str) -> str:
        """Say what the symbol map can do for a symbol without prices, if that is the way."""
        place, name = self.symbols.place, self.symbols.target(symbol)
        if len(fits := self._fitting(name)) > 1:
            names = listed([series.name for series in fits], 4)
            way = "give its year in two digits" if fits[0].futures else f"say which in {place}"
            return f"it could be any of {names}, so {way}"
        if symbol in self.symbols and name != symbol:
            return f"it is mapped to {quoted(name)}, so correct that in {place}, or {self.advice}"
        kind = identifier_kind(symbol)
        return f"it looks like {kind}, so name its series in {place}" if kind else ""

    def why_missing(self, symbol: str) -> str:
        """Describe a symbol's failure. One outage fails many, so the error may name none."""
        reason = str(self.failures[symbol])
        return reason if quoted(symbol) in reason else f"no prices for {quoted(symbol)}: {reason}"

    def _fitting(self, name: str) -> list[Series]:
        if name not in self._fits:
            fits = [self.series[other] for other in self._spellings.fitting(name)]
            self._fits[name] = fits or self.contracts_fitting(name)
        return self._fits[name]

    def _root_of(self, series: Series) -> Series:
        is_a_contract = series.futures is not None and series.futures.held is not None
        return self.series.get(series.parts[0][0], series) if is_a_contract else series

    @cached_property
    def _fits(self) -> dict[str, list[Series]]:
        return {}

    @cached_property
    def _behind(self) -> dict[str, tuple[Series, ...]]:
        return {}

    @cached_property
    def _spellings(self) -> Spellings:
        return Spellings(self.series)

    @cached_property
    def last_day(self) -> date:
        """The date of the newest price."""
        return max((series.dates[-1].item() for series in self.series.values()), default=date.min)

    @cached_property
    def _by_folded_name(self) -> dict[str, Series | None]:
        folded: dict[str, Series | None] = {}
        for name, series in self.series.items():
            folded[_folded(name)] = None if _folded(name) in folded else series
        tenors = (tenor for curve in self._curves.values() for tenor in curve)
        return {_folded(tenor.name): tenor.series for tenor in tenors} | folded

    @cached_property
    def _curves(self) -> dict[str, tuple[Tenor, ...]]:
        """By folded name. A file's curve hides one of the same name that only names suggest."""
        of_files: dict[str, dict[float, Tenor]] = {}
        of_names: dict[str, dict[float, Tenor]] = {}
        for name, series in self.series.items():
            if (parts := split_tenor(name)) is None:
                continue
            prefix, months = parts
            for curve in series.curves or filter(None, [prefix]):
                tenors = (of_files if series.curves else of_names).setdefault(_folded(curve), {})
                tenors.setdefault(months, Tenor(curve, months, series))
        return {
            key: tuple(tenors[months] for months in sorted(tenors))
            for key, tenors in (of_names | of_files).items()
            if len(tenors) > 1
        }


def _folded(symbol: str) -> str:
    return symbol.casefold().replace("/", "-").replace(".", "-")
