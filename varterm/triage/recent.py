"""A book's last days up to an exception, with the scenarios behind each."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from varterm.arrays import Dates, Floats, Ints
from varterm.models.distributions.empirical import rank_p_value
from varterm.portfolio.history import History
from varterm.triage.evidence import FORWARD_DAYS
from varterm.triage.implied import implied_p_values


@dataclass(frozen=True, eq=False)
class Recent:
    """A book's P&L and scenario vectors, by P&L date.

    `vectors` is (days, scenarios): each was struck at the close before, and holds the newest move
    last. `forward_pnl` is the day's move under the positions of its own close, which is the best
    estimate of a model P&L that is not known.
    """

    dates: Dates
    clean_pnl: Floats
    model_pnl: Floats
    forward_pnl: Floats
    vectors: Floats

    @cached_property
    def clean_p(self) -> Floats:
        return rank_p_value(self.vectors, self.clean_pnl)

    @cached_property
    def implied_p(self) -> Floats:
        return implied_p_values(self.clean_p)

    @cached_property
    def implied_scenarios(self) -> Ints:
        """For each day, which of its scenarios lies at the implied p-value."""
        count = self.vectors.shape[1]
        ranks = np.clip(np.rint(self.implied_p * (count + 1) - 1), 0, count - 1).astype(int)
        return np.asarray(np.argsort(self.vectors, axis=1)[np.arange(len(ranks)), ranks])

    def pnl_under(self, scenarios: Ints) -> Floats:
        """Return each day's P&L under the scenario whose index is given for it."""
        return self.vectors[np.arange(len(scenarios)), scenarios]

    def forward_p(self) -> list[Floats]:
        """The first to the fifth forward p-values of all days, each as a sample."""
        ages = range(1, min(FORWARD_DAYS, self.vectors.shape[1]) + 1)
        return [rank_p_value(self.vectors, self.vectors[:, -age]) for age in ages]

    def on(self, dates: Dates) -> Self:
        """Return the figures on a parent book's dates, with zeros where this book has none."""
        _, parent_rows, rows = np.intersect1d(dates, self.dates, return_indices=True)
        columns = []
        for column in fields(self)[1:]:
            values = getattr(self, column.name)
            aligned = np.zeros((len(dates), *values.shape[1:]))
            aligned[parent_rows] = values[rows]
            columns.append(aligned)
        return type(self)(dates, *columns)


def recent_days(history: History, last: np.datetime64, days: int, window: int) -> Recent | None:
    """Return up to `days` P&L dates that end by `last`; None if there is none."""
    blocks = []
    day_count = 0
    newest_move: dict[object, float] = {}
    for scenarios, outcomes in reversed(list(history.periods(1))):
        usable = (scenarios.history >= window) & (scenarios.dates <= last)
        # One close more than is needed, since the last may not have its P&L yet.
        rows = np.flatnonzero(usable)[-(days + 1) :]
        if not len(rows):
            continue
        vectors = scenarios.take(rows).pnl(window)
        newest_move.update(zip(scenarios.dates[rows].tolist(), vectors[:, -1], strict=True))
        has_pnl = (outcomes.dates[rows] <= last) & ~np.isnan(outcomes.clean_pnl[rows])
        rows = rows[has_pnl]
        blocks.append(
            (
                outcomes.dates[rows],
                outcomes.clean_pnl[rows],
                outcomes.model_pnl[rows],
                vectors[has_pnl],
            )
        )
        day_count += len(rows)
        if day_count >= days:
            break
    if not day_count:
        return None
    dates, clean_pnl, model_pnl, vectors = (
        np.concatenate(column[::-1])[-days:] for column in zip(*blocks, strict=True)
    )
    forward_pnl = np.array([newest_move.get(day, np.nan) for day in dates.tolist()])
    return Recent(dates, clean_pnl, model_pnl, forward_pnl, vectors)
