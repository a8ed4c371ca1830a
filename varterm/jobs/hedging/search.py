"""Searching the sizes of one trade, in whole lots, for the least risk or for a way under a limit.

Historical VaR zigzags as the trade grows, so no downhill search can be trusted with it. But it has
a floor over any range of sizes, and branch and bound then proves its answer. Without a floor, the
sizes are scanned, and the scan is refined around its best points.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from varterm.arrays import Floats, Ints

_ROUNDING = 1e-11
_POINTS_IN_A_ZOOM = 7


@dataclass(frozen=True)
class RiskCurve:
    """Risk against the size of a trade, from `-reach` to `reach` lots.

    `at` gives infinity where the model fails. `floor` gives, for each range of sizes, a risk that
    none of them goes under. A scan tries `points` sizes and refines its best `basins`.
    """

    at: Callable[[Ints], Floats]
    reach: int
    floor: Callable[[Ints, Ints], Floats] | None = None
    is_convex: bool = False
    points: int = 81
    basins: int = 4

    @property
    def is_provable(self) -> bool:
        return self.floor is not None


def least_risk(curve: RiskCurve) -> int:
    """Return the size with the least risk, and of several such the smallest."""
    if curve.floor is None:
        return _best(*_scan(curve))
    tolerance = _ROUNDING * abs(curve.at(np.array([0]))[0])
    best = _convex_minimum(curve) if curve.is_convex else _branch_and_bound(curve, tolerance)
    smallest = smallest_within(curve, curve.at(np.array([best]))[0] + tolerance)
    return best if smallest is None else smallest


def smallest_within(curve: RiskCurve, limit: float) -> int | None:
    """Return the smallest size whose risk is at most the limit, or None if there is none."""
    if curve.at(np.array([0]))[0] <= limit:
        return 0
    if curve.is_convex:
        best = _convex_minimum(curve)
        return _crossing(curve, limit, 0, best) if curve.at(np.array([best]))[0] <= limit else None
    if curve.floor is not None:
        return _nearest_by_bounds(curve, limit)
    sizes, risks = _scan(curve)
    crossings = []
    for side in (sizes >= 0, sizes <= 0):
        order = np.argsort(np.abs(sizes[side]))
        outward, is_within = sizes[side][order], risks[side][order] <= limit
        if first := int(is_within.argmax()):
            crossings.append(_crossing(curve, limit, int(outward[first - 1]), int(outward[first])))
    return min(crossings, key=abs, default=None)


def _branch_and_bound(curve: RiskCurve, tolerance: float) -> int:
    assert curve.floor is not None
    best, least = 0, curve.at(np.array([0]))[0]
    lows, highs = np.array([-curve.reach]), np.array([curve.reach])
    while len(lows):
        middles = (lows + highs) // 2
        risks = curve.at(middles)
        if risks.min() < least:
            best, least = int(middles[risks.argmin()]), risks.min()
        lows, highs = _either_side(lows, middles, highs)
        may_be_better = curve.floor(lows, highs) < least - tolerance
        lows, highs = lows[may_be_better], highs[may_be_better]
    return best


def _nearest_by_bounds(curve: RiskCurve, limit: float) -> int | None:
    assert curve.floor is not None
    nearest = curve.reach + 1
    lows, highs = np.array([-curve.reach, 1]), np.array([-1, curve.reach])
    while len(lows):
        middles = (lows + highs) // 2
        nearest = min([nearest, *middles[curve.at(middles) <= limit].tolist()], key=abs)
        lows, highs = _either_side(lows, middles, highs)
        is_nearer = np.minimum(np.abs(lows), np.abs(highs)) < abs(nearest)
        lows, highs = lows[is_nearer], highs[is_nearer]
        may_be_within = curve.floor(lows, highs) <= limit
        lows, highs = lows[may_be_within], highs[may_be_within]
    return nearest if abs(nearest) <= curve.reach else None


def _either_side(lows: Ints, middles: Ints, highs: Ints) -> tuple[Ints, Ints]:
    """Return the ranges that are left when their middles are taken out."""
    lows, highs = np.append(lows, middles + 1), np.append(middles - 1, highs)
    return lows[lows <= highs], highs[lows <= highs]


def _convex_minimum(curve: RiskCurve) -> int:
    low, high = -curve.reach, curve.reach
    while high - low > 2:
        third = (high - low) // 3
        left, right = curve.at(np.array([low + third, high - third]))
        low, high = (low, high - third) if left <= right else (low + third, high)
    sizes = np.arange(low, high + 1)
    return _best(sizes, curve.at(sizes))


def _crossing(curve: RiskCurve, limit: float, over: int, within: int) -> int:
    """Bisect between a size that is over the limit and one that is within it."""
    while abs(within - over) > 1:
        middle = (over + within) // 2
        if curve.at(np.array([middle]))[0] <= limit:
            within = middle
        else:
            over = middle
    return within


def _scan(curve: RiskCurve) -> tuple[Ints, Floats]:
    """Return every size that was tried, and its risk."""
    sizes = np.union1d(_spread(-curve.reach, curve.reach, curve.points), [0])
    risks = curve.at(sizes)
    tried = dict(zip(sizes.tolist(), risks.tolist(), strict=True))
    padded = np.pad(risks, 1, constant_values=np.inf)
    dips = np.flatnonzero((risks <= padded[:-2]) & (risks <= padded[2:]))
    for dip in dips[np.argsort(risks[dips], kind="stable")][: curve.basins]:
        zoomed, place = sizes, int(dip)
        while True:
            low, high = zoomed[max(place - 1, 0)], zoomed[min(place + 1, len(zoomed) - 1)]
            if high - low <= 2:
                break
            zoomed = np.union1d(_spread(low, high, _POINTS_IN_A_ZOOM), zoomed[place])
            closer = curve.at(zoomed)
            tried.update(zip(zoomed.tolist(), closer.tolist(), strict=True))
            place = int(closer.argmin())
    return np.array(list(tried)), np.array(list(tried.values()))


def _spread(low: int, high: int, count: int) -> Ints:
    return np.unique(np.linspace(low, high, count).round().astype(np.intp))


def _best(sizes: Ints, risks: Floats) -> int:
    return int(sizes[np.lexsort((np.abs(sizes), risks))[0]])
