"""From a backtest to the evidence on each of its exceptions."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import islice
from typing import Self

import numpy as np

from varterm.arrays import Floats, Ints
from varterm.backtesting.engine import Measure, Track
from varterm.backtesting.memory import Entries, FigureCache
from varterm.models.distributions.empirical import rank_p_value
from varterm.portfolio.digests import as_digests
from varterm.portfolio.feeds.feed import FeedHistory
from varterm.portfolio.history import History
from varterm.portfolio.position_history import PositionHistory
from varterm.triage.causes import marks, var_runs
from varterm.triage.causes.culprits import PositionsPnl, positions_pnl, with_culprits
from varterm.triage.causes.signs import BadRun, Reversal, RunFault, Signs
from varterm.triage.causes.vectors import Closes, pnl_under_new_moves, replica_of, volatility_ratios
from varterm.triage.evidence import FORWARD_DAYS, Evidence
from varterm.triage.replica import Replica

_FAULTS = tuple(RunFault)
_UNTRADED = 0.01
"""Positions whose P&L on the day differs by less than this share are taken to be the same."""


def find_exceptions(
    track: Track,
    history: History,
    measure: Measure,
    window: int,
    memory: FigureCache | None = None,
    *,
    as_reported: bool = True,
    on_actual: bool = False,
) -> dict[date, Evidence]:
    """Return the evidence on each exception of the backtest, by its P&L date.

    With `as_reported`, a VaR that a feed reports takes the place of the track's. With `on_actual`,
    a day on which only the actual P&L broke VaR counts too.
    """
    if not as_reported:
        track = replace(track, reported_var=np.full(len(track.dates), np.nan))
    counted = track.as_reported()
    detector = _Detector(counted, track.var, history, measure, window, memory)
    is_exception = counted.exceptions
    if on_actual:
        is_exception = is_exception | (counted.actual_pnl < -counted.var)
    rows = np.flatnonzero(is_exception)
    return dict(zip(track.dates[rows].tolist(), detector.evidence(rows), strict=True))


@dataclass(frozen=True)
class _VectorFigures:
    """What the vectors struck around an exception say of it. NaN is for what is not known.

    `forward_pnl` is the day's move under the positions at its own close. `vector_var` is plain
    historical VaR, and `sound_var` the same from the vector that a faulty run should have given.
    """

    forward_p: tuple[float, ...] = ()
    replica: Replica | None = None
    sound_replica: Replica | None = None
    fault: RunFault | None = None
    forward_pnl: float = np.nan
    volatility_ratio: float = np.nan
    vector_var: float = np.nan
    sound_var: float = np.nan

    def traded_pnl(self, model_pnl: float) -> float:
        """Return what the day's trades would add to model P&L, had they been held all day."""
        # Where the vectors show no trades, a model P&L that differs from theirs is no sign of any.
        if self.replica and np.isclose(self.replica.pnl, self.forward_pnl, rtol=_UNTRADED):
            return np.nan
        return self.forward_pnl - model_pnl

    def flattened(self) -> list[float]:
        """Return it as numbers, for the cache."""
        figures = [self.forward_pnl, self.volatility_ratio, self.vector_var, self.sound_var]
        figures.append(np.nan if self.fault is None else _FAULTS.index(self.fault))
        for replica in (self.replica, self.sound_replica):
            figures += vars(replica).values() if replica else [np.nan] * 3
        return [*figures, *self.forward_p, *[np.nan] * (FORWARD_DAYS - len(self.forward_p))]

    @classmethod
    def from_flattened(cls, figures: Sequence[float]) -> Self:
        forward_pnl, volatility_ratio, vector_var, sound_var, fault, *rest = figures
        replica, sound_replica, forward_p = rest[:3], rest[3:6], rest[6:]
        return cls(
            forward_p=tuple(p_value for p_value in forward_p if not math.isnan(p_value)),
            replica=None if math.isnan(replica[0]) else Replica(*replica),
            sound_replica=None if math.isnan(sound_replica[0]) else Replica(*sound_replica),
            fault=None if math.isnan(fault) else _FAULTS[int(fault)],
            forward_pnl=forward_pnl,
            volatility_ratio=volatility_ratio,
            vector_var=vector_var,
            sound_var=sound_var,
        )


@dataclass(frozen=True, eq=False)
class _Detector:
    """`track` has the VaR that counts, and `computed_var` is varterm's own on the same days."""

    track: Track
    computed_var: Floats
    history: History
    measure: Measure
    window: int
    memory: FigureCache | None

    def evidence(self, rows: Ints) -> Iterator[Evidence]:
        """Yield the evidence on these days. What they need is worked out for all at once."""
        if not len(rows):
            return
        history = self.history
        by_position: Sequence[PositionsPnl | None] = [None] * len(rows)
        if isinstance(history, PositionHistory):
            by_position = positions_pnl(history, self.track.struck[rows])
        yield from map(self._evidence, rows.tolist(), self._all_figures(rows), by_position)

    def _evidence(
        self, row: int, figures: _VectorFigures, by_position: PositionsPnl | None
    ) -> Evidence:
        track = self.track
        doubts = self.history.doubts(track.struck[row], track.dates[row])
        evidence = Evidence(
            level=self.measure.level,
            var=float(track.var[row]),
            clean_pnl=float(track.clean_pnl[row]),
            clean_p=float(track.clean_p[row]),
            forward_p=figures.forward_p,
            model_pnl=_nan_to_none(track.model_pnl[row]),
            model_p=_nan_to_none(track.model_p[row]),
            es=float(track.es[row]),
            es_level=self.measure.es_level,
            currency=self.history.currency,
            pnl_supplied=bool(track.supplied[row]),
            actual_pnl=_nan_to_none(track.actual_pnl[row]),
            data_warnings=doubts,
            var_reported=bool(track.var[row] == track.reported_var[row]),
        ).with_estimate(figures.replica)
        signs = self._var_signs(row, figures)
        if evidence.pnl_supplied:  # A P&L from the same positions and prices has no marks.
            signs = self._with_pnl_signs(replace(evidence, signs=signs), row, figures)
        if by_position is not None:
            signs = with_culprits(signs, by_position, doubts)
        return replace(evidence, signs=signs)

    def _var_signs(self, row: int, figures: _VectorFigures) -> Signs:
        var, vector_var = float(self.track.var[row]), figures.vector_var
        bad_run = var_runs.misreported(self.track, row, self.computed_var)
        if figures.fault is not None:
            # The model of record need not be historical simulation, so its VaR moves in proportion.
            scale = var / vector_var if min(var, vector_var) > 0 else 1.0
            replica = figures.sound_replica
            bad_run = BadRun(
                fault=figures.fault,
                sound_var=scale * figures.sound_var,
                model_pnl=replica.pnl if replica else None,
                model_p=replica.p_value if replica else None,
            )
            var, vector_var = bad_run.sound_var, figures.sound_var
        return Signs(
            volatility_ratio=_nan_to_none(figures.volatility_ratio),
            # A model that follows volatility has risen already, and is not to be scaled twice.
            scaled_var=_nan_to_none(figures.volatility_ratio * min(var, vector_var)),
            bad_run=bad_run,
        )

    def _with_pnl_signs(self, evidence: Evidence, row: int, figures: _VectorFigures) -> Signs:
        assert evidence.signs is not None
        unexplained, reversal = self._unexplained, None
        usual = marks.usual_size(unexplained[: max(row - 1, 0)])
        if (model_pnl := evidence.best_model_pnl) is not None:
            around = {
                lag: Reversal(str(self.track.dates[row + lag]), float(unexplained[row + lag]))
                for lag in marks.LAGS
                if 0 <= row + lag < len(unexplained) and not np.isnan(unexplained[row + lag])
            }
            reversal = marks.find_reversal(
                evidence.clean_pnl - model_pnl, around, usual, evidence.var
            )
        return replace(
            evidence.signs,
            usual_unexplained=usual,
            reversal=reversal,
            traded_pnl=_nan_to_none(figures.traded_pnl(self.track.model_pnl[row])),
        )

    @cached_property
    def _closes(self) -> Closes:
        return Closes(self.history.scenarios(), self.window)

    @cached_property
    def _unexplained(self) -> Floats:
        """Each day's unexplained P&L, with an estimate where a feed gives no model P&L."""
        model_pnl = self.track.model_pnl
        if np.isnan(model_pnl).any() and isinstance(self.history, FeedHistory):
            estimates = pnl_under_new_moves(self.history, self.track.dates)
            model_pnl = np.where(np.isnan(model_pnl), estimates, model_pnl)
        return self.track.clean_pnl - model_pnl

    def _all_figures(self, rows: Ints) -> list[_VectorFigures]:
        """Return what the vectors say of each day, from the cache where it is there."""
        closes, track, memory = self._closes, self.track, self.memory
        places = closes.places(track.struck[rows])
        # Without an independent P&L, positions that a run lacked are lacking in the P&L too.
        firsts = np.maximum(places - var_runs.NEIGHBOURS * track.supplied[rows], 0)
        days = list(zip(firsts.tolist(), places.tolist(), track.dates[rows], strict=True))
        figures: dict[int, _VectorFigures] = {}
        if memory is not None:
            keys = as_digests(
                closes.key(first, (place - first, str(day))) for first, place, day in days
            )
            in_cache = memory.places(keys)
            is_known = in_cache >= 0
            cached = map(
                _VectorFigures.from_flattened, memory.known.figures[in_cache[is_known]].tolist()
            )
            figures.update(zip(places[is_known].tolist(), cached, strict=True))
        uncached = [(first, place, day) for first, place, day in days if place not in figures]
        closes.load(
            at for first, place, _ in uncached for at in range(first, place + 1 + FORWARD_DAYS)
        )
        for first, place, day in uncached:
            figures[place] = self._figures(first, place, day)
        if memory is not None:
            fresh = [figures[place].flattened() for _, place, _ in uncached]
            memory.keep(in_cache[is_known], Entries.of(keys[~is_known], np.array(fresh)))
        return [figures[place] for _, place, _ in days]

    def _figures(self, first: int, place: int, day: np.datetime64) -> _VectorFigures:
        """Read the vectors from the close at `first` on. That at `place` struck VaR for `day`."""
        vectors = self._closes.vectors(place)
        if (run := next(vectors, None)) is None:
            return _VectorFigures()
        after = list(islice((vector for vector in vectors if vector.spans(day)), FORWARD_DAYS))
        earlier = list(islice(self._closes.vectors(first), place - first))
        fault, sound = var_runs.sound_vector(run, earlier, after) or (None, run)
        moves = [vector.pnl[vector.moved_on.searchsorted(day)].item() for vector in after]
        vector_var = run.var(self.measure.level)
        return _VectorFigures(
            # The move is one of the scenarios that it is ranked among, so it ties with itself.
            forward_p=tuple(
                float(rank_p_value(vector.pnl, np.array(move)))
                for vector, move in zip(after, moves, strict=True)
            ),
            replica=replica_of(run, after, day),
            sound_replica=replica_of(sound, after, day) if fault else None,
            fault=fault,
            forward_pnl=moves[0] if moves else np.nan,
            volatility_ratio=float(volatility_ratios(sound.pnl[None])[0]),
            vector_var=vector_var,
            sound_var=sound.var(self.measure.level) if fault else vector_var,
        )


def _nan_to_none(value: float) -> float | None:
    return None if math.isnan(value) else float(value)
