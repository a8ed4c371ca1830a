"""Checksums of a series up to each of its closes, by which cached figures notice a change."""

import hashlib
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from varterm.arrays import scrambled
from varterm.market.series import Series

Checksums: TypeAlias = NDArray[np.uint64]


@lru_cache(maxsize=65_536)
def name_checksum(name: str) -> int:
    return int.from_bytes(hashlib.sha256(ascii(name).encode()).digest()[:8])


@lru_cache(maxsize=4096)
def running_checksums(series: Series) -> Checksums:
    """Return one for before the first close, and one for after each.

    Each close is hashed with its name and its date, so those of several series can be added up.
    """
    hashes = scrambled(series.dates.view(np.uint64) + np.uint64(name_checksum(series.name)))
    for values in (series.values, series.marks):
        if values is not None:
            hashes = scrambled(hashes ^ values.astype(np.float64).view(np.uint64))
    # Before it starts, a series is valued at its first quoted close.
    opening = hashes[:1] if series.marks is not None and len(hashes) else np.zeros(1, np.uint64)
    return np.append(opening, hashes.cumsum())
