"""Models ranked over the days that all of them have."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from varterm.backtesting.comparison import confidence_set, diebold_mariano
from varterm.backtesting.finding import SIGNIFICANCE
from varterm.backtesting.summary import fz0_losses, pinball_losses
from varterm.columns import Column, Columns, Kind
from varterm.jobs.backtests.backtest import Backtest
from varterm.jobs.risk.shared_columns import BOOK

CONFIDENCE_SET_SIZE = 0.1
_FEWEST_DAYS = 30


@dataclass(frozen=True)
class Standing:
    """A model's place in a league. A negative `dm_statistic` is better than the benchmark."""

    rank: int
    model: str
    fz0: float | None
    pinball: float
    pinball_rank: int
    exceptions: int
    dm_statistic: float | None
    dm_p_value: float | None
    verdict: str
    mcs_p_value: float
    in_confidence_set: bool


STANDING_COLUMNS = Columns(
    Column("Rank", "rank", Kind.COUNT, short_title="#"),
    Column("Model", "model", shrinks=True),
    Column("FZ0", "fz0", Kind.NUMBER, decimals=3),
    Column("Pinball", "pinball", Kind.MONEY, optional=1),
    Column("Pinball rank", "pinball_rank", Kind.COUNT),
    Column("Exceptions", "exceptions", Kind.COUNT, short_title="Exc.", optional=4),
    Column("DM", "dm_statistic", Kind.NUMBER, decimals=3),
    Column("DM p", "dm_p_value", Kind.P_VALUE, optional=3),
    Column("Verdict", "verdict", short_title="Against it"),
    Column("MCS p", "mcs_p_value", Kind.P_VALUE, optional=2),
    Column("In the set", "in_confidence_set", Kind.BOOLEAN, short_title="Best?"),
)
LEAGUE_COLUMNS = Columns(BOOK, *STANDING_COLUMNS.via("standing").values())


@dataclass(frozen=True)
class League:
    """One book's models, best first.

    `loss` is FZ0 where every model has one. `benchmark` is the model of record, or the first.
    """

    book: str
    level: float
    days: int
    loss: str
    benchmark: str
    standings: list[Standing]

    def to_record(self) -> dict[str, Any]:
        return {**vars(self), "standings": list(map(STANDING_COLUMNS.record, self.standings))}

    def rows(self) -> list[dict[str, Any]]:
        """Return a row of LEAGUE_COLUMNS for each model."""
        return [{"book": self.book, "standing": standing} for standing in self.standings]


def leagues(results: Iterable[Backtest]) -> list[League]:
    """Return a league for each book and level that has several models with days in common."""
    groups: dict[tuple[str, float], list[Backtest]] = {}
    for result in results:
        if result.track is not None:
            groups.setdefault((result.book, result.measure.level), []).append(result)
    return [league for group in groups.values() if len(group) > 1 and (league := _league(group))]


def _league(results: list[Backtest]) -> League | None:
    level = results[0].measure.level
    whole_tracks = [result.track for result in results if result.track]
    days = reduce(np.intersect1d, (track.dates for track in whole_tracks))
    if len(days) < _FEWEST_DAYS:
        return None
    tracks = [track.take(np.isin(track.dates, days)) for track in whole_tracks]
    pinball = np.column_stack(
        [pinball_losses(track.clean_pnl, track.var, level) for track in tracks]
    )
    fz0 = [fz0_losses(track.clean_pnl, track.var, track.es_at_level, level) for track in tracks]
    known_fz0 = [losses for losses in fz0 if losses is not None]
    is_by_fz0 = len(known_fz0) == len(tracks)
    losses = np.column_stack(known_fz0) if is_by_fz0 else pinball  # (days, models)
    benchmark = next((index for index, result in enumerate(results) if result.choice.of_record), 0)
    mcs_p_values = confidence_set(losses)
    mean_pinball = pinball.mean(axis=0)
    standings = []
    for rank, index in enumerate(losses.mean(axis=0).argsort(kind="stable").tolist(), 1):
        comparison = diebold_mariano(losses[:, index] - losses[:, benchmark])
        dm_statistic, dm_p_value = comparison or (None, None)
        model_fz0 = fz0[index]
        standings.append(
            Standing(
                rank=rank,
                model=results[index].choice.label,
                fz0=None if model_fz0 is None else float(model_fz0.mean()),
                pinball=float(mean_pinball[index]),
                pinball_rank=int((mean_pinball < mean_pinball[index]).sum()) + 1,
                exceptions=int(tracks[index].exceptions.sum()),
                dm_statistic=dm_statistic,
                dm_p_value=dm_p_value,
                verdict="the benchmark" if index == benchmark else _verdict(comparison),
                mcs_p_value=float(mcs_p_values[index]),
                in_confidence_set=bool(mcs_p_values[index] >= CONFIDENCE_SET_SIZE),
            )
        )
    return League(
        book=results[0].book,
        level=level,
        days=len(days),
        loss="fz0" if is_by_fz0 else "pinball",
        benchmark=results[benchmark].choice.label,
        standings=standings,
    )


def _verdict(comparison: tuple[float, float] | None) -> str:
    """Put Diebold and Mariano's statistic and p-value into words."""
    if comparison is None:
        return "the same forecast"
    statistic, p_value = comparison
    if p_value >= SIGNIFICANCE:
        return "no real difference"
    return "better" if statistic < 0 else "worse"
