"""What bonds and swaps share: fixed coupons up to a maturity date."""

import re
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from varterm.arrays import Floats, Ints
from varterm.instruments.base import Instrument
from varterm.instruments.factors import Quotes
from varterm.instruments.schedule import (
    DAY_COUNTS,
    EARLIEST,
    LATEST,
    Schedule,
    day_number,
    make_schedule,
    regular_days,
)
from varterm.instruments.terms import Holds, Term, TermReader

MATURITY = Term(
    "maturity",
    "YYYY-MM-DD. Or a span such as 10y, for a bond that never ages.",
    Holds.DATE_OR_SPAN,
    ("maturity_date",),
)
COUPON = Term(
    "coupon",
    "The fixed rate, such as 3%. With a span for a maturity, blank is a par bond.",
    other_headings=("coupon_rate", "fixed_rate"),
)
FREQUENCY = Term(
    "frequency",
    "Coupons a year: 1, 2, 4 or 12. Blank is 2.",
    Holds.WORD,
    ("coupon_frequency", "payment_frequency", "freq"),
)
DAY_COUNT = Term(
    "day_count",
    "How interest accrues.",
    Holds.WORD,
    ("day_count_convention",),
    choices=DAY_COUNTS,
    is_remark=True,
)
START = Term(
    "start",
    "When interest starts. Needed only for an odd first period, or a start that lies ahead.",
    Holds.DATE,
    ("start_date", "effective_date", "dated_date", "accrual_date"),
    is_remark=True,
)
FIRST_COUPON = Term(
    "first_coupon",
    "Needed only if the first period is longer than the others.",
    Holds.DATE,
    ("first_coupon_date",),
    is_remark=True,
)
FIXED_RATE_TERMS = (MATURITY, COUPON, FREQUENCY, DAY_COUNT, START, FIRST_COUPON)
HALF_YEARLY = ("2", "s", "sa", "semi", "semiannual", "semiannually", "halfyearly", "6m")

_OPEN_TO_DOUBT = (0.125, 0.25)
"""As percentages these are common coupons, and as decimals they are possible ones."""
_FREQUENCIES = {
    1: ("1", "a", "annual", "annually", "yearly", "1y", "12m"),
    2: HALF_YEARLY,
    4: ("4", "q", "quarterly", "3m"),
    12: ("12", "m", "monthly", "1m"),
}
_DAY_COUNT_SPELLINGS = {
    "act/act": ("actact", "actacticma", "actactisma", "actactbond"),
    "30/360": ("30360", "30360bondbasis", "bondbasis"),
    "30/360us": ("30360us", "30u360", "30360sia", "30360nasd"),
    "30e/360": ("30e360", "30360e", "30360european", "30360icma", "eurobondbasis"),
    "act/360": ("act360", "a360"),
    "act/365": ("act365", "act365f", "act365fixed", "a365", "a365f"),
}


@dataclass(frozen=True)
class FixedRate(Instrument):
    """A unit is 1 of face value or notional."""

    term_synonyms = {"expiry": "maturity"}

    maturity: date
    coupon: float
    frequency: int = 2
    day_count: str = DAY_COUNTS[0]
    start: date | None = None
    first_coupon: date | None = None

    @property
    def last_day(self) -> date:
        return self.maturity

    def cells(self) -> dict[str, str]:
        coupon = f"{(100 * Decimal(repr(self.coupon))).normalize():f}%"
        cells = super().cells() | {"coupon": coupon}
        usual = {"frequency": "2", "day_count": DAY_COUNTS[0]}
        return {name: "" if text == usual.get(name) else text for name, text in cells.items()}

    def notional(self, quotes: Quotes) -> Floats:
        return quotes.before(self.maturity).astype(float)

    def schedule(self, since: int) -> Schedule:
        """Return its periods, at least from the day numbered `since`."""
        return make_schedule(
            self.maturity, self.frequency, self.day_count, since, self.start, self.first_coupon
        )

    def payments(self, schedule: Schedule) -> tuple[Ints, Floats]:
        """Return the days and the amounts of its coupons, the last with the face value."""
        amounts = self.coupon * schedule.accruals()
        amounts[-1] += 1
        return schedule.days[1:], amounts


def fixed_rate_fields(reader: TermReader, coupon: float) -> dict[str, Any]:
    """Read the fields of a `FixedRate`."""
    if coupon in _OPEN_TO_DOUBT and "%" not in reader.text("coupon"):
        raise reader.refusal("coupon", f"write {coupon}% or {100 * coupon:g}%")
    maturity, frequency = _day(reader, "maturity"), _frequency(reader)
    start = _day(reader, "start") if reader.has("start") else None
    first_coupon = _day(reader, "first_coupon") if reader.has("first_coupon") else None
    if start and start >= maturity:
        raise reader.refusal("start", "give a date before the maturity")
    if first_coupon:
        first = day_number(first_coupon)
        if first not in regular_days(maturity, frequency, first):
            raise reader.refusal(
                "first_coupon", "coupons are counted back from the maturity, so give one of those"
            )
        if start is None or start >= first_coupon:
            raise reader.refusal("first_coupon", "give a start before it too, or clear it")
    return {
        "maturity": maturity,
        "coupon": coupon,
        "frequency": frequency,
        "day_count": _day_count(reader),
        "start": start,
        "first_coupon": first_coupon,
    }


def _frequency(reader: TermReader) -> int:
    if not reader.has("frequency"):
        return 2
    word = plain_word(reader.text("frequency"))
    for frequency, spellings in _FREQUENCIES.items():
        if word in spellings:
            return frequency
    raise reader.refusal("frequency", "give the coupons in a year: 1, 2, 4 or 12")


def _day_count(reader: TermReader) -> str:
    if not reader.has("day_count"):
        return DAY_COUNTS[0]
    word = plain_word(reader.text("day_count")).replace("actual", "act")
    for day_count, spellings in _DAY_COUNT_SPELLINGS.items():
        if word in spellings:
            return day_count
    raise reader.refusal("day_count", f"give the nearest of {', '.join(DAY_COUNTS)}")


def _day(reader: TermReader, term: str) -> date:
    if reader.is_span(term):
        raise reader.refusal(term, "give a date, as YYYY-MM-DD")
    if not EARLIEST <= (day := reader.day(term)) <= LATEST:
        raise reader.refusal(
            term, f"give a date up to {LATEST.year}; enter a perpetual as a sensitivity row"
        )
    return day


def plain_word(text: str) -> str:
    return re.sub(r"[^a-z0-9.]", "", text.lower().removesuffix(".0"))
