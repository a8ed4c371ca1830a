"""A call or a put on its symbol: by Black-Scholes, by Black on a future, or American."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np

from varterm.arrays import Flags, Floats
from varterm.errors import InputError
from varterm.instruments.american import american_price
from varterm.instruments.base import Instrument, Sensitivities, within_life
from varterm.instruments.factors import (
    DAYS_IN_A_YEAR,
    POINT,
    FactorKind,
    Numbers,
    Quotes,
    RiskFactor,
    Rows,
    Takes,
)
from varterm.instruments.formulas import black_scholes, black_scholes_greeks
from varterm.instruments.strikes import strike_fault
from varterm.instruments.terms import (
    AS_SENSITIVITIES,
    CONTRACT,
    EXPIRY,
    MULTIPLIER,
    RATE,
    STRIKE,
    VOL,
    YIELD_UNIT,
    Holds,
    Term,
    TermReader,
    is_number,
)
from varterm.market.series import Market
from varterm.text import percent


@dataclass(frozen=True)
class Option(Instrument):
    """It has a strike and an expiry, or else a moneyness and a tenor and is struck at every close.

    `vol` and `rate` are numbers or the names of series. With `flat_vol`, models hold the vol still
    although clean P&L follows its series. From its expiry's close on, it is worth nothing.
    """

    types = ("call", "put")
    synonyms = {"c": "call", "p": "put"}
    terms = (
        STRIKE,
        EXPIRY,
        Term(
            "moneyness", "Strike over spot, such as 95%: the option is struck anew at every close."
        ),
        Term("tenor", "Such as 3m or 1y."),
        VOL,
        Term(
            "vol_risk",
            "Whether models move the vol series, or hold it flat.",
            Holds.WORD,
            choices=("shocked", "flat"),
        ),
        RATE,
        Term(
            "dividend", "The yield, such as 1.5%. Blank is 0.", other_headings=("dividend_yield",)
        ),
        MULTIPLIER,
        Term(
            "vol_follows",
            "A series whose relative changes move a vol that is a number, such as VIX.",
            Holds.NUMBER_OR_SERIES,
        ),
        Term(
            "exercise",
            "An American option may be exercised early.",
            Holds.WORD,
            ("exercise_style", "exercise_type", "option_style"),
            choices=("european", "american"),
        ),
        Term(
            "underlier",
            "Whether the symbol is a futures price. auto says so of contracts, and of CL=F.",
            Holds.WORD,
            choices=("auto", "future", "spot"),
        ),
        CONTRACT,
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
    vol_follows: str | None = None
    is_american: bool = False
    underlier: str | None = None
    contract: str | None = None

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
        follows = reader.text("vol_follows") if reader.has("vol_follows") else None
        if follows and is_number(follows):
            raise reader.refusal("vol_follows", "name a series, such as VIX")
        if follows and isinstance(vol, str):
            raise reader.refusal("vol_follows", "the vol is a series already, so clear one of them")
        underlier = reader.choice("underlier", "auto", "future", "spot")
        return cls(
            is_call=type_name == "call",
            vol=vol if isinstance(vol, str) else reader.positive("vol", vol),
            strike=reader.positive("strike") if is_fixed else None,
            expiry=reader.day("expiry") if is_fixed else None,
            moneyness=None if is_fixed else moneyness,
            tenor=None if is_fixed else reader.years("tenor", longest=20),
            rate=reader.rate("rate", largest=0.4),
            dividend=reader.share("dividend", largest=0.4) if reader.has("dividend") else 0.0,
            multiplier=reader.positive("multiplier") if reader.has("multiplier") else 1.0,
            flat_vol=reader.choice("vol_risk", "shocked", "flat") == "flat",
            yield_unit=reader.yield_unit(),
            vol_follows=follows,
            is_american=_is_american(reader),
            underlier=None if underlier == "auto" else underlier,
            contract=reader.contract(),
        )

    def cells(self) -> dict[str, str]:
        return super().cells() | {
            "vol_risk": "flat" if self.flat_vol else "",
            "exercise": "american" if self.is_american else "",
        }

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
        takes = Takes.FUTURES if self.contract or self.underlier == "future" else Takes.SERIES
        vol = RiskFactor(FactorKind.VOL, self.vol, is_modelled=not self.flat_vol)
        if self.vol_follows:
            vol = replace(vol, source=self.vol_follows, level=float(self.vol))
        return (
            RiskFactor(FactorKind.PRICE, symbol, True, takes=takes, contract=self.contract),
            vol,
            RiskFactor(
                FactorKind.RATE, self.rate, yield_unit=self.yield_unit, takes=Takes.SERIES_OR_CURVE
            ),
        )

    def price(self, quotes: Quotes, at: Rows, moves: Sequence[Numbers], days: Numbers) -> Floats:
        spot, vol, rate = quotes.moved(at, moves)
        years = self._years(quotes, at)
        years_left = np.maximum(years - days / DAYS_IN_A_YEAR, 0.0)
        strike = self._strike(quotes, at)
        rate = quotes.zero_rate(2, rate, at, years_left)
        # A future costs nothing to hold, so Black's formula is that of a stock yielding the rate.
        dividend = rate if self._is_on_a_future(quotes) else self.dividend
        formula = american_price if self.is_american else black_scholes
        price = formula(self.is_call, spot, strike, years_left, vol, rate, dividend)
        if quotes.factors[0].is_futures and not self.is_call:  # The formulas stop at a price of 0.
            price = price + np.maximum(-spot, 0.0)
        return np.where(years > 0, self.multiplier * price, 0.0)

    def notional(self, quotes: Quotes) -> Floats:
        return np.asarray(self.multiplier * np.abs(quotes.levels[0]) * self.has_optionality(quotes))

    def has_optionality(self, quotes: Quotes) -> Flags:
        return quotes.before(self.expiry)

    def moves_in_life(
        self, quotes: Quotes, row: int, moves: Sequence[Numbers], horizon: int
    ) -> Sequence[Numbers]:
        """If it expires inside the horizon, scale the underlier's move to its remaining days."""
        years = float(self._years(quotes, row))
        return [within_life(moves[0], quotes.dates[row], years, horizon), *moves[1:]]

    def years_left(self, day: date) -> float | None:
        return self.tenor or super().years_left(day)

    def sensitivities(self, quotes: Quotes, row: int) -> Sensitivities | None:
        if (years := float(self._years(quotes, row))) <= 0:
            return Sensitivities(delta=0.0, gamma=0.0, vega=0.0, theta=0.0, rho=0.0)
        if self.is_american or self._is_on_a_future(quotes) or quotes.factors[2].curve:
            return None
        spot, vol, rate = (float(level[row]) for level in quotes.levels)
        strike = float(self._strike(quotes, row))
        greeks = black_scholes_greeks(self.is_call, spot, strike, years, vol, rate, self.dividend)
        return Sensitivities(
            delta=self.multiplier * greeks.delta,
            gamma=self.multiplier * greeks.gamma,
            vega=self.multiplier * greeks.vega * POINT,
            theta=self.multiplier * greeks.theta / DAYS_IN_A_YEAR,
            rho=self.multiplier * greeks.rho * POINT,
        )

    def after_split(self, ratio: float) -> Self:
        return self if self.strike is None else replace(self, strike=self.strike / ratio)

    def fully_modelled(self) -> Self:
        return replace(self, flat_vol=False)

    def doubt(self, symbol: str, market: Market, day: date, name: str) -> str | None:
        is_future = self.contract or self.underlier == "future"
        underlier = market.find_futures(symbol) if is_future else market.find(symbol)
        if self.strike is None or self.expiry is None or underlier is None or underlier.returns:
            return None
        fault = strike_fault(self.strike, self.expiry, underlier, day, is_call=self.is_call)
        return fault and f"the strike of {name} {fault}"

    def _is_on_a_future(self, quotes: Quotes) -> bool:
        if self.underlier:
            return self.underlier == "future"
        return quotes.factors[0].is_futures and not self.dividend

    def _strike(self, quotes: Quotes, at: Rows) -> Numbers:
        if self.strike is not None:
            return self.strike
        return np.asarray(quotes.levels[0][at] * (self.moneyness or 1.0))

    def _years(self, quotes: Quotes, at: Rows) -> Numbers:
        return (self.tenor or 0.0) if self.expiry is None else quotes.years_until(self.expiry, at)


def _is_american(reader: TermReader) -> bool:
    word = reader.text("exercise").lower() if reader.has("exercise") else "european"
    if word not in ("european", "e", "american", "a"):
        raise reader.refusal("exercise", f"give european or american, or {AS_SENSITIVITIES}")
    return word.startswith("a")
