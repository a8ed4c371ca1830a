"""The points nearest the origin at which a function reaches a level.

With independent standard normal coordinates these are the likeliest such points, which reliability
analysis calls design points. A function that rises in several directions has one in each.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from varterm.arrays import Floats

FARTHEST = 1000.0
"""In standard deviations. No search goes beyond it."""

_RADII = np.geomspace(0.25, FARTHEST, 40)
_TURNS = 0.5 ** np.arange(12)
_BUMP = 1e-4
_MOST_STEPS = 100
_MOST_STARTS = 6
_TURNS_IN_A_ROW = 5
_CONVERGED = 1e-8
_SAME_POINT = 0.99
_SAME_DIRECTION = 0.9
"""The cosine above which two points count as one."""


@dataclass(frozen=True)
class Search:
    """`loss` maps points, (points, dimensions), to their losses. It is 0 at the origin."""

    loss: Callable[[Floats], Floats]
    level: float
    step: Callable[[int, int], None] = lambda done, total: None

    def nearest_points(self, directions: Floats) -> list[Floats]:
        """Return the distinct points that searches from these directions end at, nearest first."""
        directions = _unit(directions)
        along_rays = self._along_rays(directions)
        is_reached = along_rays >= self.level
        if not is_reached.any():
            peak = self.highest_point(directions)
            is_enough = self._loss_at(peak) >= self.level
            return [self._nearest_from(peak, [])] if is_enough else []
        first = is_reached.argmax(axis=0)
        order = np.lexsort((-along_rays[first, np.arange(len(first))], first))
        starts = [_RADII[first[ray]] * directions[ray] for ray in order if is_reached[:, ray].any()]
        points: list[Floats] = []
        for done, start in enumerate(_varied(starts)):
            self.step(done, _MOST_STARTS)
            points.append(self._nearest_from(start, points))
        return _distinct(sorted(points, key=_length))

    def highest_point(self, directions: Floats) -> Floats:
        """Return the point of greatest loss that is found by climbing from the best rays."""
        directions = _unit(directions)
        along_rays = self._along_rays(directions)
        best = along_rays.argmax(axis=0)
        order = np.argsort(-along_rays.max(axis=0), kind="stable")
        starts = _varied([_RADII[best[ray]] * directions[ray] for ray in order])
        return max(map(self._climbed, starts), key=self._loss_at)

    def gradient(self, point: Floats) -> Floats:
        bumps = _BUMP * np.eye(len(point))
        up, down = np.split(self.loss(np.vstack([point + bumps, point - bumps])), 2)
        with np.errstate(invalid="ignore"):
            return np.nan_to_num((up - down) / (2 * _BUMP), posinf=0.0, neginf=0.0)

    def _along_rays(self, directions: Floats) -> Floats:
        """Return the losses at each of the radii in each direction: radii by directions."""
        points = _RADII[:, None, None] * directions
        return self.loss(points.reshape(-1, directions.shape[1])).reshape(len(_RADII), -1)

    def _nearest_from(self, beyond: Floats, found: list[Floats]) -> Floats:
        """Turn to a greater loss and draw back to the level, until no turn helps.

        A search that is plainly on its way to a point already `found` ends there.
        """
        point = self._crossing(beyond)
        for _ in range(_MOST_STEPS // _TURNS_IN_A_ROW):
            for known in found:
                if _cosine(point, known) > _SAME_POINT and _length(known) <= _length(point):
                    return known
            if (turned := self._turned(point)) is point:
                break
            point = self._crossing(turned)
        return point

    def _turned(self, point: Floats) -> Floats:
        """Turn towards the gradient, which lies along the point itself only at a solution."""
        radius, height = _length(point), self.level
        for _ in range(_TURNS_IN_A_ROW):
            if not _length(gradient := self.gradient(point)):
                break
            towards = radius * gradient / _length(gradient) - point
            turned = radius * _unit(point + _TURNS[:, None] * towards)
            losses = self.loss(turned)
            if losses.max() <= height * (1 + _CONVERGED):
                break
            point, height = turned[losses.argmax()], losses.max()
        return point

    def _climbed(self, point: Floats) -> Floats:
        height = self._loss_at(point)
        for done in range(_MOST_STEPS):
            self.step(done, _MOST_STEPS)
            if height >= self.level or not _length(gradient := self.gradient(point)):
                break
            ahead = point + np.outer(np.append(_TURNS / 4, _RADII), gradient / _length(gradient))
            ahead /= np.maximum(np.linalg.norm(ahead, axis=1, keepdims=True) / FARTHEST, 1.0)
            losses = self.loss(ahead)
            if losses.max() <= height + 1e-6 * abs(height):
                break
            point, height = ahead[losses.argmax()], losses.max()
        return point

    def _crossing(self, beyond: Floats) -> Floats:
        """Return where the loss first reaches the level on the way to a point where it has."""
        from scipy.optimize import brentq

        shares = np.linspace(0, 1, 9)
        first = int((self.loss(shares[:, None] * beyond) >= self.level).argmax()) or len(shares) - 1

        @cache
        def excess(share: float) -> float:
            return max(self._loss_at(share * beyond), -self.level) - self.level

        low, high = shares[first - 1], shares[first]
        if excess(low) * excess(high) >= 0:  # Rounding has put the level at one of the ends.
            return np.asarray(min(low, high, key=lambda share: abs(excess(share))) * beyond)
        return np.asarray(brentq(excess, low, high, xtol=1e-15) * beyond)

    def _loss_at(self, point: Floats) -> float:
        return float(self.loss(point[None])[0])


def _varied(points: list[Floats]) -> list[Floats]:
    """Choose the first point, and then each time the one that is least like those chosen."""
    directions = _unit(np.array(points))
    chosen = [0]
    while len(chosen) < _MOST_STARTS:
        likeness = (directions @ directions[chosen].T).max(axis=1)
        # Every other choice is the best of the unlike ones, so that far rays do not take them all.
        unlike = np.flatnonzero(likeness < _SAME_DIRECTION)
        if not len(unlike):
            break
        chosen.append(int(likeness.argmin() if len(chosen) % 2 else unlike[0]))
    return [points[place] for place in chosen]


def _distinct(points: list[Floats]) -> list[Floats]:
    kept: list[Floats] = []
    for point in points:
        if all(_cosine(point, other) < _SAME_DIRECTION for other in kept):
            kept.append(point)
    return kept


def _cosine(first: Floats, second: Floats) -> float:
    return float(first @ second) / (_length(first) * _length(second))


def _length(point: Floats) -> float:
    return float(np.linalg.norm(point))


def _unit(points: Floats) -> Floats:
    lengths = np.linalg.norm(points, axis=1, keepdims=True)
    return np.asarray(points / np.where(lengths > 0, lengths, 1.0))
