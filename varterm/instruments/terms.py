"""An instrument's terms as text, the same in a file's columns and in the app's form."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import Enum, auto

from varterm.errors import InputError
from varterm.market.contracts import contract_month
from varterm.parsing import parse_date, parse_number
from varterm.text import quoted

AS_SENSITIVITIES = "enter its delta, gamma, vega or dv01 in rows of the type sensitivity"
"""The way forward for whatever cannot be priced here."""
_PERIODS_IN_A_YEAR = {"": 1, "y": 1, "m": 12, "w": 365 / 7, "d": 365}
_NUMBER = re.compile(r"[-+.\d]*(e[-+]?\d+)?\s*%?")
_SPAN = re.compile(r"([\d.]+)\s*([ymwd]?)")


class Holds(Enum):
    """What a term's cell holds. It decides how a file's column is read, and the form's field."""

    NUMBER = auto()
    NUMBER_OR_SERIES = auto()
    DATE = auto()
    DATE_OR_SPAN = auto()
    WORD = auto()


@dataclass(frozen=True)
class Term:
    """A column of a positions file. With `choices`, the first is what a blank means.

    One that `is_remark` may stand on any row of an export, so types that lack it pass over it.
    """

    name: str
    help: str
    holds: Holds = Holds.NUMBER
    other_headings: tuple[str, ...] = ()
    choices: tuple[str, ...] = ()
    is_remark: bool = False


YIELD_UNIT = Term(
    "yield_unit",
    "percent or decimal. Needed only if the yield series never exceeds 0.3.",
    Holds.WORD,
)
STRIKE = Term("strike", "With an expiry. An option may have a moneyness and a tenor instead.")
EXPIRY = Term("expiry", "YYYY-MM-DD.", Holds.DATE, ("expiration", "expiry_date"))
VOL = Term(
    "vol",
    "Implied: a number such as 20%, or a series.",
    Holds.NUMBER_OR_SERIES,
    ("implied_vol", "iv", "volatility"),
)
RATE = Term(
    "rate", "A number such as 2%, a yield series or a curve. Blank is 0.", Holds.NUMBER_OR_SERIES
)
MULTIPLIER = Term(
    "multiplier",
    "What one point of the price is worth. For an option, blank is 1.",
    other_headings=("mult", "contract size", "point value", "lot size"),
)
CONTRACT = Term(
    "contract",
    "The futures month, as YYYY-MM. Blank follows whichever is nearest.",
    Holds.WORD,
    ("contract_month", "delivery_month"),
)

MARKET_DATA = ("rate", "foreign_rate", "dividend", "vol", "vol_risk", "vol_follows")


class TermReader:
    """Reads a row's terms, and says where and how one is wrong."""

    def __init__(self, cells: Mapping[str, str], where: str) -> None:
        self._cells, self.where = cells, where

    def has(self, *terms: str) -> bool:
        """Whether the row gives any of the terms."""
        return any(term in self._cells for term in terms)

    def text(self, term: str, advice: str = "add it") -> str:
        if term not in self._cells:
            raise InputError(f"{self.where}: no {term}; {advice}")
        return self._cells[term]

    def refusal(self, term: str, advice: str) -> InputError:
        return InputError(
            f"{self.where}: the {term} {quoted(self.text(term))} will not do; {advice}"
        )

    def number(self, term: str) -> float:
        return parse_number(self.text(term), f"{self.where}, {term}")

    def positive(self, term: str, value: float | None = None) -> float:
        """Read a number above zero, or check the `value` that was read for the term."""
        value = self.number(term) if value is None else value
        if not 0 < value < 1e12:
            raise self.refusal(term, "give a number above zero")
        return value

    def share(self, term: str, largest: float) -> float:
        """Read 20% or 0.2. A bare 20 is refused, since it may mean 20% or 2,000%."""
        text = self.text(term)
        number = parse_number(text.removesuffix("%"), f"{self.where}, {term}")
        share = float(Decimal(repr(number)) / 100) if text.endswith("%") else number
        if abs(share) > largest:
            raise self.refusal(term, f"write it like 5% or 0.05, up to {largest:.0%}")
        return share

    def share_or_series(self, term: str, largest: float) -> float | str:
        text = self.text(term)
        return self.share(term, largest) if is_number(text) else text

    def rate(self, term: str, largest: float) -> float | str:
        return self.share_or_series(term, largest) if self.has(term) else 0.0

    def contract(self) -> str | None:
        if not self.has(CONTRACT.name):
            return None
        if (month := contract_month(self.text(CONTRACT.name))) is None:
            raise self.refusal(CONTRACT.name, "give its month, as YYYY-MM")
        return month

    def is_span(self, term: str) -> bool:
        return is_span(self.text(term))

    def day(self, term: str) -> date:
        return parse_date(self.text(term), f"{self.where}, {term}")

    def years(self, term: str, longest: float) -> float:
        """Read a span of time, such as 0.5, 6m or 30d."""
        years = 0.0
        if match := _SPAN.fullmatch(self.text(term).lower()):
            years = parse_number(match[1], f"{self.where}, {term}") / _PERIODS_IN_A_YEAR[match[2]]
        if not 0 < years <= longest:
            raise self.refusal(term, "give a span of time: years, such as 0.5, or 6m, 2w or 30d")
        return years

    def choice(self, term: str, *choices: str) -> str | None:
        """Return one of the choices, or None for a blank."""
        if (text := self._cells.get(term, "").lower()) not in ("", *choices):
            raise self.refusal(term, f"give {' or '.join(choices)}")
        return text or None

    def yield_unit(self) -> str | None:
        return self.choice(YIELD_UNIT.name, "percent", "decimal")


def is_plain_multiplier(term: Term, text: str) -> bool:
    return term is MULTIPLIER and text in ("1", "1.0")


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def is_span(text: str) -> bool:
    """Whether it reads as a span of time such as 10y, and not as a date such as 20301115."""
    match = _SPAN.fullmatch(text.lower())
    return bool(match and match[1].count(".") < 2 and (match[2] or len(match[1].split(".")[0]) < 5))


def cell_text(value: object) -> str:
    """Spell a term's value so that it reads back exactly."""
    if value is None:
        return ""
    return f"{Decimal(repr(value)).normalize():f}" if isinstance(value, float) else str(value)
