"""A European call or put on its symbol, by Black-Scholes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np

from varterm.arrays import Flags, Floats
from varterm.errors import InputError
from varterm.instruments.base import (
    DAYS_IN_A_YEAR,
    FactorKind,
    Instrument,
    Numbers,
    Quotes,
    RiskFactor,
    Rows,
    Sensitivities,
)
from varterm.instruments.formulas import black_scholes, black_scholes_greeks
from varterm.instruments.strikes import strike_fault
from varterm.instruments.terms import YIELD_UNIT, Holds, Term, TermReader
from varterm.market.series import Series
from varterm.text import percent

_POINT = 0.01


@dataclass(frozen=True)
class Option(Instrument):
    """It has a strike and an expiry, or else a moneyness and a tenor and is struck at every close.

    `vol` and `rate` are numbers or the names of series. With `flat_vol`, models hold the vol still
    although clean P&L follows its series. From its expiry's close on, it is worth nothing.
    """

    types = ("call", "put")
    synonyms = {"c": "call", "p": "put"}
    terms = (
        Term("strike", "With an expiry. Or leave both blank, and give a moneyness and a tenor."),
        Term("expiry", "YYYY-MM-DD.", Holds.DATE, ("expiration", "expiry_date")),
        Term(
            "moneyness", "Strike over spot, such as 95%: the option is struck anew at every close."
        ),
        Term("tenor", "Such as 3m or 1y."),
        Term(
            "vol",
            "Implied: a number such as 20%, or a series.",
            Holds.NUMBER_OR_SERIES,
            ("implied_vol", "iv", "volatility"),
        ),
        Term(
            "vol_risk",
            "Whether models move the vol series, or hold it flat.",
            Holds.WORD,
            choices=("shocked", "flat"),
        ),
        Term("rate", "A number such as 2%, or a yield series. Blank is 0.", Holds.NUMBER_OR_SERIES),
        Term(
            "dividend", "The yield, such as 1.5%. Blank is 0.", other_headings=("dividend_yield",)
        ),
        Term(
            "multiplier",
            "Units of the underlier in one option. Blank is 1.",
            other_headings=("mult", "contract size"),
        ),
        YIELD_UNIT,
    )
    example = {
        "symbol": "SPX",
        "quantity": "-9",
        "type": "put",
        "multiplier": "100",
        "moneyness": "95%",
        "tenor": "3m",
        "vol": "VIX",
        "rate": "DGS10",
    }

    is_call: bool
    vol: float | str
    strike: float | None = None
    expiry: date | None = None
    moneyness: float | None = None
    tenor: float | None = None
    rate: float | str = 0.0
    dividend: float = 0.0
    multiplier: float = 1.0
    flat_vol: bool = False
    yield_unit: str | None = None

    @classmethod
    def parse(cls, type_name: str, reader: TermReader) -> Self:
        is_fixed = reader.has("strike", "expiry")
        if is_fixed == reader.has("moneyness", "tenor"):
            raise InputError(
                f"{reader.where}: an option needs either a strike and an expiry, or a moneyness "
                "and a tenor; give one pair"
            )
        reader.text("vol", advice="add it, or pass --vol")
        vol, moneyness = reader.share_or_series("vol", largest=5), 1.0
        if reader.has("moneyness"):
            moneyness = reader.positive("moneyness", reader.share("moneyness", largest=5))
        return cls(
            is_call=type_name == "call",
            vol=vol if isinstance(vol, str) else reader.positive("vol", vol),
            strike=reader.positive("strike") if is_fixed else None,
            expiry=reader.day("expiry") if is_fixed else None,
            moneyness=None if is_fixed else moneyness,
            tenor=None if is_fixed else reader.years("tenor", longest=20),
            rate=reader.share_or_series("rate", largest=0.4) if reader.has("rate") else 0.0,
            dividend=reader.share("dividend", largest=0.4) if reader.has("dividend") else 0.0,
            multiplier=reader.positive("multiplier") if reader.has("multiplier") else 1.0,
            flat_vol=reader.choice("vol_risk", "shocked", "flat") == "flat",
            yield_unit=reader.yield_unit(),
        )

    def cells(self) -> dict[str, str]:
        return super().cells() | {"vol_risk": "flat" if self.flat_vol else ""}

    @property
    def type_name(self) -> str:
        return "call" if self.is_call else "put"

    @property
    def last_day(self) -> date | None:
        return self.expiry

    def describe(self) -> str:
        if self.expiry is not None:
            return f"{self.type_name} {self.strike:.10g} {self.expiry}"
        return f"{self.type_name} {percent(self.moneyness or 1)} {self.tenor:.3g}y"

    def risk_factors(self, symbol: str) -> tuple[RiskFactor, ...]:
        return (
            RiskFactor(FactorKind.PRICE, symbol, is_symbol=True),
            RiskFactor(FactorKind.VOL, self.vol, is_modelled=not self.flat_vol),
            RiskFactor(FactorKind.RATE, self.rate, yield_unit=self.yield_unit),
        )

    def price(self, quotes: Quotes, at: Rows, moves: Sequence[Numbers], days: Numbers) -> Floats:
        spot, vol, rate = quotes.moved(at, moves)
        years = self._years(quotes, at)
        years_left = np.maximum(years - days / DAYS_IN_A_YEAR, 0.0)
        strike = self._strike(quotes, at)
        price = black_scholes(self.is_call, spot, strike, years_left, vol, rate, self.dividend)
        return np.where(years > 0, self.multiplier * price, 0.0)

    def notional(self, quotes: Quotes) -> Floats:
        return np.asarray(self.multiplier * quotes.levels[0] * self.has_optionality(quotes))

    def has_optionality(self, quotes: Quotes) -> Flags:
        return quotes.dates < np.datetime64(self.expiry or date.max)

    def moves_in_life(
        self, quotes: Quotes, row: int, moves: Sequence[Numbers], horizon: int
    ) -> Sequence[Numbers]:
        """If it expires inside the horizon, scale the underlier's move to its remaining days."""
        first = quotes.dates[row] + np.timedelta64(1, "D")
        life = np.timedelta64(max(round(float(self._years(quotes, row)) * DAYS_IN_A_YEAR), 0), "D")
        share_alive = int(np.busday_count(first, first + life)) / horizon
        if share_alive >= 1:
            return moves
        return [np.maximum(1 + moves[0], 0.0) ** share_alive**0.5 - 1, *moves[1:]]

    def sensitivities(self, quotes: Quotes, row: int) -> Sensitivities:
        if (years := float(self._years(quotes, row))) <= 0:
            return Sensitivities(delta=0.0, gamma=0.0, vega=0.0, theta=0.0, rho=0.0)
        spot, vol, rate = (float(level[row]) for level in quotes.levels)
        strike = float(self._strike(quotes, row))
        greeks = black_scholes_greeks(self.is_call, spot, strike, years, vol, rate, self.dividend)
        return Sensitivities(
            delta=self.multiplier * greeks.delta,
            gamma=self.multiplier * greeks.gamma,
            vega=self.multiplier * greeks.vega * _POINT,
            theta=self.multiplier * greeks.theta / DAYS_IN_A_YEAR,
            rho=self.multiplier * greeks.rho * _POINT,
        )

    def after_split(self, ratio: float) -> Self:
        return self if self.strike is None else replace(self, strike=self.strike / ratio)

    def fully_modelled(self) -> Self:
        return replace(self, flat_vol=False)

    def doubt(self, underlier: Series, day: date, name: str) -> str | None:
        if self.strike is None or self.expiry is None:
            return None
        fault = strike_fault(self.strike, self.expiry, underlier, day, is_call=self.is_call)
        return fault and f"the strike of {name} {fault}"

    def _strike(self, quotes: Quotes, at: Rows) -> Numbers:
        if self.strike is not None:
            return self.strike
        return np.asarray(quotes.levels[0][at] * (self.moneyness or 1.0))

    def _years(self, quotes: Quotes, at: Rows) -> Numbers:
        return (self.tenor or 0.0) if self.expiry is None else quotes.years_until(self.expiry, at)
