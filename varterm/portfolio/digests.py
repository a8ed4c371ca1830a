"""Digests of everything that is known by each close."""

import hashlib
from collections.abc import Iterator

import numpy as np

from varterm.arrays import Dates, Floats, Ints


def running_digests(header: object, dates: Dates, values: Floats, stops: Ints) -> Iterator[bytes]:
    """Of the header and the dated rows before each stop. The stops ascend."""
    rows = np.ascontiguousarray(np.column_stack([dates.astype(np.float64), values]))
    digest, start = hashlib.sha256(repr(header).encode()), 0
    for stop in stops.tolist():
        digest.update(rows[start:stop].data)
        start = stop
        yield digest.digest()
