"""What figures rest on, as table cells and as a sentence."""

from rich.text import Text

from varterm.portfolio.gaps.basis import Basis
from varterm.text import share
from varterm.views.lines import Part, wrapped
from varterm.views.table import Cells, figure

BASIS_COLUMNS = (figure("Filled"), figure("Proxied"), figure("Price age"))
"""The age is that of the oldest price at the close, in weekdays."""


def basis_cells(basis: Basis | None) -> Cells:
    if basis is None:
        return "", "", ""
    age: Part = (f"{basis.price_age:,}d", "warn" if basis.stale else "none")
    return share(basis.filled_share), share(basis.proxied_share), age


def basis_lines(basis: Basis | None, width: int, *, with_filled: bool = True) -> list[Text]:
    if basis is None:
        return []
    lead = "Data, on average: " if basis.is_average else "Data: "
    return wrapped(width, (lead + basis.describe(with_filled=with_filled), "muted"))
