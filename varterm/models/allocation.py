"""Where a model's risk comes from, found by running the model itself on reweighted books."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from varterm.arrays import Flags, Floats
from varterm.errors import InputError

Measurer: TypeAlias = Callable[[Floats], Floats]
"""Rows of weights on the parts, to rows of VaR and ES; NaN where the model fails."""

_LARGEST_REMAINDER = 0.2
_JUMPS = (
    "the fit jumps when a position changes a little, so its risk cannot be shared out; "
    "try another model"
)


@dataclass(frozen=True, eq=False)
class Allocation:
    """Groups of parts by VaR and ES. Incremental risk is what goes if the group is removed."""

    component: Floats
    standalone: Floats
    incremental: Floats


def components(measure: Measurer, total: Floats, count: int, bump: float | None) -> Floats:
    """Euler's allocation: each part's size times the risk's slope by it, parts by VaR and ES.

    Risk grows in proportion to the book, so they sum to the total. What differencing across a
    kink leaves over is spread by size.
    """
    if bump is None:
        raise InputError(_JUMPS)
    steps = bump * np.eye(count)
    up, down = np.split(measure(np.concatenate([1 + steps, 1 - steps])), 2)
    slopes = (up - down) / (2 * bump)
    sizes, remainder = np.abs(slopes).sum(axis=0), total - slopes.sum(axis=0)
    if not (np.abs(remainder) <= _LARGEST_REMAINDER * sizes + 1e-9).all():
        raise InputError(_JUMPS)
    return np.asarray(slopes + remainder * np.abs(slopes) / np.where(sizes > 0, sizes, 1))


def allocate(measure: Measurer, total: Floats, groups: Flags, bump: float | None) -> Allocation:
    """`groups` is groups by parts."""
    by_part = components(measure, total, groups.shape[1], bump)
    alone, without = np.split(measure(np.concatenate([groups, ~groups]).astype(np.float64)), 2)
    return Allocation(groups @ by_part, alone, total - without)
