"""What a scenario does to a book. Every shift is instant: no time passes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from varterm.arrays import Floats
from varterm.errors import InputError
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.stress.shifts import Shift, as_shift


@dataclass(frozen=True)
class Outcome:
    """`loss` is by full revaluation. A designed scenario aims at `target`.

    `positions` holds the book, the name and the P&L of each. `reason` says why there is no loss.
    `filled_share` is the part of the book whose move in a replayed period had to be filled.
    """

    name: str
    kind: str
    loss: float | None = None
    shifts: tuple[Shift, ...] = ()
    positions: tuple[tuple[str, str, float], ...] = ()
    period: tuple[str, str] | None = None
    confidence: float | None = None
    target: float | None = None
    warnings: tuple[str, ...] = ()
    reason: str | None = None
    filled_share: float = 0.0

    def to_record(self) -> dict[str, Any]:
        record: dict[str, Any] = {"name": self.name, "kind": self.kind, "loss": self.loss}
        if self.confidence is not None:
            record |= {
                "confidence": self.confidence,
                "loss": self.target,
                "repriced_loss": self.loss,
            }
        if self.period is not None:
            record |= {"start": self.period[0], "end": self.period[1]}
        return record | {
            "status": "unavailable" if self.reason else "ok",
            "reason": self.reason,
            "shifts": {one.series: one.size for one in self.shifts},
            "shift_units": {one.series: one.unit for one in self.shifts},
            "positions": [
                dict(zip(("book", "name", "pnl"), one, strict=True)) for one in self.positions
            ],
        }


def revalued(held: PositionScenarios, moves: Floats, blank: Outcome) -> Outcome:
    """`moves` has one for each grid column. NaN leaves it still, or to follow its proxy."""
    basket = held.basket
    columns = basket.columns[~np.isnan(moves[basket.columns])]
    for column in columns[(moves[columns] < -1) & ~basket.is_yield[columns]]:
        raise InputError(f"{blank.name}: {basket.grid.names[column]} would fall below zero")
    with np.errstate(all="ignore"):
        pnl = held.shocked(0, moves)
        real = np.intersect1d(columns, basket.real_columns)
        own = [as_shift(basket, column, moves[column]) for column in real]
    if not np.isfinite([pnl.sum(), *(one.size for one in own)]).all():
        raise InputError(f"{blank.name}: the book cannot be priced there; use smaller shifts")
    shifts = {one.series: replace(one, size=float(one.size)) for one in (*own, *blank.shifts)}
    parts = zip(basket.positions, (pnl + 0.0).tolist(), strict=True)
    return replace(
        blank,
        loss=0.0 - float(pnl.sum()),
        shifts=tuple(shifts.values()),
        positions=tuple((one.book, one.name, own) for one, own in parts),
    )
