"""From a backtest to the evidence on each of its exceptions."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, fields
from datetime import date
from functools import cached_property, reduce
from itertools import groupby, islice

import numpy as np

from varterm.arrays import Dates, Floats
from varterm.backtesting.engine import Measure, Track
from varterm.backtesting.memory import KEY_BYTES, FigureCache
from varterm.models.distributions.empirical import rank_p_value
from varterm.portfolio.history import History
from varterm.portfolio.scenarios import Scenarios
from varterm.triage.evidence import FORWARD_DAYS, Evidence
from varterm.triage.replica import Replica, replicate

# Some engines take days to add a move to their scenarios.
_MOST_CLOSES = 30
_REPLICA_FIGURES = len(fields(Replica))


@dataclass(frozen=True, eq=False)
class _ScenarioVector:
    """One close's scenario P&L, with the date of the move behind each scenario."""

    moved_on: Dates
    pnl: Floats

    def under(self, days: Dates) -> Floats:
        """Return the P&L under the moves of these days."""
        return self.pnl[np.searchsorted(self.moved_on, days)]


@dataclass(frozen=True)
class _ForwardEvidence:
    """What the vectors struck after an exception say of it."""

    forward_p: tuple[float, ...]
    replica: Replica | None

    def figures(self) -> list[float]:
        """Flatten it for the cache, with NaN for what is not known."""
        replica = astuple(self.replica) if self.replica else [np.nan] * _REPLICA_FIGURES
        padding = [np.nan] * (FORWARD_DAYS - len(self.forward_p))
        return [*replica, *self.forward_p, *padding]

    @classmethod
    def from_figures(cls, figures: Sequence[float]) -> "_ForwardEvidence":
        replica, padded = figures[:_REPLICA_FIGURES], figures[_REPLICA_FIGURES:]
        forward_p = tuple(p_value for p_value in padded if not np.isnan(p_value))
        return cls(forward_p, None if np.isnan(replica[0]) else Replica(*replica))


def find_exceptions(
    track: Track, history: History, measure: Measure, window: int, memory: FigureCache | None = None
) -> dict[date, Evidence]:
    """Return the evidence on each exception of the backtest, by its P&L date."""
    closes = _Closes(history.scenarios(), window)
    exceptions = {}
    for row in np.flatnonzero(track.exceptions):
        struck = track.struck[row]
        day = track.dates[row : row + 1]
        forward = _cached_forward_evidence(closes, struck, day, memory)
        exceptions[day[0].item()] = Evidence(
            level=measure.level,
            var=float(track.var[row]),
            clean_pnl=float(track.clean_pnl[row]),
            clean_p=float(track.clean_p[row]),
            forward_p=forward.forward_p,
            model_pnl=_nan_to_none(track.model_pnl[row]),
            model_p=_nan_to_none(track.model_p[row]),
            es=float(track.es[row]),
            es_level=measure.es_level,
            currency=history.currency,
            pnl_supplied=bool(track.supplied[row]),
            actual_pnl=_nan_to_none(track.actual_pnl[row]),
            data_warnings=history.doubts(struck, day[0]),
            var_reported=bool(track.var[row] == track.reported_var[row]),
        ).with_estimate(forward.replica)
    return exceptions


@dataclass(frozen=True, eq=False)
class _Closes:
    """A book's closes, as a source of scenario vectors of up to `window` moves."""

    blocks: Sequence[Scenarios]
    window: int

    def vectors(self, first: np.datetime64) -> Iterator[_ScenarioVector]:
        """Yield the vectors struck from the close `first` on, up to the first with a data fault."""
        for (scenarios, count), closes in groupby(
            self._starting_at(first), lambda close: close[:2]
        ):
            rows = np.array([row for _, _, row in closes])
            # The first few are nearly always enough, and they share most of their moves.
            for start in range(0, len(rows), 1 + FORWARD_DAYS):
                block = scenarios.take(rows[start : start + 1 + FORWARD_DAYS])
                usable = min(block.faults(count), default=len(block.dates)) if count else 0
                if usable:
                    for row, pnl in enumerate(block.take(np.arange(usable)).pnl(count)):
                        yield _ScenarioVector(block.move_dates(row, count), pnl)
                if usable < len(block.dates):
                    return

    def key(self, first: np.datetime64, day: Dates) -> bytes:
        """Return a cache key that changes with anything those vectors depend on."""
        digest = hashlib.sha256(day.tobytes())
        for scenarios, count, row in self._starting_at(first):
            digest.update(self._digests[scenarios][row])
            digest.update(scenarios.move_dates(row, count).tobytes())
        return digest.digest()[:KEY_BYTES]

    @cached_property
    def _digests(self) -> dict[Scenarios, list[bytes]]:
        return {scenarios: list(scenarios.digests()) for scenarios in self.blocks}

    def _starting_at(self, first: np.datetime64) -> Iterator[tuple[Scenarios, int, int]]:
        """Yield the block, number of scenarios and row of each close from `first` on."""

        def closes() -> Iterator[tuple[Scenarios, int, int]]:
            for scenarios in self.blocks:
                start = int(np.searchsorted(scenarios.dates, first))
                for row, history in enumerate(scenarios.history[start:], start):
                    yield scenarios, min(self.window, int(history)), row

        return islice(closes(), _MOST_CLOSES)


def _cached_forward_evidence(
    closes: _Closes, struck: np.datetime64, day: Dates, memory: FigureCache | None
) -> _ForwardEvidence:
    if memory is None:
        return _forward_evidence(closes.vectors(struck), day)
    key = closes.key(struck, day)
    cached = memory.recall(key)
    if cached is not None:
        figures, _ = cached
        return _ForwardEvidence.from_figures(figures)
    forward = _forward_evidence(closes.vectors(struck), day)
    memory.used[key] = forward.figures(), ()
    return forward


def _forward_evidence(vectors: Iterator[_ScenarioVector], day: Dates) -> _ForwardEvidence:
    """Rank the day's move in the later vectors that hold it, and estimate its model P&L.

    The first of `vectors` is the one struck before the exception. `day` is an array of one date.
    """
    before = next(vectors, None)
    with_the_move = (
        vector for vector in vectors if vector.moved_on[0] <= day[0] <= vector.moved_on[-1]
    )
    after = list(islice(with_the_move, FORWARD_DAYS))
    return _ForwardEvidence(
        # The move is one of the scenarios that it is ranked among, so it ties with itself.
        tuple(float(rank_p_value(vector.pnl, vector.under(day)[0])) for vector in after),
        _replica(before, after, day) if before and after else None,
    )


def _replica(
    before: _ScenarioVector, after: Sequence[_ScenarioVector], day: Dates
) -> Replica | None:
    shared = reduce(np.intersect1d, (vector.moved_on for vector in after), before.moved_on)
    later = np.column_stack([vector.under(np.append(shared, day)) for vector in after])
    return replicate(before.pnl, before.under(shared), later[:-1], later[-1])


def _nan_to_none(value: float) -> float | None:
    return None if np.isnan(value) else float(value)
