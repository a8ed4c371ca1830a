"""The portfolio pane."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from rich.text import Text

from varterm.columns import Kind
from varterm.errors import InputError
from varterm.text import money
from varterm.tui import late
from varterm.tui.panes.base import Record, RowsPane
from varterm.tui.panes.risk import WAITING, breakdown_command
from varterm.tui.toolkit.commands import Command
from varterm.tui.toolkit.dialogs import Form
from varterm.views.keys import key_name
from varterm.views.lines import ABSENT, Part, bar, wrapped
from varterm.views.table import Cells, Column, figure

if TYPE_CHECKING:
    from varterm.portfolio.positions import Position


class PortfolioPane(RowsPane):
    name = "Portfolio"
    about = (
        "Edits are a what-if, marked *, until you save them. A saved edit applies from the "
        "latest close on, so past exceptions stay what they were. % VaR is each position's "
        "share of the charted model's VaR."
    )
    _shares: dict[Position, float | None] | None = None

    def title(self) -> str:
        return "Portfolio · unsaved" if self.state.desk.has_edits else "Portfolio"

    def commands(self) -> list[Command]:
        desk = self.state.desk
        return [
            Command(
                ("a",), "Add a position", lambda: self._open_form(None), label="Add", anywhere=True
            ),
            Command(
                ("e", "enter"),
                "Change the position",
                lambda: self._open_form(self._position()),
                label="Edit",
            ),
            Command(("d", "delete"), "Delete the position", self._delete, label="Delete"),
            Command(("u",), "Undo the last edit", desk.undo, label="Undo"),
            Command(("s",), "Save the edits", self.state.save, label="Save", anywhere=True),
            Command(
                ("h",),
                "Hedge the book by trading the position",
                lambda: self.navigator.open(late.HedgeDialog(self.state, self._position())),
                label="Hedge",
                gives_way=True,
            ),
            breakdown_command(self),
            Command(
                ("H",),
                "Hedge the book with any series or instrument",
                self._ask_for_a_hedge,
                anywhere=True,
                gives_way=True,
            ),
            Command(("+", "="), "Make the position 10% larger", lambda: self._scale(1.1)),
            Command(("-",), "Make the position 10% smaller", lambda: self._scale(0.9)),
            Command(("X",), "Discard all unsaved edits", desk.discard, anywhere=True),
        ]

    def records(self) -> list[Record]:
        desk = self.state.desk
        return [
            {
                "book": position.book,
                "position": position.name,
                "size": position.size,
                "unit": position.unit.value,
                "value": desk.values.get(position),
                "notional": desk.notionals.get(position),
            }
            for position in desk.positions
        ]

    def lines(self, width: int, height: int) -> list[Text]:
        positions, wanted = self.state.desk.positions, self.state.wanted_position
        if wanted is not None and wanted in positions:
            self.move_to(positions.index(wanted))
            self.state.wanted_position = None
        self._shares = self.state.desk.var_shares()
        return super().lines(width, height)

    def count(self) -> int:
        return len(self.state.desk.positions)

    def columns(self) -> tuple[Column, ...]:
        return (
            Column("Symbol", shrinks=True),
            figure("Size"),
            figure("Value"),
            figure("Notional", 2),
            Column("% VaR", kind=Kind.NUMBER, optional=1, crowds=True),
            Column("", optional=4),
            Column("Proxy", optional=2, shrinks=True),
            Column("Book", optional=3, shrinks=True),
        )

    def cells(self, row: int) -> Cells:
        desk = self.state.desk
        position = desk.positions[row]
        shares = self._shares
        share = shares.get(position) if shares else None
        is_waiting = shares is None and not desk.error
        return (
            (position.name + "*", "warn") if position in desk.draft.edited else position.name,
            _size_cell(position),
            _money_cell(desk.values.get(position)),
            money(desk.notionals[position]) if position in desk.notionals else "",
            WAITING if is_waiting else late.share_cell(share),
            (bar(share or 0, 6), "accent"),
            position.proxy or "",
            position.book[len(desk.book) + 1 :],
        )

    def notes(self, width: int) -> list[Text]:
        desk = self.state.desk
        return self.cached(_totals, desk.positions, desk.values, desk.notionals, width)

    def nothing(self) -> Part:
        if self.state.inputs is None:
            return super().nothing()
        if self.state.desk.is_feed:
            return "This book is a feed from another VaR engine, so it has no positions here."
        return (
            f"The book is empty. Press {key_name('a', self.name)} to add a position, or "
            f"{key_name('O')} to open a file of them."
        )

    def _position(self) -> Position:
        if not self.count():
            raise InputError(f"there is no position here; {key_name('a', self.name)} adds one")
        return self.state.desk.positions[self.cursor]

    def _delete(self) -> None:
        position = self._position()
        self.state.desk.edit(position, None)
        undo, save = key_name("u", self.name), key_name("s", self.name)
        self.state.say(f"Deleted {position.name}. {undo} undoes it, and {save} saves.")

    def _scale(self, factor: float) -> None:
        old = self._position()
        if not old.instrument.has_a_size:
            self.state.desk.edit(old, replace(old, instrument=old.instrument.scaled(factor)))
            return
        size = float(f"{old.size * factor:.10g}")
        if old.unit is not late.Unit.WEIGHT and abs(old.size) >= 10:
            size = float(round(size))
        self.state.desk.edit(old, replace(old, size=size))

    def _ask_for_a_hedge(self) -> None:
        state, book = self.state, self.state.desk.book
        if (inputs := state.desk.inputs) is None:
            raise state.unread_error()
        symbols = sorted({*inputs.market.series, *inputs.market.curve_names})
        fields = late.position_fields(None, book, symbols, state.desk.books)

        def submit(values: dict[str, str]) -> None:
            position, is_new = late.candidate(state.desk.inputs or inputs, book, values)
            self.navigator.open(late.HedgeDialog(state, position, is_new=is_new))

        unsized = [field for field in fields if field.name not in ("size", "unit")]
        self.navigator.open(Form(f"Hedge {book} with", unsized, submit, applies=late.field_applies))

    def _open_form(self, old: Position | None) -> None:
        state = self.state
        desk = self.state.desk
        if (inputs := state.inputs) is None:
            raise state.unread_error()
        symbols = sorted({*inputs.market.series, *inputs.market.curve_names})
        default_book = "" if desk.is_feed else desk.book
        book = self._position().book if self.count() else default_book
        fields = late.position_fields(old, book, symbols, desk.books)

        def submit(values: dict[str, str]) -> None:
            new = late.typed_position(inputs, values, may_download=state.may_download, old=old)
            desk.edit(old, new)
            state.download_new_series()
            if new in desk.positions:
                self.move_to(desk.positions.index(new))

        title = f"Change {old.name}" if old else "Add a position"
        self.navigator.open(
            Form(title, fields, submit, start=1 if old else 0, applies=late.field_applies)
        )


def _totals(
    positions: list[Position],
    known: dict[Position, float],
    notionals: dict[Position, float],
    width: int,
) -> list[Text]:
    values = [value for value in map(known.get, positions) if value is not None]
    if len(values) < len(positions):
        return []
    totals = [f"Net {money(math.fsum(values))}", f"Gross {money(math.fsum(map(abs, values)))}"]
    if len(together := "  ".join(totals)) <= width:
        totals = [together]
    lines = [text for total in totals for text in wrapped(width, (total, "muted"))]
    if gross := math.fsum(abs(notionals.get(position, 0.0)) for position in positions):
        lines += wrapped(width, (f"Gross notional {money(gross)}", "muted"))
    return lines


def _money_cell(value: float | None) -> Part:
    return ABSENT if value is None else money(value)


def _size_cell(position: Position) -> str:
    if position.unit is late.Unit.QUANTITY:
        return f"{position.size:,.12g}"
    return "fixed" if position.unit is late.Unit.VALUE else late.size_text(position)
