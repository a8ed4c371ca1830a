"""Models ranked over the days that all of them have."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import reduce
from typing import Any

import numpy as np

from varterm.backtesting.comparison import confidence_set, diebold_mariano
from varterm.backtesting.finding import SIGNIFICANCE
from varterm.backtesting.summary import fz0_losses, pinball_losses
from varterm.jobs.backtests.backtest import Backtest

CONFIDENCE_SET_SIZE = 0.1
_FEWEST_DAYS = 30


@dataclass(frozen=True)
class Standing:
    """A negative `dm_statistic` is better than the benchmark."""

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


@dataclass(frozen=True)
class League:
    """`loss` is FZ0 where every model has one. `benchmark` is the model of record, or the first."""

    book: str
    level: float
    days: int
    loss: str
    benchmark: str
    standings: list[Standing]

    def to_record(self) -> dict[str, Any]:
        return asdict(self)


def leagues(results: Iterable[Backtest]) -> list[League]:
    groups: dict[tuple[str, float], list[Backtest]] = {}
    for result in results:
        if result.track is not None:
            groups.setdefault((result.book, result.measure.level), []).append(result)
    return [found for group in groups.values() if len(group) > 1 and (found := _league(group))]


def _league(results: list[Backtest]) -> League | None:
    level, whole = results[0].measure.level, [one.track for one in results if one.track]
    days = reduce(np.intersect1d, (track.dates for track in whole))
    if len(days) < _FEWEST_DAYS:
        return None
    tracks = [track.take(np.isin(track.dates, days)) for track in whole]
    pinball = np.column_stack([pinball_losses(one.clean_pnl, one.var, level) for one in tracks])
    fz0 = [fz0_losses(one.clean_pnl, one.var, one.es_at_level, level) for one in tracks]
    scored = [losses for losses in fz0 if losses is not None]
    losses = np.column_stack(scored) if len(scored) == len(tracks) else pinball
    base = next((place for place, one in enumerate(results) if one.choice.of_record), 0)
    p_values, means, standings = confidence_set(losses), pinball.mean(axis=0), []
    for rank, place in enumerate(losses.mean(axis=0).argsort(kind="stable").tolist(), 1):
        score, p_value = diebold_mariano(losses[:, place] - losses[:, base]) or (None, None)
        verdict = "the benchmark" if place == base else "the same forecast"
        if score is not None and p_value is not None:
            verdict = (
                "no real difference"
                if p_value >= SIGNIFICANCE
                else "better"
                if score < 0
                else "worse"
            )
        own, count = fz0[place], int(tracks[place].exceptions.sum())
        figures = (
            None if own is None else float(own.mean()),
            float(means[place]),
            int((means < means[place]).sum()) + 1,
        )
        chance = float(p_values[place])
        standings.append(
            Standing(
                rank,
                results[place].choice.label,
                *figures,
                count,
                score,
                p_value,
                verdict,
                chance,
                chance >= CONFIDENCE_SET_SIZE,
            )
        )
    loss = "pinball" if losses is pinball else "fz0"
    return League(results[0].book, level, len(days), loss, results[base].choice.label, standings)
