"""A result's columns, declared once and read by every format.

JSON, CSV and the API's DataFrames take all of a result's columns, in the order declared. A table
in the terminal or in a report picks some of them by key.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from datetime import date
from enum import Enum, auto
from typing import Any

from varterm.text import money, percent, probability, share


class Kind(Enum):
    """What a column holds, which decides how it is written and aligned."""

    TEXT = auto()
    DATE = auto()
    BOOLEAN = auto()
    NESTED = auto()  # A list or a mapping, which JSON keeps and CSV flattens.
    COUNT = auto()
    MONEY = auto()
    QUANTITY = auto()  # With the digits that it has: 1,250.5.
    NUMBER = auto()  # To the column's `decimals`.
    PERCENT = auto()  # To the column's `decimals`.
    SHARE = auto()  # Of a book, so never rounded down to nothing: <0.1%.
    LEVEL = auto()  # A confidence, with the digits that it has: 97.5%.
    P_VALUE = auto()


@dataclass(frozen=True)
class Column:
    """One column of a table or a record.

    `get` reads the value from a row. It is a function, or a path of attributes or keys such as
    "measure.level", which gives None if any step does. By default it is the `key`. A terminal
    table that makes its own cells needs neither.

    Records leave the column out if `in_records` is false, or if the path `only_with` gives None.
    One that `comes_last` ends a CSV, even after keys of nested columns that only later rows have.
    For a nested column it may be a function, which names the keys of a row that do so.

    The rest is for the terminal. `short_title` replaces the title there. When room runs out, the
    columns with the highest `optional` go first and 0 always stays; one that `shrinks` may be cut.
    One that `crowds` the others goes only if closing the gaps between them leaves it no room.
    None shows as a dash unless `blank_if_none`, and a column of blanks is not shown.
    """

    title: str
    key: str = ""
    kind: Kind = Kind.TEXT
    get: str | Callable[[Any], Any] = ""
    _: KW_ONLY
    decimals: int = 0
    in_records: bool = True
    only_with: str = ""
    comes_last: bool | Callable[[Any], Collection[str]] = False
    short_title: str = ""
    optional: int = 0
    shrinks: bool = False
    crowds: bool = False
    blank_if_none: bool = False

    @property
    def is_numeric(self) -> bool:
        return self.kind not in (Kind.TEXT, Kind.DATE, Kind.BOOLEAN, Kind.NESTED)

    @property
    def terminal_title(self) -> str:
        return self.short_title or self.title

    def value(self, row: object) -> Any:
        """Return the row's value, or None. Text is a `str`, and a date is a `date`."""
        value = self.get(row) if callable(self.get) else _follow(row, self.get or self.key)
        if value is not None and self.kind is Kind.TEXT:
            return str(value)
        if value is not None and self.kind is Kind.DATE:
            return date.fromisoformat(str(value))
        return value

    def text(self, row: object) -> str | None:
        """Return the row's value as people read it, or None."""
        if (value := self.value(row)) is None:
            return None
        match self.kind:
            case Kind.BOOLEAN:
                return "yes" if value else "no"
            case Kind.COUNT:
                return f"{value:,}"
            case Kind.MONEY:
                return money(value)
            case Kind.QUANTITY:
                return f"{value:,.10g}"
            case Kind.NUMBER:
                return f"{value:,.{self.decimals}f}"
            case Kind.PERCENT:
                return f"{value:.{self.decimals}%}"
            case Kind.SHARE:
                return share(value)
            case Kind.LEVEL:
                return percent(value)
            case Kind.P_VALUE:
                return probability(value)
        return str(value)

    def via(self, path: str) -> "Column":
        """Return the same column for rows that hold its own kind of row at `path`."""

        def get(row: object) -> Any:
            inner = _follow(row, path)
            return None if inner is None else self.value(inner)

        return replace(self, get=get, only_with=self.only_with and f"{path}.{self.only_with}")


class Columns(dict[str, Column]):
    """A result's columns by key. Scripts read CSV by position, so a new column goes last."""

    def __init__(self, *columns: Column) -> None:
        super().__init__((column.key, column) for column in columns)
        if len(self) < len(columns):
            raise ValueError("two columns have the same key")

    def pick(self, *keys: str) -> tuple[Column, ...]:
        return tuple(self[key] for key in keys)

    def via(self, path: str) -> "Columns":
        """Return the same columns for rows that hold their own kind of row at `path`."""
        return Columns(*(column.via(path) for column in self.values()))

    def coming_last(self) -> "Columns":
        return Columns(*(replace(column, comes_last=True) for column in self.values()))

    def last_headings(self, rows: Sequence[object]) -> set[str]:
        """Return the CSV headings that come last. A nested key must do so for every row."""
        headings = set()
        for key, column in self.items():
            if callable(column.comes_last):
                of_rows = [set(column.comes_last(row)) for row in rows] or [set()]
                headings |= {f"{key}.{inner}" for inner in set.intersection(*of_rows)}
            elif column.comes_last:
                headings.add(key)
        return headings

    def record(self, row: object) -> dict[str, Any]:
        """Return the row as JSON values, by key."""
        record = {}
        for key, column in self.items():
            applies = not column.only_with or _follow(row, column.only_with) is not None
            if column.in_records and applies:
                value = column.value(row)
                record[key] = value.isoformat() if isinstance(value, date) else value
        return record


def _follow(row: Any, path: str) -> Any:
    for name in path.split("."):
        if row is None:
            break
        row = row[name] if isinstance(row, Mapping) else getattr(row, name)
    return row
