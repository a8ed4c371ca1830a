"""A stock, an ETF or an index: anything that is worth its series."""

from dataclasses import dataclass
from typing import Self

from varterm.instruments.base import FactorKind, RiskFactor
from varterm.instruments.linear import Linear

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
        return (RiskFactor(FactorKind.PRICE, symbol, is_symbol=True),)

    def describe(self) -> str:
        return ""

    def after_split(self, ratio: float) -> Self:
        return self
