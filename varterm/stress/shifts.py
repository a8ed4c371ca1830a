"""Moves of market series as users write and read them: SPX=-10%, DGS10=+25bp, WTI>=5%."""

import operator
import re
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from varterm.arrays import Flags, Floats, Ints
from varterm.errors import InputError
from varterm.market.series import FUTURES_SUFFIX, Series
from varterm.parsing import parse_number
from varterm.portfolio.basket import Basket
from varterm.text import quoted

ShiftUnit: TypeAlias = Literal["relative", "absolute", "bp"]
_LARGEST_DECIMAL_YIELD, _LARGEST_YIELD = 0.3, 25
_YIELD_NAME = re.compile(r"^(DGS|UST)\d|^\^(TNX|FVX|TYX|IRX)$|yield", re.IGNORECASE)
_COMPARISONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}


@dataclass(frozen=True)
class Shift:
    """A share of the series' level, an amount in its own units, or basis points."""

    series: str
    size: float
    unit: ShiftUnit

    def amount(self, digits: int = 10) -> str:
        if self.unit == "relative":
            return f"{100 * self.size:+.{digits}g}%"
        return f"{self.size:+.{digits}g}{'bp' if self.unit == 'bp' else ''}"

    def __str__(self) -> str:
        return f"{self.series}={self.amount()}"


@dataclass(frozen=True)
class Condition:
    shift: Shift
    comparison: str

    def __str__(self) -> str:
        return f"{self.shift.series}{self.comparison}{self.shift.amount()}"

    def holds(self, basket: Basket, moves: Floats) -> Flags:
        """Whether each move meets it, after rounding: in floats 1.7 - 1.6 is less than 0.1."""
        bound = in_series_units(basket, self.shift).size
        return np.asarray(_COMPARISONS[self.comparison](moves.round(10), bound))


def parse_shock(text: str) -> Shift:
    """Read SPX=-10%. The last = counts, as Yahoo has symbols such as CL=F."""
    series, _, size = text.rpartition("=")
    if not series.strip():
        raise InputError(f"shock: {quoted(text)} will not do; write SPX=-10% or DGS10=+25bp")
    return _shift(series, size, "shock")


def parse_condition(text: str) -> Condition:
    if not (match := re.fullmatch("([^<>]+)([<>]=?)([^<>]+)", text)):
        raise InputError(f'given: {quoted(text)} will not do; write "DGS10>=0.10" or "WTI>=5%"')
    return Condition(_shift(match[1], match[3], "given"), match[2])


def is_named_like_a_yield(name: str) -> bool:
    return bool(_YIELD_NAME.search(name))


def series_named(basket: Basket, name: str, where: str) -> Series:
    """Any series of the market, or a cross rate that the book needs."""
    in_book = (each for each in basket.grid.series if each.name.casefold() == name.casefold())
    series = basket.market.find(name) or next(in_book, None) or basket.market.require(name, where)
    return series.as_prices()


def yield_scales(basket: Basket) -> dict[str, float]:
    """The series that the book takes as yields, each with what turns it into a decimal."""
    columns = np.flatnonzero(basket.is_yield)
    return dict(basket.grid.series[column].parts[0] for column in columns)


def in_series_units(basket: Basket, shift: Shift) -> Shift:
    """Return the shift under its series' exact name, with basis points turned into its units."""
    series = series_named(basket, shift.series, str(shift))
    name, scale = series.name, yield_scales(basket).get(series.name)
    if (
        scale is None
        and (name + FUTURES_SUFFIX) in basket.grid.names
        and name not in basket.grid.names
    ):
        name += FUTURES_SUFFIX
    in_percent = _LARGEST_DECIMAL_YIELD < np.abs(series.values).max() < _LARGEST_YIELD
    if shift.unit == "bp" and scale is None and not in_percent:
        raise InputError(
            f"{shift}: {name} does not look like a yield in percent; give the move in its own units"
        )
    if shift.unit == "relative" and (scale is not None or is_named_like_a_yield(name)):
        raise InputError(
            f"{shift}: {name} is a yield, so a percentage could mean two things; "
            f"give basis points, such as {name}=+100bp"
        )
    if shift.unit == "bp":
        return Shift(name, round(shift.size * 1e-4 / (scale or 0.01), 12), "absolute")
    return replace(shift, series=name)


def series_moves(basket: Basket, shift: Shift, starts: Ints, ends: Ints) -> Floats:
    """What the shift's series did between steps of the calendar, in its unit; NaN if unknown."""
    series = series_named(basket, shift.series, shift.series)
    if series.futures and shift.unit != "relative":
        series = replace(series, values=series.futures.chain.points)
    before, after = series.as_of(basket.dates[starts]), series.as_of(basket.dates[ends])
    if shift.unit != "relative":
        return after - before
    usable = (before > 0) & (after > 0)
    return np.divide(after, before, out=np.full_like(after, np.nan), where=usable) - 1


def as_shift(basket: Basket, column: int, move: float) -> Shift:
    """A move of a grid column, in terms of the series that the user supplied."""
    series = basket.grid.series[column]
    if basket.is_yield[column]:
        name, scale = series.parts[0]
        return Shift(name, move / scale, "absolute")
    if len(series.parts) == 1 and series.parts[0][1] < 0:
        return Shift(series.parts[0][0], 1 / (1 + move) - 1, "relative")
    return Shift(series.name, move, "relative")


def _shift(series: str, size: str, where: str) -> Shift:
    size = size.strip().lower()
    number = parse_number(size.removesuffix("%").removesuffix("bp"), f"{where} on {series.strip()}")
    if size.endswith("%"):
        return Shift(series.strip(), number / 100, "relative")
    return Shift(series.strip(), number, "bp" if size.endswith("bp") else "absolute")
