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
from varterm.models.distributions.empirical import tail_share
from varterm.portfolio.position_history import PositionHistory
from varterm.stress.design import StressSpec, design
from varterm.stress.peaks import peak_losses, period_losses


@dataclass(frozen=True, eq=False)
class Hindsight:
    """Past designs' target losses, (closes, confidences), and the peak losses that followed.

    The periods overlap, so only every `stride`-th close is tested.
    """

    confidences: tuple[float, ...]
    dates: Dates
    targets: Floats
    followed: Floats
    stride: int
    skipped: int

    def scores(self) -> list[dict[str, Any]]:
        scores = []
        for confidence, targets in zip(self.confidences, self.targets.T, strict=True):
            exceeded = (self.followed > targets)[:: self.stride]
            rate = float(tail_share(confidence))
            test = pof(len(exceeded), int(exceeded.sum()), rate)
            scores.append(
                {
                    "confidence": confidence,
                    "periods": len(exceeded),
                    "exceeded": int(exceeded.sum()),
                    "expected": len(exceeded) * rate,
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
    spec: StressSpec,
    span: tuple[date, date],
    every: int,
    progress: Callable[[int, int], None],
) -> Hindsight:
    """Design at every so many closes, counted from the book's first, with what was held then."""
    needed = spec.model.history_needed(spec.within)
    start, end = map(np.datetime64, span)
    closes = [(stretch, row) for stretch in history.stretches for row in range(len(stretch.steps))]
    closes = [
        (stretch, row)
        for stretch, row in closes[::every]
        if needed <= stretch.steps[row] < len(stretch.basket.dates) - spec.within
        and start <= stretch.dates[row] <= end
    ]
    dates, targets, followed = [], [], []
    reason = f"it takes {needed:,} days before a close and {spec.within} after it"
    for done, (stretch, row) in enumerate(closes):
        progress(done, len(closes))
        held = stretch.take(np.array([row]))
        close = int(stretch.steps[row])
        losses = period_losses(held, close, close + spec.within, spec.max_days, spec.given)
        peak_loss = peak_losses(losses, close, spec.within).losses[0]
        if not np.isfinite(peak_loss):
            continue
        try:
            designed = design(held, spec)
        except InputError as error:
            reason = str(error)
            continue
        dates.append(held.dates[0])
        targets.append([designed.target(confidence) for confidence in spec.confidences])
        followed.append(peak_loss)
    if not dates:
        raise InputError(f"no design in the range can be backtested: {reason}")
    return Hindsight(
        confidences=spec.confidences,
        dates=np.array(dates, DAY),
        targets=np.array(targets),
        followed=np.array(followed),
        stride=math.ceil(spec.within / every),
        skipped=len(closes) - len(dates),
    )
