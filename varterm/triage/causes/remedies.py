"""What would have kept a loss within VaR, and which one change would have helped a book most."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from varterm.backtesting.engine import Track
from varterm.models.distributions.empirical import Empirical
from varterm.portfolio.history import History
from varterm.triage.causes.diagnosis import Cause, diagnose, trades_are_in_clean_pnl, wrong_mark
from varterm.triage.causes.signs import Signs
from varterm.triage.causes.vectors import volatility_ratios
from varterm.triage.evidence import Evidence


@dataclass(frozen=True)
class Change:
    """Something that could be done differently. Scripts read `key`; `words` are an imperative."""

    key: str
    words: str
    moves_pnl: bool = False


SCALE_VAR = Change("scale_var", "scale VaR up to recent volatility")
_CORRECT_MARKS = Change("correct_marks", "correct the wrong mark", moves_pnl=True)
_RERUN_VAR = Change("rerun_var", "redo the faulty VaR run")
_CORRECT_PRICES = Change("correct_prices", "correct the suspect price", moves_pnl=True)
_LEAVE_OUT_TRADES = Change("leave_out_trades", "leave trades out of clean P&L", moves_pnl=True)


@dataclass(frozen=True)
class Remedy:
    """One day's VaR and P&L under a change."""

    change: Change
    var: float
    pnl: float

    @property
    def holds(self) -> bool:
        return self.pnl >= -self.var


@dataclass(frozen=True)
class Improvement:
    """A change over many days. `extra_var` is the rise in their mean VaR, as a share of it."""

    change: Change
    prevented: int
    added: int
    extra_var: float

    @property
    def net(self) -> int:
        return self.prevented - self.added


def correction(evidence: Evidence) -> Remedy | None:
    """Return the day with its incident put right; None if there is none, or its size is unknown."""
    signs, var, pnl = evidence.signs or Signs(), evidence.var, evidence.clean_pnl
    match diagnose(evidence).cause:
        case Cause.BAD_PNL if signs.reversal:
            return Remedy(_CORRECT_MARKS, var, pnl + wrong_mark(evidence))
        case Cause.BAD_VAR_RUN:
            return Remedy(_RERUN_VAR, evidence.sound_var, pnl)
        case Cause.BAD_PRICE if signs.mispriced:
            return Remedy(_CORRECT_PRICES, var, pnl - signs.mispriced.pnl)
        case Cause.INTRADAY_TRADING if trades_are_in_clean_pnl(evidence):
            return Remedy(_LEAVE_OUT_TRADES, var, pnl - (signs.traded_pnl or 0.0))
    return None


def scaled_up(track: Track, history: History, window: int, level: float) -> Track:
    """Raise VaR wherever recent volatility is above the window's, as the diagnosis does."""
    scaled = track.var.copy()
    for scenarios in history.scenarios():
        _, days, rows = np.intersect1d(track.struck, scenarios.dates, return_indices=True)
        if len(rows):
            block = scenarios.take(rows)
            vectors = block.pnl(min(window, int(block.history.min())))
            plain_var = np.minimum(track.var[days], Empirical(vectors).var(level))
            scaled[days] = np.fmax(track.var[days], volatility_ratios(vectors) * plain_var)
    return replace(track, var=scaled)


def remedies(day: date, evidence: Evidence, alternatives: Mapping[Change, Track]) -> list[Remedy]:
    """Return the day under each change: any correction, then those that hold, least VaR first."""
    found = []
    if evidence.signs and (scaled_var := evidence.signs.scaled_var or 0.0) > evidence.var:
        found.append(Remedy(SCALE_VAR, scaled_var, evidence.breaking_pnl))
    for change, track in alternatives.items():
        for var in track.var[track.dates == np.datetime64(day)].tolist():
            if not np.isclose(var, evidence.var):
                found.append(Remedy(change, var, evidence.breaking_pnl))
    found.sort(key=lambda remedy: (not remedy.holds, abs(remedy.pnl + remedy.var)))
    return [*filter(None, [correction(evidence)]), *found]


def improvements(
    track: Track, exceptions: Mapping[date, Evidence], alternatives: Mapping[Change, Track]
) -> list[Improvement]:
    """Rank the changes by the exceptions that they prevent, less those that they add.

    One that cannot be computed on every day of the `track` is left out.
    """
    corrected = list(filter(None, map(correction, exceptions.values())))
    found = []
    for change in dict.fromkeys(remedy.change for remedy in corrected):
        prevented = sum(remedy.holds for remedy in corrected if remedy.change == change)
        found.append(Improvement(change, prevented, added=0, extra_var=0.0))
    was_exception = np.isin(track.dates, np.array(list(exceptions), dtype=track.dates.dtype))
    pnl = track.clean_pnl.copy()
    pnl[was_exception] = [
        exceptions[day].breaking_pnl for day in track.dates[was_exception].tolist()
    ]
    for change, other in alternatives.items():
        if not np.isin(track.dates, other.dates).all() or track.var.mean() <= 0:
            continue
        var = other.var[np.searchsorted(other.dates, track.dates)]
        holds = pnl >= -var
        found.append(
            Improvement(
                change,
                prevented=int((was_exception & holds).sum()),
                added=int((~was_exception & ~track.exceptions & ~holds).sum()),
                extra_var=float(var.mean() / track.var.mean() - 1),
            )
        )
    return sorted(found, key=lambda improvement: (-improvement.net, improvement.extra_var))
