"""Risk contributions, computed by running the model itself on reweighted books."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from varterm.arrays import Flags, Floats
from varterm.errors import InputError

Measurer: TypeAlias = Callable[[Floats], Floats]
"""Maps weights on a book's parts, (trials, parts), to VaR and ES, (trials, 2); NaN on failure."""

_LARGEST_REMAINDER = 0.2
_NOT_DIFFERENTIABLE = (
    "the fit jumps when a position changes a little, so its risk cannot be shared out; "
    "try another model"
)


@dataclass(frozen=True, eq=False)
class Allocation:
    """Risk by group of parts. Each array is (groups, 2): VaR and ES, in money.

    Incremental risk is how much the total falls if the group is removed.
    """

    component: Floats
    standalone: Floats
    incremental: Floats


def components(measure: Measurer, total: Floats, count: int, bump: float | None) -> Floats:
    """Return the Euler allocation of `total` to `count` parts, (parts, 2): VaR and ES.

    A part's component is the derivative of the risk by its weight, from a central difference of
    `bump`. Risk grows in proportion to the book, so the components sum to the total. Any remainder
    from differencing across a kink is shared out by their absolute sizes.
    """
    if bump is None:
        raise InputError(_NOT_DIFFERENTIABLE)
    steps = bump * np.eye(count)
    up, down = np.split(measure(np.concatenate([1 + steps, 1 - steps])), 2)
    slopes = (up - down) / (2 * bump)
    gross = np.abs(slopes).sum(axis=0)
    remainder = total - slopes.sum(axis=0)
    if not (np.abs(remainder) <= _LARGEST_REMAINDER * gross + 1e-9).all():
        raise InputError(_NOT_DIFFERENTIABLE)
    return np.asarray(slopes + remainder * np.abs(slopes) / np.where(gross > 0, gross, 1))


def allocate(measure: Measurer, total: Floats, groups: Flags, bump: float | None) -> Allocation:
    """Allocate risk to groups of parts. `groups` flags their members, (groups, parts)."""
    by_part = components(measure, total, groups.shape[1], bump)
    alone, without = np.split(measure(np.concatenate([groups, ~groups]).astype(np.float64)), 2)
    return Allocation(component=groups @ by_part, standalone=alone, incremental=total - without)
