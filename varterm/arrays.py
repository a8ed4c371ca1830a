"""Array types and date arithmetic shared by every layer."""

from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]
Dates: TypeAlias = NDArray[np.datetime64]
Digests: TypeAlias = NDArray[np.void]
_Cell = TypeVar("_Cell", bound=np.generic)

DAY = "datetime64[D]"
MONTH = "datetime64[M]"
DIGEST = np.dtype("V16")


def weekdays_after(start: Dates, end: Dates) -> Ints:
    """Count the weekdays after each start, up to and including its end."""
    one_day = np.timedelta64(1, "D")
    return np.asarray(np.busday_count(start + one_day, end + one_day))


def add_months(days: Dates, months: Ints | int) -> Dates:
    """Return the same day of a later or earlier month, or that month's last if it is shorter."""
    month = days.astype(MONTH)
    first = (month + np.asarray(months).astype("timedelta64[M]")).astype(DAY)
    return np.asarray(np.minimum(first + (days - month.astype(DAY)), month_ends(first)))


def month_ends(days: Dates) -> Dates:
    following = days.astype(MONTH) + np.timedelta64(1, "M")
    return np.asarray(following.astype(DAY) - np.timedelta64(1, "D"))


def latest_rows(dates: Dates, days: Dates) -> Ints:
    """Return the row of the last of `dates` by each day; the first row for an earlier day."""
    return np.asarray((np.searchsorted(dates, days, side="right") - 1).clip(0))


def distinct_rows(flags: Flags) -> tuple[Flags, Ints]:
    """Return the distinct rows, and the place among them of each row."""
    packed = np.ascontiguousarray(np.packbits(flags, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, examples, places = np.unique(keys, return_index=True, return_inverse=True)
    return flags[examples], places


def constant(value: float, shape: tuple[int, int]) -> Floats:
    """Return a read-only array of one value, which takes no memory."""
    return np.ndarray(shape, np.float64, np.float64(value).tobytes(), strides=(0, 0))


def cells_at(table: NDArray[_Cell], rows: Ints, columns: Ints) -> NDArray[_Cell]:
    """Return a copy of some rows by some columns, several times as fast as `np.ix_` does."""
    if len(rows) > 1 and (rows[1:] - rows[:-1] == 1).all() and rows[0] >= 0:
        return table[rows[0] : rows[-1] + 1].take(columns, axis=1)
    if 4 * len(columns) < table.shape[1]:
        return table[rows[:, None], columns]
    return table.take(rows, axis=0).take(columns, axis=1)


def unknown_as_zero(values: Floats) -> Floats:
    """Do what `np.nan_to_num` does, sooner. If all are finite, they are not copied."""
    if not (is_finite := np.isfinite(values)).all():
        values, odd = values.copy(), np.flatnonzero(~is_finite)
        values.put(odd, np.nan_to_num(values.take(odd)))
    return values


def summed_by_place(places: Ints, values: Floats, count: int) -> Floats:
    """Return `count` totals, each of the values that have its place."""
    return np.asarray(np.bincount(places, values, count), dtype=np.float64)


def scrambled(numbers: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Return the SplitMix64 hash of each number."""
    state = numbers * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(state ^ (state >> np.uint64(31)))


def first_places(codes: Ints) -> Ints:
    """Return where each distinct code first comes, ascending. Codes are small, and not negative."""
    firsts = np.full(codes.max(initial=-1) + 1, len(codes))
    np.minimum.at(firsts, codes, np.arange(len(codes)))
    return np.sort(firsts[firsts < len(codes)])
