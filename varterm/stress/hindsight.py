"""Designed losses against the peak losses that followed them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from varterm.arrays import DAY, Dates, Floats
from varterm.backtesting.coverage import pof
from varterm.errors import InputError
from varterm.models.distributions import tail_share
from varterm.portfolio.position_history import PositionHistory
from varterm.stress.design import Brief, design
from varterm.stress.peaks import peak_losses, period_losses


@dataclass(frozen=True, eq=False)
class Hindsight:
    """`targets` is closes by confidences. Only every `stride`-th is independent of the others."""

    confidences: tuple[float, ...]
    dates: Dates
    targets: Floats
    followed: Floats
    stride: int
    skipped: int

    def scores(self) -> list[dict[str, Any]]:
        scores = []
        for confidence, targets in zip(self.confidences, self.targets.T, strict=True):
            broken, rate = (self.followed > targets)[:: self.stride], float(tail_share(confidence))
            test = pof(len(broken), int(broken.sum()), rate)
            scores.append(
                {
                    "confidence": confidence,
                    "periods": len(broken),
                    "exceeded": int(broken.sum()),
                    "expected": len(broken) * rate,
                    "p_value": test.exact_p_value,
                    "verdict": test.verdict,
                }
            )
        return scores

    def series(self) -> list[dict[str, Any]]:
        rows = zip(
            self.dates.astype(str).tolist(),
            self.targets.tolist(),
            self.followed.tolist(),
            strict=True,
        )
        return [
            {"date": day, "confidence": confidence, "loss": target, "peak_loss": followed}
            for day, targets, followed in rows
            for confidence, target in zip(self.confidences, targets, strict=True)
        ]


def hindsight(
    history: PositionHistory,
    brief: Brief,
    span: tuple[date, date],
    every: int,
    progress: Callable[[int, int], None],
) -> Hindsight:
    """Design at every so many closes, counted from the book's first, with what was held then."""
    needed, (start, end) = brief.model.history_needed(brief.within), map(np.datetime64, span)
    closes = [(stretch, row) for stretch in history.stretches for row in range(len(stretch.steps))]
    closes = [
        (stretch, row)
        for stretch, row in closes[::every]
        if needed <= stretch.steps[row] < len(stretch.basket.dates) - brief.within
        and start <= stretch.dates[row] <= end
    ]
    rows, why = [], f"it takes {needed:,} days before a close and {brief.within} after it"
    for done, (stretch, row) in enumerate(closes):
        progress(done, len(closes))
        held, close = stretch.take(np.array([row])), int(stretch.steps[row])
        losses = period_losses(held, close, close + brief.within, brief.max_days, brief.given)
        try:
            if np.isfinite(followed := peak_losses(losses, close, brief.within).losses[0]):
                rows.append(
                    (
                        held.dates[0],
                        list(map(design(held, brief).target, brief.confidences)),
                        followed,
                    )
                )
        except InputError as error:
            why = str(error)
    if not rows:
        raise InputError(f"no design in the range can be backtested: {why}")
    dates, targets, outcomes = zip(*rows, strict=True)
    stride, skipped = math.ceil(brief.within / every), len(closes) - len(rows)
    return Hindsight(
        brief.confidences,
        np.array(dates, DAY),
        np.array(targets),
        np.array(outcomes),
        stride,
        skipped,
    )
