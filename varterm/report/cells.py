"""How a report writes its figures: to the digits that a reader expects, alike down a column."""

from collections.abc import Sequence
from typing import ClassVar

from varterm.columns import Column, Kind
from varterm.workspace.limits import Figure, Limit, Unit

_LEAST_WITHOUT_CENTS = 1000
_MOST_DECIMALS = 2
"""Of a number above 1. With three, 11.940 reads as thousands to much of the world."""


class InOwnUnit(float):
    """A figure with its own way of being written, whatever its column holds otherwise."""

    pattern: ClassVar[str]
    number_format: ClassVar[str]


class Multiple(InOwnUnit):
    pattern, number_format = "{:,.2f}x", '#,##0.00"x"'


class ShareOfNav(InOwnUnit):
    pattern, number_format = "{:,.2%}", "0.00%"


class Growth(InOwnUnit):
    pattern, number_format = "{:+z,.1%}", "+0.0%;-0.0%"


def in_unit_of(limit: Limit, value: float | None) -> float | None:
    if value is None or limit.unit is Unit.MONEY:
        return value
    is_a_multiple = limit.unit is Unit.REFERENCE or limit.figure is Figure.LEVERAGE
    return Multiple(value) if is_a_multiple else ShareOfNav(value)


class Cells:
    """One column's values, as text and with their formats in a spreadsheet."""

    def __init__(self, column: Column, rows: Sequence[object]) -> None:
        self.column, self._rows = column, rows
        self.values = [column.value(row) for row in rows]
        plain = [
            abs(value)
            for value in (self.values if column.is_numeric else ())
            if value is not None and not isinstance(value, InOwnUnit)
        ]
        self._largest = max(plain, default=0)

    def text(self, row: int) -> str:
        value, kind = self.values[row], self.column.kind
        if isinstance(value, InOwnUnit):
            return value.pattern.format(value)
        if value is None or kind not in (Kind.MONEY, Kind.NUMBER):
            return self.column.text(self._rows[row]) or ""
        return f"{value:z,.{self._decimals}f}"

    def number_format(self, row: int) -> str:
        value, kind = self.values[row], self.column.kind
        if isinstance(value, InOwnUnit):
            return value.number_format
        match kind:
            case Kind.DATE:
                return "yyyy-mm-dd"
            case Kind.QUANTITY:
                return "#,##0" if value == round(value) else "#,##0.0#######"
            case Kind.LEVEL:
                return "0%" if round(100 * value, 8) == round(100 * value) else "0.0##%"
            case Kind.PERCENT:
                return f"0{_places(self.column.decimals)}%"
            case Kind.SHARE:
                return "0.0%"
            case Kind.P_VALUE:
                return '[<0.0005]"<0.001";0.000'
        return f"#,##0{_places(self._decimals)}"

    @property
    def _decimals(self) -> int:
        if self.column.kind is Kind.MONEY:
            if self._largest >= _LEAST_WITHOUT_CENTS or not self._largest:
                return 0
            return 2 if self._largest >= 1 else 4  # P&L may be given as returns.
        decimals = self.column.decimals
        return min(decimals, _MOST_DECIMALS) if self._largest > 1 else decimals


def _places(decimals: int) -> str:
    return f".{'0' * decimals}" if decimals else ""
