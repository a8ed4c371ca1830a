"""What stocks and cash share: their P&L is their value times a move."""

from collections.abc import Sequence
from dataclasses import dataclass

from varterm.instruments.base import Instrument
from varterm.instruments.factors import Numbers, Quotes, Rows
from varterm.instruments.terms import CONTRACT, MARKET_DATA, Term, is_plain_multiplier
from varterm.market.contracts import contract_month


@dataclass(frozen=True)
class Linear(Instrument):
    is_linear = True

    @classmethod
    def ignores(cls, term: Term, text: str) -> bool:
        """An export may give market data and a multiplier of 1 on every row."""
        if term is CONTRACT:  # Some brokers head the description so.
            return contract_month(text) is None
        is_harmless = term.is_remark or term.name in (*MARKET_DATA, "frequency")
        return is_harmless or is_plain_multiplier(term, text)

    def price(self, quotes: Quotes, at: Rows, moves: Sequence[Numbers], days: Numbers) -> Numbers:
        return next(iter(quotes.moved(at, moves)), 1.0)
