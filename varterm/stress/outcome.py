"""What a scenario does to a book. Every shift is instant: no time passes."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from varterm.arrays import Floats
from varterm.columns import Column, Columns, Kind
from varterm.errors import InputError
from varterm.instruments.factors import Numbers
from varterm.notices import Notice
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.stress.rarity import RARITY_COLUMNS, Rarity
from varterm.stress.shifts import Shift, as_shift


class PositionPnl(NamedTuple):
    book: str
    name: str
    pnl: float


@dataclass(frozen=True)
class Outcome:
    """A scenario's shifts, and the loss under them.

    `loss` is by full revaluation, and `reason` says why there is none. A designed or a reverse
    scenario aims at `target`. `filled_share` is the part of the moves that had to be filled, in a
    replayed period or in a window. `carried_share` is the part for which an earlier price stood.
    """

    name: str
    kind: str
    loss: float | None = None
    shifts: tuple[Shift, ...] = ()
    positions: tuple[PositionPnl, ...] = ()
    period: tuple[str, str] | None = None
    confidence: float | None = None
    target: float | None = None
    warnings: tuple[Notice, ...] = ()
    reason: str | None = None
    filled_share: float = 0.0
    carried_share: float = 0.0
    rarity: Rarity | None = None

    @property
    def headline_loss(self) -> float | None:
        """The target of a designed scenario, and the revalued loss of any other."""
        return self.loss if self.target is None else self.target

    @property
    def start(self) -> str | None:
        return self.period[0] if self.period else None

    @property
    def end(self) -> str | None:
        return self.period[1] if self.period else None

    @property
    def worst_position(self) -> PositionPnl | None:
        return min(self.positions, key=lambda position: position.pnl) if self.shifts else None

    def to_record(self) -> dict[str, Any]:
        return OUTCOME_COLUMNS.record(self)


OUTCOME_COLUMNS = Columns(
    Column("Scenario", "name", shrinks=True),
    Column("Kind", "kind"),
    Column("Loss", "loss", Kind.MONEY, "headline_loss"),
    Column("Confidence", "confidence", Kind.LEVEL, only_with="confidence"),
    Column("Repriced", "repriced_loss", Kind.MONEY, "loss", only_with="target", optional=1),
    Column("From", "start", Kind.DATE, only_with="period", optional=2, blank_if_none=True),
    Column("To", "end", Kind.DATE, only_with="period", optional=3, blank_if_none=True),
    Column("Status", "status", get=lambda outcome: "unavailable" if outcome.reason else "ok"),
    Column("Why not", "reason"),
    Column(
        "Shifts",
        "shifts",
        Kind.NESTED,
        lambda outcome: {shift.series: shift.size for shift in outcome.shifts},
    ),
    Column(
        "Units",
        "shift_units",
        Kind.NESTED,
        lambda outcome: {shift.series: shift.unit for shift in outcome.shifts},
    ),
    Column(
        "Positions",
        "positions",
        Kind.NESTED,
        lambda outcome: [position._asdict() for position in outcome.positions],
    ),
    Column(
        "Filled",
        "filled_share",
        Kind.SHARE,
        lambda outcome: None if outcome.headline_loss is None else outcome.filled_share,
    ),
    Column(
        "Carried",
        "carried_share",
        Kind.SHARE,
        lambda outcome: None if outcome.headline_loss is None else outcome.carried_share,
        optional=4,
    ),
    Column("Designed loss", "target", Kind.MONEY, in_records=False),
    Column("Worst position", "worst_position", get="worst_position.name", in_records=False),
    Column("Its P&L", "worst_pnl", Kind.MONEY, "worst_position.pnl", in_records=False),
    *(replace(column, only_with="rarity") for column in RARITY_COLUMNS.via("rarity").values()),
)


def revalued(
    held: PositionScenarios, moves: Floats, blank: Outcome, of_numbers: Numbers = 0.0
) -> Outcome:
    """Return `blank` with the loss under `moves`, which has one for each grid column.

    NaN leaves a column still, or to follow its proxy. `of_numbers` moves the legs that have no
    series, and is positions by legs.
    """
    basket = held.basket
    columns = basket.columns[~np.isnan(moves[basket.columns])]
    may_be_negative = basket.is_yield[columns] | np.isin(columns, list(basket.futures))
    below_zero = columns[(moves[columns] < -1) & ~may_be_negative]
    if len(below_zero):
        raise InputError(f"{blank.name}: {basket.grid.names[below_zero[0]]} would fall below zero")
    with np.errstate(all="ignore"):
        pnl = held.without_rounding(held.shocked(0, moves, of_numbers), 0)
        real = np.intersect1d(columns, basket.real_columns)
        in_book = [as_shift(basket, column, moves[column]) for column in real]
    if not np.isfinite([pnl.sum(), *(shift.size for shift in in_book)]).all():
        raise InputError(f"{blank.name}: the book cannot be priced there; use smaller shifts")
    shifts = {
        shift.series: replace(shift, size=float(shift.size)) for shift in (*in_book, *blank.shifts)
    }
    parts = zip(basket.positions, (pnl + 0.0).tolist(), strict=True)
    return replace(
        blank,
        loss=0.0 - float(pnl.sum()),
        shifts=tuple(shifts.values()),
        positions=tuple(
            PositionPnl(position.book, position.name, amount) for position, amount in parts
        ),
    )
