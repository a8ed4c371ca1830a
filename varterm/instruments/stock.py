"""A stock, an ETF or an index: anything that is worth its series."""

from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Self

from varterm.instruments.factors import FactorKind, RiskFactor
from varterm.instruments.linear import Linear
from varterm.market.series import Market

_OTHER_NAMES = (
    *("", "equity", "share", "shares", "etf", "index", "fund", "spot", "stocks", "equities"),
    *("common stock", "mutual fund", "aktie", "etfs & closed end funds"),
)


@dataclass(frozen=True)
class Stock(Linear):
    types = ("stock",)
    synonyms = dict.fromkeys(_OTHER_NAMES, "stock")
    example = {"symbol": "SPX", "quantity": "100"}

    def risk_factors(self, symbol: str) -> tuple[RiskFactor, ...]:
        return _price_of(symbol)

    def describe(self) -> str:
        return ""

    def doubt(self, symbol: str, market: Market, day: date, name: str) -> str | None:
        if (series := market.find(symbol)) is None or series.futures is None:
            return None
        return (
            f"{name} has futures prices but is held as a stock, at 1 a point; "
            "set its type to future, and give its multiplier"
        )

    def after_split(self, ratio: float) -> Self:
        return self


@lru_cache(maxsize=16_384)  # Every check of a large book asks for it again.
def _price_of(symbol: str) -> tuple[RiskFactor, ...]:
    return (RiskFactor(FactorKind.PRICE, symbol, is_symbol=True),)
