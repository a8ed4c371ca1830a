"""A book's last close, read off the history that a backtest has just built.

Valuing a large book afresh costs more than its day of backtest, so a run's summary takes this.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from varterm.jobs.inputs import Inputs
from varterm.jobs.risk.var import Close
from varterm.models.historical.simulation import Historical
from varterm.notices import Notice
from varterm.portfolio.feeds.feed import FeedScenarios, Vectors
from varterm.portfolio.gaps.basis import Basis
from varterm.portfolio.position_scenarios import PositionScenarios


@dataclass(frozen=True, eq=False)
class LastClose(Close):
    """Only the book's scenario P&L, without its prices, so that a worker can send it back."""

    known_basis: Basis | None = None

    def basis(self, history: int) -> Basis | None:
        return self.known_basis


def last_close_of(inputs: Inputs, book: str) -> LastClose | None:
    """Return it where its VaR is sure to be that of `book_at`: plain history, up to date."""
    model = inputs.record(book).model
    if not isinstance(model, Historical) or model.changes != "relative" or inputs.is_feed(book):
        return None
    history = inputs.history(book)
    stretch = history.scenarios()[-1]
    held = stretch.take(np.array([len(stretch.dates) - 1]))
    assert isinstance(held, PositionScenarios)
    day: date = held.dates[0].item()
    if (
        day < max(inputs.market.last_day, inputs.book(book).snapshots[-1].start)
        or held.history[0] < model.window
        or held.basket.grid.has_holes[held.basket.factors].any()
        or held.faults(model.window)
    ):
        return None
    close = Close(book, day, history.currency, held)
    pnl = close.without_rounding(held.pnl(model.window))
    vectors = Vectors(held.dates, pnl, held.move_dates(0, model.window)[None])
    return LastClose(
        book=book,
        as_of=day,
        currency=history.currency,
        scenarios=FeedScenarios(vectors, held.dates, np.array([0])),
        values=tuple(held.values[0].tolist()),
        warnings=_no_warnings,
        known_basis=close.basis(model.window),
    )


def _no_warnings(history: int) -> list[Notice]:
    """The backtest has given them already."""
    return []
