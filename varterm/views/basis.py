"""What figures rest on, as table cells and as a sentence."""

from rich.text import Text

from varterm.portfolio.gaps.basis import Basis
from varterm.views.lines import Part, wrapped

BASIS_SHOWN = ("filled_share", "proxied_share", "price_age")
"""The keys of the columns of a basis that a terminal table has."""


def price_age_cell(basis: Basis | None) -> Part:
    """Return the age of the oldest price at the close, in weekdays."""
    if basis is None:
        return ""
    return f"{basis.price_age:,}d", "warn" if basis.stale else "none"


def basis_lines(basis: Basis | None, width: int, *, with_filled: bool = True) -> list[Text]:
    if basis is None:
        return []
    lead = "Data, on average: " if basis.is_average else "Data: "
    return wrapped(width, (lead + basis.describe(with_filled=with_filled), "muted"))
