"""What a book held at one close, as the text that the database keeps. This format never changes.

Each position is a line: its size, a tab, and a JSON object with its `unit`, its `symbol` and its
other cells under the headings of a positions file. A weight also has `of`, the book's value then.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import accumulate, count, pairwise

import numpy as np

from varterm.arrays import Floats, Ints
from varterm.instruments.registry import DEFAULT_INSTRUMENT, instrument_cells, parse_instrument
from varterm.portfolio.lots import ByKind, Lots, PositionColumns, sizes_of
from varterm.portfolio.positions import Position, Unit

_LEAST_WITH_AN_EXPONENT = 1e16


class HoldingsWriter:
    """Writes holdings as text, serialising each instrument once however long it is held."""

    def __init__(self) -> None:
        self._line_ends = ByKind(partial(_line_end, {}), object)

    def text(self, positions: Sequence[Position]) -> str:
        sizes = sizes_of(positions)
        is_exact = (sizes != 0) & (np.abs(sizes) < _LEAST_WITH_AN_EXPONENT)
        is_whole = (is_exact & (sizes == sizes.round())).all()  # Then integers are much quicker.
        form = ("%d.0" if is_whole else "%r").join(["", *self._line_ends(positions).tolist()])
        return form % tuple((sizes.astype(np.int64) if is_whole else sizes).tolist())


def _line_end(known: dict[object, str], position: Position) -> str:
    """Return what follows a position's size, as part of a format."""
    series = position.symbol, position.proxy, position.backfill
    terms = position.unit, position.currency, position.instrument, position.priced_on
    key = series, terms, position.weight_base  # Without its book, so that all books share it.
    if key not in known:
        cells = json.dumps(position_cells(position), sort_keys=True)
        known[key] = f"\t{cells}\n".replace("%", "%%")
    return known[key]


class _StoredRows(PositionColumns):
    def __init__(self, examples: Sequence[Position], kinds: Ints, sizes: Floats) -> None:
        super().__init__()
        self._examples, self.kinds, self.sizes = examples, kinds, sizes

    def _make(self, row: int) -> Position:
        example, size = self._examples[self.kinds.item(row)], self.sizes.item(row)
        return example if size and size == example.size else replace(example, size=size)


class HoldingsReader:
    """Reads one book's holdings. `instruments` collects one position per distinct instrument."""

    def __init__(self, book: str) -> None:
        self._book = book
        self._kinds = defaultdict[str, int](count().__next__)
        self.instruments: list[Position] = []

    def positions(self, text: str, where: str) -> tuple[Position, ...]:
        return tuple(self.lists([(text, where)])[0])

    def lists(self, texts: Iterable[tuple[str, str]]) -> list[Lots]:
        """Read some texts, each with the words for where it is from."""
        if not (parts := [self._columns(text, where) for text, where in texts]):
            return []
        kinds, sizes = map(np.concatenate, zip(*parts, strict=True))
        columns = _StoredRows(self.instruments, kinds, sizes)
        edges = accumulate((len(part) for part, _ in parts), initial=0)
        return [Lots(columns, np.arange(*span)) for span in pairwise(edges)]

    def _columns(self, text: str, where: str) -> tuple[Ints, Floats]:
        """Return the kind and the size of each line."""
        parts = text.replace("\n", "\t").split("\t")[:-1]  # JSON has neither of its own.
        sizes, cells = np.fromiter(map(float, parts[::2]), np.float64), parts[1::2]
        kinds = np.fromiter(map(self._kinds.__getitem__, cells), np.intp, len(cells))
        for row in np.flatnonzero(kinds >= len(self.instruments)).tolist():
            if kinds[row] == len(self.instruments):
                self.instruments.append(
                    self._position(json.loads(cells[row]), sizes.item(row), where)
                )
        return kinds, sizes

    def _position(self, cells: dict[str, str], size: float, where: str) -> Position:
        is_plain = cells.keys() <= {"symbol", "unit", "currency"}
        return Position(
            cells["symbol"],
            size,
            unit=Unit(cells["unit"]),
            book=self._book,
            proxy=cells.get("proxy"),
            backfill=cells.get("backfill"),
            currency=cells.get("currency"),
            weight_base=float(cells["of"]) if "of" in cells else None,
            instrument=DEFAULT_INSTRUMENT if is_plain else parse_instrument(cells, where),
            where=where,
            priced_on=date.fromisoformat(cells["price_date"]) if "price_date" in cells else None,
        )


def position_cells(position: Position) -> dict[str, str]:
    """Return everything about a position but its book and its size, without blanks."""
    cells = {
        "symbol": position.symbol,
        "unit": position.unit.value,
        "proxy": position.proxy,
        "backfill": position.backfill,
        "currency": position.currency,
        "of": None if position.weight_base is None else repr(float(position.weight_base)),
        "price_date": position.priced_on and position.priced_on.isoformat(),
        **instrument_cells(position.instrument),
    }
    return {heading: cell for heading, cell in cells.items() if cell}
