"""Past peak losses sorted by severity, and by which way a key factor went."""

from dataclasses import dataclass

import numpy as np

from varterm.arrays import Flags, Ints
from varterm.stress.peaks import Peaks
from varterm.text import joined_by_and

FEWEST_PERIODS = 5
"""Neighbouring days share their worst period, so it is distinct periods that are counted."""

_SEVERITIES = ("low", "medium", "high")
_SEVERITY_QUANTILES = (0.5, 0.8)


@dataclass(frozen=True, eq=False)
class Categories:
    """Categories of peak loss. `of_day` is each day's index in `names`; `notes` state merges."""

    names: list[str]
    of_day: Ints
    notes: list[str]


def distinct_periods(peaks: Peaks, days: Flags) -> int:
    return len(set(zip(peaks.starts[days].tolist(), peaks.ends[days].tolist(), strict=True)))


def is_enough(peaks: Peaks, days: Flags) -> bool:
    """Whether the flagged days hold enough distinct periods, and losses, to fit a normal to."""
    return distinct_periods(peaks, days) >= FEWEST_PERIODS and bool(np.ptp(peaks.losses[days]) > 0)


def categorise(peaks: Peaks, key: str | None, rose: Flags) -> Categories:
    """Sort the peaks by severity and, if there is a `key` factor, by whether it `rose`."""
    severity = np.searchsorted(np.quantile(peaks.losses, _SEVERITY_QUANTILES), peaks.losses)
    sides = {"": np.ones(len(severity), dtype=bool)}  # By the suffix of their categories' names.
    notes = []
    if key is not None and is_enough(peaks, rose) and is_enough(peaks, ~rose):
        sides = {f", {key} down": ~rose, f", {key} up": rose}
    elif key is not None:
        direction = "rose" if is_enough(peaks, ~rose) else "fell"
        notes.append(
            f"{key} {direction} in too few of the worst periods, so its two directions are merged"
        )
    names: list[str] = []
    of_day = np.zeros(len(severity), dtype=np.intp)
    for suffix, on_side in sides.items():
        for bands in _merge_thin_bands(peaks, severity, on_side):
            of_day[on_side & np.isin(severity, bands)] = len(names)
            words = [_SEVERITIES[band] for band in bands]
            names.append(("any" if len(words) == len(_SEVERITIES) else " or ".join(words)) + suffix)
            if len(bands) > 1:
                notes.append(
                    f"{joined_by_and(words)} losses{suffix.replace(',', ' with', 1)} are merged, "
                    f"as each category needs {FEWEST_PERIODS} distinct periods"
                )
    return Categories(names, of_day, notes)


def _merge_thin_bands(peaks: Peaks, severity: Ints, on_side: Flags) -> list[list[int]]:
    """Group the severity bands: from the worst down, one with too few periods joins the next."""
    groups: list[list[int]] = []
    waiting: list[int] = []
    for band in reversed(range(len(_SEVERITIES))):
        waiting.insert(0, band)
        if is_enough(peaks, on_side & np.isin(severity, waiting)):
            groups.insert(0, waiting)
            waiting = []
    return [waiting + groups[0], *groups[1:]]
