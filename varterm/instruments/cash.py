"""Cash. Its symbol is its currency, and its only risk is the exchange rate."""

from dataclasses import dataclass

from varterm.errors import InputError
from varterm.instruments.factors import RiskFactor
from varterm.instruments.linear import Linear
from varterm.parsing import parse_currency


@dataclass(frozen=True)
class Cash(Linear):
    types = ("cash",)
    example = {"symbol": "EUR", "quantity": "250000", "type": "cash"}

    def risk_factors(self, symbol: str) -> tuple[RiskFactor, ...]:
        return ()

    def currency(self, symbol: str, stated: str | None, where: str) -> str:
        currency = stated or parse_currency(symbol, f"{where}, cash")
        if len(symbol) == 3 and symbol.upper() != currency:
            raise InputError(f"{where}: this cash is both {symbol} and {currency}; correct one")
        return currency
