"""An interest rate swap: a fixed rate against the overnight rate, both on one curve."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from varterm.arrays import DAY, Floats, Ints
from varterm.instruments.curve_pricer import CurvePricer
from varterm.instruments.factors import FactorKind, Numbers, Quotes, RiskFactor, Rows, Takes
from varterm.instruments.fixed_rate import FIXED_RATE_TERMS, FixedRate, fixed_rate_fields
from varterm.instruments.spreads import SPREAD
from varterm.instruments.terms import YIELD_UNIT, Term, TermReader
from varterm.text import percent

_SPACING = 1_000_000
"""More days than any two dates are apart, so that all swaps' dates can be searched as one list."""


@dataclass(frozen=True)
class Swap(FixedRate):
    """A unit receives the coupon on 1 of notional, and pays the overnight rate with it."""

    types = ("swap",)
    synonyms = dict.fromkeys(("irs", "ois", "interest rate swap", "swaps"), "swap")
    terms = (*FIXED_RATE_TERMS, YIELD_UNIT)
    term_synonyms = {"expiry": "maturity", "rate": "coupon", "strike": "coupon"}
    example = {
        "symbol": "UST",
        "quantity": "-5000000",
        "type": "swap",
        "maturity": "2022-03-20",
        "coupon": "2%",
    }
    is_paid_for = False

    yield_unit: str | None = None

    @classmethod
    def parse(cls, type_name: str, reader: TermReader) -> Self:
        reader.text("coupon", advice="add its fixed rate")
        fields = fixed_rate_fields(reader, reader.share("coupon", largest=0.3))
        return cls(**fields, yield_unit=reader.yield_unit())

    @classmethod
    def ignores(cls, term: Term, text: str) -> bool:
        """A spread here is a margin on the floating leg, which changes what it is worth."""
        return not text.lower().strip("0.%bps") if term is SPREAD else term.is_remark

    def describe(self) -> str:
        return f"swap {percent(self.coupon)} {self.maturity}"

    def risk_factors(self, symbol: str) -> tuple[RiskFactor, ...]:
        unit = self.yield_unit
        return (RiskFactor(FactorKind.RATE, symbol, True, yield_unit=unit, takes=Takes.CURVE),)

    @classmethod
    def shared_pricer(
        cls, instruments: Sequence[Self], quotes: Sequence[Quotes]
    ) -> CurvePricer | None:
        return _SwapPricer(instruments, quotes) if quotes[0].factors[0].curve else None

    def price(self, quotes: Quotes, at: Rows, moves: Sequence[Numbers], days: Numbers) -> Floats:
        if pricer := self.shared_pricer([self], [quotes]):
            return pricer.prices(at, moves, days)[..., 0]
        return np.zeros(())  # It has matured, and so needs no curve.


class _SwapPricer(CurvePricer):
    """A swap is a bond, less a deposit of its notional that pays out its interest each period."""

    def __init__(self, swaps: Sequence[Swap], quotes: Sequence[Quotes]) -> None:
        since = int(quotes[0].dates.astype(np.intp).min())
        schedules = [swap.schedule(since) for swap in swaps]
        payments = []
        for swap, schedule in zip(swaps, schedules, strict=True):
            days, amounts = swap.payments(schedule)
            if swap.start:  # Until it starts, the deposit is a payment like any other.
                days, amounts = np.append(schedule.days[0], days), np.append(-1.0, amounts)
            payments.append((days, amounts))
        super().__init__(payments, quotes)
        counts = np.array([len(schedule.days) for schedule in schedules])
        self._stops, self._offsets = counts.cumsum(), _SPACING * np.arange(len(swaps))
        self._firsts = self._stops - counts
        self._resets = np.concatenate([schedule.days for schedule in schedules])
        self._spaced_resets = self._resets + self._offsets.repeat(counts)

    def prices(self, at: Rows, moves: Sequence[Numbers], days: Numbers) -> Floats:
        closes = np.asarray(self.closes[at])[..., None]
        today = closes + np.asarray(days).astype(np.intp)[..., None]
        return super().prices(at, moves, days) - self._deposits(closes, today)

    def _deposits(self, closes: Ints, today: Ints) -> Floats:
        """Return what each deposit is worth `today`, with any interest paid since the close."""

        def growth(starts: Ints, ends: Ints) -> Floats:
            return self.curve.overnight_growth(
                *(days.astype(DAY) for days in (starts, ends, closes))
            )

        following = np.searchsorted(self._spaced_resets, closes + self._offsets, side="right")
        is_running = (following > self._firsts) & (following < self._stops)
        following = following.clip(self._firsts + 1, self._stops - 1)
        started, due = self._resets[following - 1], self._resets[following]
        starts, maturities = self._resets[self._firsts], self._resets[self._stops - 1]
        until = np.minimum(today, maturities)
        paid = np.minimum(due, until)
        running = growth(started, paid) + growth(paid, until) - 1
        since_its_start = growth(np.minimum(starts, until), until) - 1
        return np.where(is_running, running, np.where(closes < starts, since_its_start, 0.0))
