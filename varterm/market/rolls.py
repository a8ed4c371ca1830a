"""Signs that a futures price series is spliced from one contract to the next, unadjusted.

Rolls keep to a schedule: a slot of the month or quarter, or a count of trading days. Each schedule
is scored by a likelihood ratio, of a gap on its days against no pattern, and the ratios are
averaged, which allows for the thousands tried. They rest on the ranks of moves, not on their
sizes, so that fat tails and a few crashes cannot pass for rolls.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from varterm.arrays import DAY, Dates, Floats, Ints

_FEWEST_MOVES = 120
_NEIGHBOURS = 15
"""The days on either side of a move that set its usual size."""
_LONGEST_STEP = np.timedelta64(5, "D")
_PERIODS = range(15, 67)

_RISES, _FALLS, _EITHER = range(3)
_BLATANT = [(side, share, 0.05) for side in (_RISES, _FALLS, _EITHER) for share in (0.01, 0.04)]
_FAINT = [(_RISES, 0.1, 0.5), (_FALLS, 0.1, 0.5)]
_GAPS = _BLATANT + _FAINT
"""A gap's side, the top share of moves that it tends to be in, and how often it goes unseen.

A faint gap has one side, since scheduled news also moves prices, but either way.
"""
_LEAST_EVIDENCE = 1.25
"""The log of the mean likelihood ratio. Simulated series with no rolls seldom reach it."""
_RARER = 1.75
"""The further evidence asked of schedules that are not monthly."""


class _Schedule(NamedTuple):
    """The likeliest of a family of schedules, with the evidence for the whole family."""

    evidence: float
    rows: Ints
    when: str


def roll_jumps(dates: Dates, closes: Floats) -> str | None:
    """Return a phrase of evidence that daily closes, oldest first, jump at rolls, or None."""
    is_known = np.isfinite(closes)
    days, closes = dates[is_known].astype(DAY), closes[is_known]
    # Differences, as a price may be zero or negative.
    changes = np.diff(closes, prepend=closes[:1])
    changes[1:][np.diff(days) > _LONGEST_STEP] = 0
    if np.count_nonzero(changes) < _FEWEST_MOVES:
        return None
    scores = _scores(changes)
    schedules = [*_by_calendar(days, scores), _by_count(np.arange(len(days)), scores)]
    if not is_known.all():  # A missing close may have been a trading day.
        schedules.append(_by_count(np.flatnonzero(is_known), scores))
    evidence, rows, when = max(schedules, key=lambda schedule: schedule.evidence)
    if evidence < _LEAST_EVIDENCE:
        return None
    rows = rows[(rows > 0) & (changes[rows] != 0)]
    return _phrase(days[rows], closes[rows - 1], changes[rows], when)


def _scores(changes: Floats) -> Floats:
    """Return the log likelihood ratio of each gap on each day; an extra last row is zero."""
    rows = np.flatnonzero(changes)
    window = np.ones(2 * _NEIGHBOURS + 1)
    counts = np.convolve(np.ones(len(rows)), window, "same")
    moves = changes[rows] * counts / np.convolve(np.abs(changes[rows]), window, "same")
    ranks = [_ranks(sizes) for sizes in (moves, -moves, np.abs(moves))]
    scores = np.zeros((len(changes) + 1, len(_GAPS)))
    for gap, (side, share, unseen) in enumerate(_GAPS):
        odds = np.exp(-ranks[side] / share)
        scores[rows, gap] = np.log(unseen + (1 - unseen) * odds / odds.mean())
    return scores


def _ranks(sizes: Floats) -> Floats:
    """Return the share of sizes above each one, counting ties as half."""
    _, places, ties = np.unique(-sizes.round(6), return_inverse=True, return_counts=True)
    return np.asarray((ties.cumsum() - ties / 2)[places] / len(sizes))


def _by_calendar(days: Dates, scores: Floats) -> Iterator[_Schedule]:
    """Yield the likeliest slot of the month, and that of each quarterly cycle."""
    first, last = days[[0, -1]].astype("M8[M]")
    starts = np.arange(first, last + np.timedelta64(2, "M")).astype(DAY)
    rows = _slots(days, starts)
    offsets = np.where(rows < 0, 0, (days[rows] - starts[:, None]).astype(int))
    usual_days = np.rint(offsets.sum(axis=0) / (rows >= 0).sum(axis=0).clip(1)) % 30 + 1
    by_season = np.array([scores[rows[month::12]].sum(axis=0) for month in range(12)])

    def likeliest(ratios: Floats, rows: Ints, months: str) -> _Schedule:
        slot = ratios.max(axis=1).argmax()
        when = f"around the {_ordinal(int(usual_days[slot]))} of {months}"
        return _Schedule(_log_mean(ratios), rows[:, slot], when)

    # A seasonal curve, like that of gas, gaps up in some months of the year and down in others.
    rises, falls = by_season[..., -2], by_season[..., -1]
    seasonal = np.logaddexp(np.logaddexp(rises + np.log(0.6), falls + np.log(0.1)), np.log(0.3))
    # Faint falls count only there: futures in contango sink towards expiry with no roll at all.
    monthly = np.column_stack([by_season[..., :-1].sum(axis=0), seasonal.sum(axis=0)])
    # Monthly contracts mostly expire late in the month; news and flows gather at its turn.
    weights = np.where((usual_days >= 20) & (usual_days <= 29), 1.0, 0.01)[:, None]
    yield likeliest(monthly + np.log(weights / weights.mean()), rows, "each month")
    for month in range(3):
        quarterly = by_season[month::3, :, : len(_BLATANT)].sum(axis=0)
        yield likeliest(quarterly - np.log(3) - _RARER, rows[month::3], "every third month")


def _slots(days: Dates, starts: Dates) -> Ints:
    """Return the row on which each slot falls in each month, or -1; a column is a slot.

    As in exchange rules, a slot is some trading days from the turn of the month or from a day of
    it, or some calendar days from its first Monday, Tuesday and so on.
    """
    rules = [(starts, 0, shift) for shift in range(-10, 13)]
    rules += [(starts, wait, shift) for wait in range(1, 31) for shift in (-3, -1, 0, 1)]
    for weekday in ("Mon", "Tue", "Wed", "Thu", "Fri"):
        firsts = np.busday_offset(starts, 0, roll="forward", weekmask=weekday)
        waits = np.arange(-16, 25)
        is_weekday = np.is_busday(firsts[0] + waits.astype("m8[D]"))
        rules += [(firsts, wait, 0) for wait in waits[is_weekday]]
    anchors, waits, shifts = map(np.array, zip(*rules, strict=True))
    due = anchors.T + waits.astype("m8[D]")
    rows = np.searchsorted(days, due)
    is_open = (rows < len(days)) & (days.take(rows, mode="clip") - due < _LONGEST_STEP)
    rows += shifts
    return np.where(is_open & (rows >= 0) & (rows < len(days)), rows, -1)


def _by_count(counts: Ints, scores: Floats) -> _Schedule:
    """Return the likeliest fixed period, given the count of trading days at each row."""
    # Blatant gaps only: a period of whole weeks would pick up mere weekday effects.
    blatant = scores[:-1, : len(_BLATANT)].T.copy()
    sums = []
    for period in _PERIODS:
        phases = counts % period
        sums += [np.array([np.bincount(phases, gap, period) for gap in blatant]).max(axis=0)]
    schedules = [(period, phase) for period in _PERIODS for phase in range(period)]
    ratios = np.concatenate(sums)
    period, phase = schedules[ratios.argmax()]
    rows = np.flatnonzero(counts % period == phase)
    return _Schedule(_log_mean(ratios) - _RARER, rows, f"every {period} trading days")


def _log_mean(logs: Floats) -> float:
    top = logs.max()
    return float(top + np.log(np.exp(logs - top).mean()))


def _phrase(days: Dates, before: Floats, changes: Floats, when: str) -> str:
    is_relative = (before > 0).all()
    moves = changes / before if is_relative else changes
    verb, sizes = ("rises", moves) if moves.mean() > 0 else ("falls", -moves)
    if sizes.mean() < np.abs(moves).mean() / 3:
        verb, sizes = "moves", np.abs(moves)
    size = f"{sizes.mean():.1%}" if is_relative else f"{sizes.mean():,.4g} points"
    return f"it {verb} {size} on average {when}, as on {days[sizes.argmax()]}"


def _ordinal(day: int) -> str:
    endings = {1: "st", 2: "nd", 3: "rd", 21: "st", 22: "nd", 23: "rd"}
    return f"{day}{endings.get(day, 'th')}"
