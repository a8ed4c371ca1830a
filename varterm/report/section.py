"""What a section of a report consists of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from varterm.columns import Column


@dataclass(frozen=True)
class Chart:
    """A picture, drawn only for a format that shows it."""

    description: str
    draw_png: Callable[[], bytes]


@dataclass(frozen=True, kw_only=True)
class Section:
    """A table and the charts under it. The title also names a sheet: 31 characters at most."""

    title: str
    note: str = ""
    columns: Sequence[Column]
    rows: Sequence[object]
    charts: Sequence[Chart] = ()

    def columns_with_values(self) -> list[Column]:
        return [
            column
            for column in self.columns
            if any(column.value(row) is not None for row in self.rows)
        ]
