"""An option or a bond as it stands at each close of a block, ready to be repriced."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from varterm.arrays import Dates, Floats
from varterm.portfolio.formulas import (
    Greeks,
    Numbers,
    black_scholes,
    black_scholes_greeks,
    bond_price,
)
from varterm.portfolio.instruments import Bond, Option

Rows: TypeAlias = int | slice
"""One close under many scenarios, or every close under one each."""

DAYS_IN_A_YEAR = 365


@dataclass(frozen=True)
class Shock:
    """Relative changes of the price and the vol, absolute ones of yields, and calendar days."""

    price: Numbers = 0.0
    vol: Numbers = 0.0
    rate: Numbers = 0.0
    days: Numbers = 0.0


@dataclass(frozen=True, eq=False)
class OptionContract:
    """From its expiry's close on, an option has been settled and is worth nothing."""

    terms: Option
    dates: Dates
    spot: Floats
    vol: Floats
    rate: Floats

    @cached_property
    def strike(self) -> Floats:
        if self.terms.strike is None:
            return self.spot * (self.terms.moneyness or 1.0)
        return np.full(len(self.dates), self.terms.strike)

    @cached_property
    def years(self) -> Floats:
        if self.terms.expiry is None:
            return np.full(len(self.dates), self.terms.tenor or 0.0)
        return (np.datetime64(self.terms.expiry) - self.dates).astype(np.float64) / DAYS_IN_A_YEAR

    def worth(self, at: Rows, shock: Shock) -> Floats:
        price = black_scholes(
            self.terms.is_call,
            self.spot[at] * (1 + shock.price),
            self.strike[at],
            np.maximum(self.years[at] - shock.days / DAYS_IN_A_YEAR, 0.0),
            self.vol[at] * (1 + shock.vol),
            self.rate[at] + shock.rate,
            self.terms.dividend,
        )
        return np.where(self.years[at] > 0, self.terms.multiplier * price, 0.0)

    def share_alive(self, row: int, horizon: int) -> float:
        """The share of the horizon's trading days that come before the expiry."""
        first = self.dates[row] + np.timedelta64(1, "D")
        life = np.timedelta64(max(round(self.years[row] * DAYS_IN_A_YEAR), 0), "D")
        return min(int(np.busday_count(first, first + life)) / horizon, 1.0)

    def greeks(self, row: int) -> Greeks:
        if self.years[row] <= 0:
            return Greeks(0.0, 0.0, 0.0, 0.0, 0.0)
        inputs = (self.spot, self.strike, self.years, self.vol, self.rate)
        spot, strike, years, vol, rate = (float(values[row]) for values in inputs)
        is_call, dividend = self.terms.is_call, self.terms.dividend
        return black_scholes_greeks(is_call, spot, strike, years, vol, rate, dividend)


@dataclass(frozen=True, eq=False)
class BondContract:
    """Only its yield moves: it neither ages nor accrues."""

    terms: Bond
    yields: Floats

    def worth(self, at: Rows, shock: Shock) -> Floats:
        coupon = self.yields[at] if self.terms.coupon is None else self.terms.coupon
        return bond_price(self.yields[at] + shock.rate, coupon, self.terms.maturity)


Contract: TypeAlias = OptionContract | BondContract
