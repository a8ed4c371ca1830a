"""Past peak losses sorted by severity, and by which way a key factor went."""

from dataclasses import dataclass

import numpy as np

from varterm.arrays import Flags, Ints
from varterm.stress.peaks import Peaks

FEWEST_PERIODS = 5
"""Neighbouring days share their worst period, so it is distinct periods that are counted."""

_SEVERITIES = ("low", "medium", "high")
_EDGES = (0.5, 0.8)


@dataclass(frozen=True, eq=False)
class Categories:
    """`of_day` places each day among the `names`. `notes` state each merge."""

    names: list[str]
    of_day: Ints
    notes: list[str]


def distinct_periods(peaks: Peaks, days: Flags) -> int:
    return len(set(zip(peaks.starts[days].tolist(), peaks.ends[days].tolist(), strict=True)))


def is_enough(peaks: Peaks, days: Flags) -> bool:
    return distinct_periods(peaks, days) >= FEWEST_PERIODS and bool(np.ptp(peaks.losses[days]) > 0)


def categorise(peaks: Peaks, key: str | None, rose: Flags) -> Categories:
    severity = np.searchsorted(np.quantile(peaks.losses, _EDGES), peaks.losses)
    sides, notes = {"": np.ones(len(severity), dtype=bool)}, []
    if key is not None and is_enough(peaks, rose) and is_enough(peaks, ~rose):
        sides = {f", {key} down": ~rose, f", {key} up": rose}
    elif key is not None:
        way = "rose" if is_enough(peaks, ~rose) else "fell"
        notes.append(
            f"{key} {way} in too few of the worst periods, so its two directions are merged"
        )
    names, of_day = list[str](), np.zeros(len(severity), dtype=np.intp)
    for side, on_side in sides.items():
        for bands in _merged(peaks, severity, on_side):
            of_day[on_side & np.isin(severity, bands)] = len(names)
            words = [_SEVERITIES[band] for band in bands]
            names.append(("any" if len(words) == len(_SEVERITIES) else " or ".join(words)) + side)
            if len(bands) > 1:
                notes.append(
                    f"{' and '.join(words)} losses{side.replace(',', ' with', 1)} are merged, as "
                    f"each category needs {FEWEST_PERIODS} distinct periods"
                )
    return Categories(names, of_day, notes)


def _merged(peaks: Peaks, severity: Ints, on_side: Flags) -> list[list[int]]:
    """From the most severe down, a band that is too thin takes in the next."""
    groups, waiting = list[list[int]](), list[int]()
    for band in reversed(range(len(_SEVERITIES))):
        waiting.insert(0, band)
        if is_enough(peaks, on_side & np.isin(severity, waiting)):
            groups, waiting = [waiting, *groups], []
    return [waiting + groups[0], *groups[1:]]
