"""What an export says about a position beside its size, against which our reading is checked."""

from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True)
class Stated:
    """Each is None or empty where the row is silent.

    `price` is of one unit. `value` and `notional` are of the whole row, and negative if it is
    short. `currency` is that of `value` and `notional` if the file names it, as a fund does its
    own. `day` is the date of the statement, which need not be a date from which anything is held.
    """

    name: str = ""
    identifiers: tuple[str, ...] = ()
    """Such as its ISIN and its CUSIP."""
    price: float | None = None
    value: float | None = None
    notional: float | None = None
    currency: str | None = None
    day: date | None = None
