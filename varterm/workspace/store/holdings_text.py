"""What a book held at one close, as the text that the database keeps. This format never changes.

Each position is a line: its size, a tab, and a JSON object with its `unit`, its `symbol` and its
other cells under the headings of a positions file. A weight also has `of`, the book's value then.
"""

import json
from collections.abc import Sequence
from datetime import date
from functools import partial

from varterm.instruments.registry import instrument_cells, parse_instrument
from varterm.portfolio.lots import ByKind, sizes_of
from varterm.portfolio.positions import Position, Unit


class HoldingsWriter:
    """Writes holdings as text, serialising each instrument once however long it is held."""

    def __init__(self) -> None:
        self._cells: dict[object, str] = {}
        self._line_ends = ByKind(self._line_end, object)

    def text(self, positions: Sequence[Position]) -> str:
        parts = [""] * (2 * len(positions))
        parts[::2] = map(repr, sizes_of(positions).tolist())
        parts[1::2] = self._line_ends(positions).tolist()
        return "".join(parts)

    def _line_end(self, position: Position) -> str:
        key = position.holding, position.weight_base
        if key not in self._cells:
            self._cells[key] = f"\t{json.dumps(position_cells(position), sort_keys=True)}\n"
        return self._cells[key]


class HoldingsReader:
    """Reads one book's holdings. `instruments` collects one position per distinct instrument."""

    def __init__(self, book: str) -> None:
        self._book = book
        self._makers: dict[str, partial[Position]] = {}
        self._previous: dict[str, Position] = {}
        self.instruments: list[Position] = []

    def positions(self, text: str, where: str) -> tuple[Position, ...]:
        lines, previous = text.splitlines(), self._previous
        positions = tuple([previous.get(line) or self._position(line, where) for line in lines])
        self._previous = dict(zip(lines, positions, strict=True))
        return positions

    def _position(self, line: str, where: str) -> Position:
        size, _, cells = line.partition("\t")
        if (make := self._makers.get(cells)) is None:
            make = self._makers[cells] = self._maker(json.loads(cells), where)
            self.instruments.append(make(float(size)))
        return make(float(size))

    def _maker(self, cells: dict[str, str], where: str) -> partial[Position]:
        return partial(
            Position,
            cells["symbol"],
            unit=Unit(cells["unit"]),
            book=self._book,
            proxy=cells.get("proxy"),
            backfill=cells.get("backfill"),
            currency=cells.get("currency"),
            weight_base=float(cells["of"]) if "of" in cells else None,
            instrument=parse_instrument(cells, where),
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
