"""A futures contract. Margin settles it every day, so it is worth nothing at a close."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from varterm.arrays import Flags, Floats
from varterm.instruments.base import Instrument, within_life
from varterm.instruments.factors import FactorKind, Numbers, Quotes, RiskFactor, Rows, Takes
from varterm.instruments.terms import CONTRACT, EXPIRY, MARKET_DATA, MULTIPLIER, Term, TermReader
from varterm.market.contracts import last_day_of
from varterm.market.futures_lookup import futures_doubt
from varterm.market.series import Market


@dataclass(frozen=True)
class Future(Instrument):
    """A unit is one contract: the one of the month `contract`, or else whichever is nearest."""

    types = ("future",)
    synonyms = dict.fromkeys(("futures", "fut"), "future")
    terms = (MULTIPLIER, CONTRACT, EXPIRY)
    term_synonyms = {"maturity": "expiry"}
    example = {"symbol": "SPX", "quantity": "-4", "type": "future", "multiplier": "50"}
    is_paid_for = False

    multiplier: float
    contract: str | None = None
    expiry: date | None = None

    @classmethod
    def parse(cls, type_name: str, reader: TermReader) -> Self:
        reader.text("multiplier", advice="add what one point of its price is worth, such as 50")
        return cls(
            multiplier=reader.positive("multiplier"),
            contract=reader.contract(),
            expiry=reader.day("expiry") if reader.has("expiry") else None,
        )

    @classmethod
    def ignores(cls, term: Term, text: str) -> bool:
        return term.is_remark or term.name in MARKET_DATA

    @property
    def last_day(self) -> date | None:
        if self.expiry or self.contract is None:
            return self.expiry
        return last_day_of(self.contract)

    def describe(self) -> str:
        return f"future {self.contract or self.expiry or ''}".strip()

    def risk_factors(self, symbol: str) -> tuple[RiskFactor, ...]:
        takes, contract = Takes.FUTURES, self.contract
        return (RiskFactor(FactorKind.PRICE, symbol, True, takes=takes, contract=contract),)

    def price(self, quotes: Quotes, at: Rows, moves: Sequence[Numbers], days: Numbers) -> Floats:
        gain = self.multiplier * np.abs(quotes.levels[0][at]) * moves[0]
        return np.where(quotes.dates[at] < np.datetime64(self._ends(quotes)), gain, 0.0)

    def notional(self, quotes: Quotes) -> Floats:
        is_live: Flags = quotes.before(self._ends(quotes))
        return np.asarray(self.multiplier * np.abs(quotes.levels[0]) * is_live)

    def moves_in_life(
        self, quotes: Quotes, row: int, moves: Sequence[Numbers], horizon: int
    ) -> Sequence[Numbers]:
        """Only a stated expiry counts, as a contract's last price is not known in advance."""
        if self.expiry is None:
            return moves
        years = float(quotes.years_until(self.expiry, row))
        return [within_life(moves[0], quotes.dates[row], years, horizon)]

    def doubt(self, symbol: str, market: Market, day: date, name: str) -> str | None:
        if (series := market.find_futures(symbol)) is None or series.returns:
            return None
        if self.expiry and not self.contract and series.futures and series.futures.held is None:
            return (
                f"{name} follows whichever contract is nearest; if it is a later one, "
                "give its month as the contract"
            )
        return futures_doubt(series, self.contract, day)

    def _ends(self, quotes: Quotes) -> date:
        return min(self.last_day or date.max, quotes.factors[0].last_day or date.max)
