"""What stocks and cash share: their P&L is their value times a move."""

from collections.abc import Sequence
from dataclasses import dataclass

from varterm.instruments.base import Instrument, Numbers, Quotes, Rows

_MARKET_DATA = ("rate", "dividend", "vol", "vol_risk")


@dataclass(frozen=True)
class Linear(Instrument):
    is_linear = True

    @classmethod
    def ignores(cls, term: str, text: str) -> bool:
        """An export may give market data and a multiplier of 1 on every row."""
        return term in _MARKET_DATA or (term == "multiplier" and text in ("1", "1.0"))

    def price(self, quotes: Quotes, at: Rows, moves: Sequence[Numbers], days: Numbers) -> Numbers:
        return next(iter(quotes.moved(at, moves)), 1.0)
