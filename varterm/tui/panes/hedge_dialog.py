"""The dialog that sizes the trades in one position, and applies one as a what-if."""

from functools import partial

from rich.text import Text

from varterm.errors import InputError
from varterm.jobs.hedging.hedges import hedge_with
from varterm.jobs.hedging.results import Hedge
from varterm.jobs.risk.var import book_at, risk_at
from varterm.jobs.runtime.progress import Progress
from varterm.portfolio.positions import Position
from varterm.text import money
from varterm.tui.panes.base import status_of
from varterm.tui.state.app_state import AppState
from varterm.tui.state.lanes import Lane
from varterm.tui.toolkit.dialogs import Dialog
from varterm.views.hedge import (
    TRADE_COLUMNS,
    before_cells,
    held_words,
    measure_words,
    sentence,
    trade_cells,
    trade_notes,
    trade_words,
)
from varterm.views.keys import key_name
from varterm.views.lines import fitted, line, stacked, wrapped
from varterm.views.table import Column, table

_LANE = Lane("hedge")
_STEPS = {"j": 1, "down": 1, "tab": 1, "k": -1, "up": -1, "shift+tab": -1}


class HedgeDialog(Dialog):
    """Uses the Desk's charted model and levels. Keys that come before the trades wait for them."""

    hints = (("enter", "Apply as a what-if"), ("number", "Apply that line"), ("esc", "Cancel"))

    def __init__(self, state: AppState, position: Position, *, is_new: bool = False) -> None:
        desk = state.desk
        inputs, book, choice, measure = desk.inputs, desk.book, desk.chosen, desk.measure
        if inputs is None or choice is None:
            raise InputError(state.problem or "there is no model to hedge by; switch one on")
        self.title = f"Hedge {book} with {position.name}"
        self._state, self._inputs = state, inputs
        self._hedge: Hedge | None = None
        self._error: str | None = None
        self._cursor = 0
        self._early_keys: list[str] = []

        def work(progress: Progress) -> Hedge:
            risk = risk_at(book_at(inputs, book), choice, measure)
            return hedge_with(inputs, risk, position, is_new, progress=progress)

        state.background.start(_LANE, work, self._show, partial(setattr, self, "_error"))

    def press(self, key: str) -> None:
        if key in ("escape", "q") or (self._error and key == "enter"):
            self._state.background.cancel(_LANE)
            self.closed = True
        elif self._hedge is None:
            self._early_keys.append(key)
        elif key in _STEPS:
            self._cursor = (self._cursor + _STEPS[key]) % len(self._hedge.trades)
        elif key == "enter":
            self._apply(self._hedge)
        elif key in map(str, range(1, len(self._hedge.trades) + 1)):
            self._cursor = int(key) - 1
            self._apply(self._hedge)

    def lines(self, width: int, max_height: int) -> list[Text]:
        if (hedge := self._hedge) is None:
            return wrapped(width, status_of(self._error))
        rows = [("", *before_cells(hedge))]
        for place, trade in enumerate(hedge.trades):
            mark = f"{'>' if place == self._cursor else ' '} {place + 1}"
            rows.append(((mark, "key"), *trade_cells(hedge, trade)))
        trades = table((Column(""), *TRADE_COLUMNS), rows, width)
        trades[self._cursor + 2] = fitted(trades[self._cursor + 2], width)
        trades[self._cursor + 2].stylize_before("cursor")
        notes = trade_notes(hedge)
        notes += [
            (sentence(each), "warn") for each in hedge.warnings if each not in hedge.risk.warnings
        ]
        about = wrapped(width, (f"{measure_words(hedge.risk)}. {held_words(hedge)}", "muted"))
        lines = stacked([about, trades, [text for note in notes for text in wrapped(width, note)]])
        return lines if len(lines) <= max_height else [*lines[: max_height - 1], line("…")]

    def _show(self, hedge: Hedge) -> None:
        if hedge.error:
            self._error = str(hedge.error)
            return
        self._hedge = hedge
        for key in self._early_keys:
            if not self.closed:
                self.press(key)

    def _apply(self, hedge: Hedge) -> None:
        trade, desk = hedge.trades[self._cursor], self._state.desk
        if not trade.size or trade.var is None or hedge.position is None:
            raise InputError("that line has no trade to apply; choose another")
        self.closed = True
        if desk.inputs is None or desk.inputs.ledger != self._inputs.ledger:
            raise InputError("the positions changed meanwhile, so nothing was applied; hedge again")
        desk.edit(None if hedge.is_new else hedge.position, trade.position)
        self._state.wanted_position = trade.position
        self._state.say(
            f"What if you {trade_words(hedge, trade)} {hedge.position.name}: VaR "
            f"{money(trade.var)}. {key_name('u', 'Portfolio')} undoes it."
        )
