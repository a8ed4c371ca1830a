"""A bond of constant maturity, priced from its symbol's yield. It neither ages nor accrues."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from varterm.arrays import Floats
from varterm.instruments.base import Instrument
from varterm.instruments.factors import FactorKind, Numbers, Quotes, RiskFactor, Rows
from varterm.instruments.fixed_rate import COUPON, FREQUENCY, HALF_YEARLY, MATURITY, plain_word
from varterm.instruments.formulas import bond_price
from varterm.instruments.spreads import (
    SPREAD,
    SPREAD_UNIT,
    read_spread,
    read_spread_unit,
    spread_cell,
    spread_factors,
)
from varterm.instruments.terms import YIELD_UNIT, Term, TermReader
from varterm.text import percent


@dataclass(frozen=True)
class Bond(Instrument):
    """A unit is 1 of face value. `maturity` is in years, and no coupon means a par bond."""

    types = ("bond",)
    terms = (MATURITY, COUPON, SPREAD, SPREAD_UNIT, YIELD_UNIT)
    term_synonyms = {"tenor": "maturity"}
    example = {"symbol": "DGS10", "quantity": "1000000", "type": "bond", "maturity": "10y"}

    maturity: float
    coupon: float | None = None
    yield_unit: str | None = None
    spread: float | str | None = None
    spread_unit: str | None = None

    @classmethod
    def parse(cls, type_name: str, reader: TermReader) -> Self:
        return cls(
            maturity=reader.years("maturity", longest=100),
            coupon=reader.share("coupon", largest=0.3) if reader.has("coupon") else None,
            yield_unit=reader.yield_unit(),
            spread=read_spread(reader),
            spread_unit=read_spread_unit(reader),
        )

    @classmethod
    def ignores(cls, term: Term, text: str) -> bool:
        if term is FREQUENCY:
            return plain_word(text) in HALF_YEARLY
        return term.is_remark

    def cells(self) -> dict[str, str]:
        return super().cells() | {"spread": spread_cell(self.spread)}

    def years_left(self, day: date) -> float:
        return self.maturity

    def describe(self) -> str:
        coupon = "" if self.coupon is None else f" {percent(self.coupon)}"
        return f"bond {self.maturity:.3g}y{coupon}"

    def risk_factors(self, symbol: str) -> tuple[RiskFactor, ...]:
        own = RiskFactor(FactorKind.RATE, symbol, is_symbol=True, yield_unit=self.yield_unit)
        return own, *spread_factors(self.spread, self.spread_unit)

    def price(self, quotes: Quotes, at: Rows, moves: Sequence[Numbers], days: Numbers) -> Floats:
        coupon = sum(level[at] for level in quotes.levels) if self.coupon is None else self.coupon
        return bond_price(np.asarray(sum(quotes.moved(at, moves))), coupon, self.maturity)
