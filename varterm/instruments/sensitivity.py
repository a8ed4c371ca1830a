"""A row of sensitivities, for what another system prices. It has risk, and no value."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from varterm.arrays import Flags, Floats
from varterm.errors import InputError
from varterm.instruments.base import Instrument
from varterm.instruments.factors import (
    BASIS_POINT,
    POINT,
    FactorKind,
    Numbers,
    Quotes,
    RiskClass,
    RiskFactor,
    Rows,
)
from varterm.instruments.risk_classes import is_named_like_a_spread
from varterm.instruments.terms import RATE, VOL, YIELD_UNIT, Term, TermReader, is_number

_GREEKS = ("delta", "gamma", "vega", "dv01")
_USUAL_MOVES = {FactorKind.PRICE: 0.01, FactorKind.VOL: 0.05, FactorKind.RATE: 0.0005}
_USUAL_MOVES[FactorKind.SPREAD] = _USUAL_MOVES[FactorKind.RATE]


def _greek(name: str, help_text: str, *other_headings: str) -> Term:
    return Term(name, help_text, other_headings=other_headings, is_remark=True)


@dataclass(frozen=True)
class Sensitivity(Instrument):
    """The first of its delta and gamma, its vega and its DV01 is against its symbol.

    Any other is against the series that `vol` or `rate` names.
    """

    types = ("sensitivity",)
    synonyms = dict.fromkeys(("sensitivities", "greeks"), "sensitivity")
    terms = (
        _greek("delta", "The gain when the series rises by 1."),
        _greek("gamma", "The change in delta when the series rises by 1."),
        _greek("vega", "The gain when the vol rises by one point."),
        _greek("dv01", "The gain when the yield or the spread falls by one basis point.", "pv01"),
        VOL,
        RATE,
        YIELD_UNIT,
    )
    example = {
        "symbol": "SPX",
        "type": "sensitivity",
        "delta": "150",
        "gamma": "-0.8",
        "vega": "-2000",
        "vol": "VIX",
    }
    is_paid_for = False
    has_a_size = False

    delta: float | None = None
    gamma: float | None = None
    vega: float | None = None
    dv01: float | None = None
    vol: str | None = None
    rate: str | None = None
    yield_unit: str | None = None

    @classmethod
    def parse(cls, type_name: str, reader: TermReader) -> Self:
        given = {name: reader.number(name) for name in _GREEKS if reader.has(name)}
        if not given:
            raise InputError(f"{reader.where}: no sensitivity; give a dv01, delta, gamma or vega")
        # An export may fill the columns that do not apply with zeros.
        given = {name: size for name, size in given.items() if size} or dict([given.popitem()])
        on_symbol = next(iter(given))
        series = {}
        for greek, term in (("vega", "vol"), ("dv01", "rate")):
            if greek in given and greek != on_symbol:
                advice = f"name the series that its {greek} is against, or give that its own row"
                if is_number(reader.text(term, advice)):
                    raise reader.refusal(term, advice)
                series[term] = reader.text(term)
        return cls(
            delta=given.get("delta"),
            gamma=given.get("gamma"),
            vega=given.get("vega"),
            dv01=given.get("dv01"),
            vol=series.get("vol"),
            rate=series.get("rate"),
            yield_unit=reader.choice(YIELD_UNIT.name, "percent", "decimal", "bp"),
        )

    def describe(self) -> str:
        return " ".join(name for name in _GREEKS if getattr(self, name) is not None)

    def scaled(self, factor: float) -> Self:
        delta, gamma, vega, dv01 = (
            size and float(f"{size * factor:.10g}")
            for size in (self.delta, self.gamma, self.vega, self.dv01)
        )
        return replace(self, delta=delta, gamma=gamma, vega=vega, dv01=dv01)

    def risk_factors(self, symbol: str) -> tuple[RiskFactor, ...]:
        factors = []
        if self.delta is not None or self.gamma is not None:
            factors.append(RiskFactor(FactorKind.PRICE, symbol))
        if self.vega is not None:
            factors.append(RiskFactor(FactorKind.VOL, self.vol or symbol))
        if self.dv01 is not None:
            name = self.rate or symbol
            is_credit = self.risk_class is RiskClass.CREDIT or is_named_like_a_spread(name)
            kind = FactorKind.SPREAD if is_credit else FactorKind.RATE
            factors.append(RiskFactor(kind, name, yield_unit=self.yield_unit))
        return replace(factors[0], is_symbol=True), *factors[1:]

    def price(self, quotes: Quotes, at: Rows, moves: Sequence[Numbers], days: Numbers) -> Floats:
        changes = zip(quotes.factors, quotes.moved(at, moves), quotes.levels, strict=True)
        gains = (self._gain(factor.kind, moved - level[at]) for factor, moved, level in changes)
        return np.asarray(sum(gains))

    def gross(self, quotes: Quotes) -> Floats:
        """The value of a stock that gains or loses as much on a usual day."""
        total = np.zeros(len(quotes.dates))
        for factor, level in zip(quotes.factors, quotes.levels, strict=True):
            change = _USUAL_MOVES[factor.kind] * (
                np.ones_like(level) if factor.kind.is_yield else level
            )
            total += np.maximum(
                *(np.abs(self._gain(factor.kind, each)) for each in (change, -change))
            )
        return total / _USUAL_MOVES[FactorKind.PRICE]

    def has_optionality(self, quotes: Quotes) -> Flags:
        return np.full(len(quotes.dates), bool(self.gamma))

    def _gain(self, kind: FactorKind, change: Floats) -> Floats:
        if kind is FactorKind.PRICE:
            return (self.delta or 0.0) * change + (self.gamma or 0.0) * change**2 / 2
        if kind is FactorKind.VOL:
            return (self.vega or 0.0) * change / POINT
        return -(self.dv01 or 0.0) * change / BASIS_POINT
