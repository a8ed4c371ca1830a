"""The terms of options, bonds and cash. A position without terms is a stock, ETF or index."""

from dataclasses import dataclass
from datetime import date
from typing import TypeAlias

from varterm.text import percent


@dataclass(frozen=True)
class Option:
    """A European option: with a strike and an expiry, or struck anew at every close.

    `vol` and `rate` are numbers or the names of series. With `flat_vol`, models hold the vol still
    although clean P&L follows its series.
    """

    is_call: bool
    vol: float | str
    strike: float | None = None
    expiry: date | None = None
    moneyness: float | None = None
    tenor: float | None = None
    rate: float | str = 0.0
    dividend: float = 0.0
    multiplier: float = 1.0
    flat_vol: bool = False
    yield_unit: str | None = None

    @property
    def kind(self) -> str:
        return "call" if self.is_call else "put"

    def describe(self) -> str:
        if self.expiry is not None:
            return f"{self.kind} {self.strike:.10g} {self.expiry}"
        return f"{self.kind} {percent(self.moneyness or 1)} {self.tenor:.3g}y"


@dataclass(frozen=True)
class Bond:
    """A constant-maturity bond, priced from its symbol's yield. No coupon means a par bond."""

    maturity: float
    coupon: float | None = None
    yield_unit: str | None = None

    kind = "bond"

    def describe(self) -> str:
        return f"bond {self.maturity:.3g}y" + (
            "" if self.coupon is None else f" {percent(self.coupon)}"
        )


@dataclass(frozen=True)
class Cash:
    kind = "cash"

    def describe(self) -> str:
        return self.kind


Terms: TypeAlias = Option | Bond | Cash
