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
from varterm.backtesting.memory import KEY_BYTES, Memory
from varterm.models.distributions import rank_p_value
from varterm.portfolio.history import History
from varterm.portfolio.scenarios import Scenarios
from varterm.triage.evidence import FORWARD_DAYS, Evidence
from varterm.triage.replica import Replica, replicate

# Some engines take days to add a move to their scenarios.
_MOST_CLOSES = 30
_REPLICA_FIGURES = len(fields(Replica))


@dataclass(frozen=True, eq=False)
class _Vector:
    moved_on: Dates
    pnl: Floats

    def under(self, days: Dates) -> Floats:
        return self.pnl[np.searchsorted(self.moved_on, days)]


@dataclass(frozen=True)
class _Hindsight:
    """What the vectors struck after an exception say of it."""

    forward_p: tuple[float, ...]
    replica: Replica | None

    def figures(self) -> list[float]:
        replica = astuple(self.replica) if self.replica else [np.nan] * _REPLICA_FIGURES
        return [*replica, *self.forward_p, *[np.nan] * (FORWARD_DAYS - len(self.forward_p))]

    @classmethod
    def of(cls, figures: Sequence[float]) -> "_Hindsight":
        replica, forward = figures[:_REPLICA_FIGURES], figures[_REPLICA_FIGURES:]
        known = tuple(one for one in forward if not np.isnan(one))
        return cls(known, None if np.isnan(replica[0]) else Replica(*replica))


def find_exceptions(
    track: Track, history: History, measure: Measure, window: int, memory: Memory | None = None
) -> dict[date, Evidence]:
    closes, found = _Closes(history.scenarios(), window), {}
    for row in np.flatnonzero(track.exceptions):
        struck, day = track.struck[row], track.dates[row : row + 1]
        if memory is None:
            hindsight = _hindsight(closes.vectors(struck), day)
        elif known := memory.recall(key := closes.key(struck, day)):
            hindsight = _Hindsight.of(known[0])
        else:
            hindsight = _hindsight(closes.vectors(struck), day)
            memory.used[key] = hindsight.figures(), ()
        found[day[0].item()] = Evidence(
            level=measure.level,
            var=float(track.var[row]),
            clean_pnl=float(track.clean_pnl[row]),
            clean_p=float(track.clean_p[row]),
            forward_p=hindsight.forward_p,
            model_pnl=_known(track.model_pnl[row]),
            model_p=_known(track.model_p[row]),
            es=float(track.es[row]),
            es_level=measure.es_level,
            currency=history.currency,
            pnl_supplied=bool(track.supplied[row]),
            actual_pnl=_known(track.actual_pnl[row]),
            data_warnings=history.doubts(struck, day[0]),
            var_reported=bool(track.var[row] == track.reported_var[row]),
        ).with_estimate(hindsight.replica)
    return found


@dataclass(frozen=True, eq=False)
class _Closes:
    blocks: Sequence[Scenarios]
    window: int

    def vectors(self, first: np.datetime64) -> Iterator[_Vector]:
        """The vectors struck from a close on, as far as they are sound."""
        for (scenarios, count), alike in groupby(self._from(first), lambda close: close[:2]):
            rows = np.array([row for _, _, row in alike])
            # The first few are nearly always enough, and they share most of their moves.
            for start in range(0, len(rows), 1 + FORWARD_DAYS):
                block = scenarios.take(rows[start : start + 1 + FORWARD_DAYS])
                sound = min(block.faults(count), default=len(block.dates)) if count else 0
                if sound:
                    for row, pnl in enumerate(block.take(np.arange(sound)).pnl(count)):
                        yield _Vector(block.move_dates(row, count), pnl)
                if sound < len(block.dates):
                    return

    def key(self, first: np.datetime64, day: Dates) -> bytes:
        """It changes with anything that those vectors could depend on."""
        digest = hashlib.sha256(day.tobytes())
        for scenarios, count, row in self._from(first):
            digest.update(self._digests[scenarios][row])
            digest.update(scenarios.move_dates(row, count).tobytes())
        return digest.digest()[:KEY_BYTES]

    @cached_property
    def _digests(self) -> dict[Scenarios, list[bytes]]:
        return {scenarios: list(scenarios.digests()) for scenarios in self.blocks}

    def _from(self, first: np.datetime64) -> Iterator[tuple[Scenarios, int, int]]:
        """Each close's block, its number of scenarios, and its row."""
        closes = (
            (scenarios, min(self.window, int(history)), row)
            for scenarios in self.blocks
            for start in [int(np.searchsorted(scenarios.dates, first))]
            for row, history in enumerate(scenarios.history[start:], start)
        )
        return islice(closes, _MOST_CLOSES)


def _hindsight(vectors: Iterator[_Vector], day: Dates) -> _Hindsight:
    before = next(vectors, None)
    holding = (one for one in vectors if one.moved_on[0] <= day[0] <= one.moved_on[-1])
    after = list(islice(holding, FORWARD_DAYS))
    return _Hindsight(
        # The move is one of the scenarios that it is ranked among, so it ties with itself.
        tuple(float(rank_p_value(one.pnl, one.under(day)[0])) for one in after),
        _replica(before, after, day) if before and after else None,
    )


def _replica(before: _Vector, after: Sequence[_Vector], day: Dates) -> Replica | None:
    shared = reduce(np.intersect1d, (one.moved_on for one in after), before.moved_on)
    later = np.column_stack([one.under(np.append(shared, day)) for one in after])
    return replicate(before.pnl, before.under(shared), later[:-1], later[-1])


def _known(value: float) -> float | None:
    return None if np.isnan(value) else float(value)
