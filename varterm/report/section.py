"""What a section of a report consists of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from varterm.columns import Column
from varterm.report.cells import Cells


@dataclass(frozen=True)
class Chart:
    """A picture, drawn only for a format that shows it."""

    description: str
    draw_png: Callable[[], bytes]


@dataclass(frozen=True, kw_only=True)
class Section:
    """A table and the charts under it. The title also names a sheet: 31 characters at most.

    If it has no rows, the page gives `if_empty` in their place, or else leaves the section out.
    """

    title: str
    note: str = ""
    columns: Sequence[Column]
    rows: Sequence[object]
    charts: Sequence[Chart] = ()
    if_empty: str = ""

    @property
    def has_content(self) -> bool:
        return bool(self.rows or self.if_empty)

    def cells(self) -> list[Cells]:
        return [Cells(column, self.rows) for column in self.columns]

    def cells_with_values(self) -> list[Cells]:
        return [each for each in self.cells() if any(value is not None for value in each.values)]
