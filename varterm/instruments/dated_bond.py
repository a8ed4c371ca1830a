"""A bond or a bill with a maturity date. It accrues, pays its coupons, ages and matures."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from varterm.arrays import Floats
from varterm.errors import InputError
from varterm.instruments.curve_pricer import CurvePricer
from varterm.instruments.factors import (
    BASIS_POINT,
    DAYS_IN_A_YEAR,
    FactorKind,
    Numbers,
    Quotes,
    RiskFactor,
    Rows,
    Takes,
)
from varterm.instruments.fixed_rate import FIXED_RATE_TERMS, FixedRate, fixed_rate_fields
from varterm.instruments.spreads import (
    SPREAD,
    SPREAD_UNIT,
    read_spread,
    read_spread_unit,
    spread_cell,
    spread_factors,
)
from varterm.instruments.terms import YIELD_UNIT, Term, TermReader, is_span
from varterm.text import percent

_LOWEST_PRICE, _HIGHEST_PRICE = 2.0, 500.0
_MOST_STEPS = 50


@dataclass(frozen=True)
class DatedBond(FixedRate):
    """Its symbol is a curve, or its own yield. Its value includes accrued interest.

    `quote` is its row's clean price per 100, which sets the level of its spread.
    """

    types = ("bond", "bill")
    synonyms = {
        **dict.fromkeys(("note", "treasury", "government bond", "corporate bond"), "bond"),
        **dict.fromkeys(("t-bill", "tbill", "treasury bill", "zero coupon bond"), "bill"),
    }
    terms = (
        *FIXED_RATE_TERMS,
        SPREAD,
        Term(
            "price",
            "Clean, per 100. It sets the level of the spread.",
            other_headings=("clean_price",),
            is_remark=True,
        ),
        SPREAD_UNIT,
        YIELD_UNIT,
    )
    example = {
        "symbol": "UST",
        "quantity": "1000000",
        "type": "bond",
        "maturity": "2026-08-15",
        "coupon": "2.5%",
        "spread": "40bp",
    }

    spread: float | str | None = None
    quote: float | None = None
    spread_unit: str | None = None
    yield_unit: str | None = None

    @classmethod
    def takes(cls, type_name: str, given: Mapping[str, str]) -> bool:
        return type_name == "bill" or not is_span(given.get("maturity", given.get("tenor", "")))

    @classmethod
    def parse(cls, type_name: str, reader: TermReader) -> Self:
        reader.text("maturity")
        if type_name == "bond":
            reader.text("coupon", advice="add it, or 0 if it pays none")
        coupon = reader.share("coupon", largest=0.3) if reader.has("coupon") else 0.0
        if type_name == "bill" and coupon:
            raise reader.refusal("coupon", "a bill pays none, so clear it or set type to bond")
        spread = read_spread(reader)
        has_quote = reader.has("price") and not isinstance(spread, float)
        quote = reader.number("price") if has_quote else None
        if quote is not None and not _LOWEST_PRICE <= quote <= _HIGHEST_PRICE:
            raise reader.refusal("price", "give the clean price per 100 of face value, or a spread")
        return cls(
            **fixed_rate_fields(reader, coupon),
            spread=spread,
            quote=quote,
            spread_unit=read_spread_unit(reader),
            yield_unit=reader.yield_unit(),
        )

    @property
    def type_name(self) -> str:
        return "bond" if self.coupon else "bill"

    def cells(self) -> dict[str, str]:
        price = "" if self.quote is None else repr(self.quote)
        return super().cells() | {"spread": spread_cell(self.spread), "price": price}

    def describe(self) -> str:
        coupon = f" {percent(self.coupon)}" if self.coupon else ""
        return f"{self.type_name}{coupon} {self.maturity}"

    def risk_factors(self, symbol: str) -> tuple[RiskFactor, ...]:
        rates = RiskFactor(
            FactorKind.RATE,
            symbol,
            is_symbol=True,
            yield_unit=self.yield_unit,
            takes=Takes.CURVE_OR_SERIES,
        )
        spread = 0.0 if self.spread is None and self.quote is not None else self.spread
        return rates, *spread_factors(spread, self.spread_unit)

    @classmethod
    def shared_pricer(
        cls, instruments: Sequence[Self], quotes: Sequence[Quotes]
    ) -> CurvePricer | None:
        if quotes[0].factors[0].curve is None:
            return None
        since = int(quotes[0].dates.astype(np.intp).min())
        return CurvePricer([bond.payments(bond.schedule(since)) for bond in instruments], quotes)

    def price(self, quotes: Quotes, at: Rows, moves: Sequence[Numbers], days: Numbers) -> Floats:
        if pricer := self.shared_pricer([self], [quotes]):
            return pricer.prices(at, moves, days)[..., 0]
        return self._at_yield(np.asarray(sum(quotes.moved(at, moves))), quotes, at, days)

    @property
    def has_a_quote(self) -> bool:
        return self.quote is not None

    def implied_level(self, quotes: Quotes) -> float:
        assert self.quote is not None
        if not quotes.before(self.maturity)[0]:
            return 0.0
        close = quotes.dates[0].astype(np.intp)
        schedule = self.schedule(int(close))
        accrued = schedule.years_between(schedule.days[schedule.periods(close)], close)
        dirty = self.quote / 100 + self.coupon * max(float(accrued), 0.0)
        rates = quotes.levels[0][0]
        if (curve := quotes.factors[0].curve) is None:
            return _solved(
                lambda spread: float(self._at_yield(rates + spread, quotes, 0, 0)), dirty
            )
        days, amounts = self.payments(schedule)
        waits, amounts = (days - close)[days > close].astype(np.float64), amounts[days > close]
        discounts = curve.scenario_discounts(rates[None], int(close), int(waits[-1]))
        (logs,) = discounts.log_discount(waits)
        return _solved(
            lambda spread: amounts @ np.exp(logs - spread * waits / DAYS_IN_A_YEAR), dirty
        )

    def _at_yield(self, yields: Floats, quotes: Quotes, at: Rows, days: Numbers) -> Floats:
        """Price it as the street does: the yield compounds as often as it pays."""
        closes = quotes.dates[at].astype(np.intp)
        today = closes + np.asarray(days).astype(np.intp)
        schedule = self.schedule(int(closes.min()))
        paid_on, amounts = self.payments(schedule)
        ends = np.append(0.0, schedule.accruals().cumsum())
        period = schedule.periods(today)
        elapsed = ends[period] + schedule.years_between(schedule.days[period], today)
        years = np.maximum(ends[1:] - elapsed[..., None], 0.0)
        rates = self.frequency * np.log1p(yields / self.frequency)
        values = amounts * (paid_on > closes[..., None]) * np.exp(-rates[..., None] * years)
        return np.asarray(values.sum(axis=-1))


def _solved(price_at: Callable[[float], float], price: float) -> float:
    """Return the spread that gives a price, by Newton's method on the price's logarithm."""
    spread = 0.0
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            here = price_at(spread)
            if abs(miss := np.log(here / price)) < 1e-12:
                return spread
            spread += float(miss * BASIS_POINT / np.log(here / price_at(spread + BASIS_POINT)))
            if not math.isfinite(spread):
                break
    raise InputError("no spread gives its price; check the price and its date, or give a spread")
