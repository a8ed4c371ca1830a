"""A bond of constant maturity, priced from its symbol's yield. It neither ages nor accrues."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from varterm.arrays import Floats
from varterm.instruments.base import FactorKind, Instrument, Numbers, Quotes, RiskFactor, Rows
from varterm.instruments.formulas import bond_price
from varterm.instruments.terms import YIELD_UNIT, Term, TermReader
from varterm.text import percent


@dataclass(frozen=True)
class Bond(Instrument):
    """A unit is 1 of face value. `maturity` is in years, and no coupon means a par bond."""

    types = ("bond",)
    terms = (
        Term("maturity", "Constant, such as 10y. The symbol is its yield series."),
        Term("coupon", "Such as 3%. Blank is a par bond."),
        YIELD_UNIT,
    )
    term_synonyms = {"tenor": "maturity"}
    example = {"symbol": "DGS10", "quantity": "1000000", "type": "bond", "maturity": "10y"}

    maturity: float
    coupon: float | None = None
    yield_unit: str | None = None

    @classmethod
    def parse(cls, type_name: str, reader: TermReader) -> Self:
        return cls(
            maturity=reader.years("maturity", longest=100),
            coupon=reader.share("coupon", largest=0.3) if reader.has("coupon") else None,
            yield_unit=reader.yield_unit(),
        )

    def describe(self) -> str:
        coupon = "" if self.coupon is None else f" {percent(self.coupon)}"
        return f"bond {self.maturity:.3g}y{coupon}"

    def risk_factors(self, symbol: str) -> tuple[RiskFactor, ...]:
        return (RiskFactor(FactorKind.RATE, symbol, is_symbol=True, yield_unit=self.yield_unit),)

    def price(self, quotes: Quotes, at: Rows, moves: Sequence[Numbers], days: Numbers) -> Floats:
        [at_the_close], [moved] = quotes.levels, quotes.moved(at, moves)
        coupon = at_the_close[at] if self.coupon is None else self.coupon
        return bond_price(moved, coupon, self.maturity)
