"""What early exercise adds to a put, from the integral equation of its exercise boundary.

The method is that of Andersen, Lake and Offengenden (2016), with their fixed point B. The strike
and the time to expiry are both 1 here, so `spread` is vol * sqrt(years), and the rate and the
dividend are multiplied by the years. Moneyness and the boundary are logs of a spot.
"""

import math

import numpy as np

from varterm.arrays import Floats
from varterm.compiling import kernel
from varterm.instruments.exercise_tree import tree_premium

_NODES = 6
_POINTS_PER_NODE = 8
_PRICE_POINTS = 32
# A fixed count, since a tolerance would put steps in the price and spoil its differences.
_ROUNDS = 4
_LEAST_SPREAD = 1e-9


def _quadrature(count: int) -> tuple[Floats, Floats, Floats]:
    """Return the roots of the time passed and of the time left, and weights, over a unit of time.

    The points are Gauss-Legendre in an angle, which smooths the square roots at both ends.
    """
    points, weights = np.polynomial.legendre.leggauss(count)
    angles = (points + 1) * np.pi / 4
    return np.sin(angles), np.cos(angles), weights * np.sin(2 * angles) * np.pi / 4


def _interpolation(roots: Floats) -> Floats:
    """Return each node's weight at each root of the time left, for a curve that is 0 at expiry."""
    basis = np.polynomial.chebyshev.chebvander
    at_nodes = basis(2 * np.append(0, _NODE_ROOTS) - 1, _NODES)
    return np.ascontiguousarray(np.linalg.solve(at_nodes.T, basis(2 * roots - 1, _NODES).T)[1:])


_NODE_ROOTS = (1 - np.cos(np.arange(1, _NODES + 1) * np.pi / _NODES)) / 2
_passed, _left, _weights = _quadrature(_POINTS_PER_NODE)
# The integrals of all the nodes lie end to end, so that one vector loop does them.
_ROOTS = np.outer(_NODE_ROOTS, _passed).ravel()
_WEIGHTS = np.outer(_NODE_ROOTS**2, _weights).ravel()
_SHARES = _interpolation(np.outer(_NODE_ROOTS, _left).ravel())
_PRICE_ROOTS, _left, _PRICE_WEIGHTS = _quadrature(_PRICE_POINTS)
_PRICE_SHARES = _interpolation(_left)


@kernel
def put_premiums(moneyness: Floats, spreads: Floats, rates: Floats, dividends: Floats) -> Floats:
    """Each point must have a positive rate, or a dividend below its rate."""
    premiums = np.empty(len(moneyness))
    depths = np.empty(_NODES)
    scratch = np.empty((6, len(_ROOTS)))
    path = np.empty((3, _PRICE_POINTS))
    solved = (math.nan, math.nan, math.nan)
    edge = scale = 0.0
    for i in range(len(moneyness)):
        spread, rate, dividend = max(spreads[i], _LEAST_SPREAD), rates[i], dividends[i]
        # Beyond this nothing changes, and the exponentials would overflow.
        place = min(moneyness[i], 300.0)
        if rate < 0:  # Exercise then pays only between two boundaries.
            premiums[i] = tree_premium(place, spread, rate, dividend)
            continue
        if (spread, rate, dividend) != solved:
            solved = (spread, rate, dividend)
            top = math.log(rate / dividend) if dividend > rate else 0.0
            _solve_depths(top, spread, rate, dividend, depths, scratch)
            _interpolate(depths, _PRICE_SHARES, path[0])
            for k in range(_PRICE_POINTS):
                path[0, k] = top - path[0, k]
            _discount(rate, _PRICE_ROOTS, _PRICE_WEIGHTS, path[1])
            _discount(dividend, _PRICE_ROOTS, _PRICE_WEIGHTS, path[2])
            # Scaled to meet the payoff exactly at the boundary, the price has no step there.
            edge = top - depths[-1]
            found = _integrate(edge, spread, rate, dividend, path)
            scale = _exercise_gain(edge, spread, rate, dividend) / found if found > 1e-200 else 0.0
        if place <= edge:
            premiums[i] = _exercise_gain(place, spread, rate, dividend)
        else:
            premiums[i] = scale * _integrate(place, spread, rate, dividend, path)
    return premiums


@kernel
def _solve_depths(
    top: float, spread: float, rate: float, dividend: float, depths: Floats, scratch: Floats
) -> None:
    """Fill in how far the boundary lies, at each node, below `top`, its level at expiry."""
    interest, payout, between, own = scratch[0], scratch[1], scratch[2], scratch[3]
    cash, asset = scratch[4], scratch[5]
    _discount(rate, _ROOTS, _WEIGHTS, interest)
    _discount(dividend, _ROOTS, _WEIGHTS, payout)
    drift = (rate - dividend) / spread - spread / 2
    deepest = _perpetual_depth(top, spread, rate, dividend)
    for j in range(_NODES):
        depths[j] = -deepest * math.expm1(-2 * spread * _NODE_ROOTS[j] / deepest)
    for _ in range(_ROUNDS):
        _interpolate(depths, _SHARES, between)
        for j in range(_NODES):
            for k in range(_POINTS_PER_NODE):
                own[j * _POINTS_PER_NODE + k] = depths[j]
        for k in range(len(_ROOTS)):
            lower = (between[k] - own[k]) / (spread * _ROOTS[k]) + drift * _ROOTS[k]
            cash[k] = interest[k] * _rough_ndtr(lower)
            asset[k] = payout[k] * _rough_ndtr(lower + spread * _ROOTS[k])
        for j in range(_NODES):
            root = _NODE_ROOTS[j]
            lower = (top - depths[j]) / (spread * root) + drift * root
            cash_leg = math.exp(-rate * root**2) * _ndtr(lower)
            asset_leg = math.exp(-dividend * root**2) * _ndtr(lower + spread * root)
            for k in range(j * _POINTS_PER_NODE, (j + 1) * _POINTS_PER_NODE):
                cash_leg += cash[k]
                asset_leg += asset[k]
            if cash_leg > 0 and asset_leg > 0:
                depths[j] = min(max(top - math.log(cash_leg / asset_leg), 0.0), deepest)
            else:  # Only a guess that is too deep gets here.
                depths[j] /= 2


@kernel
def _perpetual_depth(top: float, spread: float, rate: float, dividend: float) -> float:
    """The depth for a put that never expires, which no other exceeds."""
    drift = rate - dividend - spread**2 / 2
    root = math.sqrt(drift**2 + 2 * rate * spread**2)
    # Two forms of one number, each free of cancellation on its own side.
    power = (root + drift) / spread**2 if drift >= 0 else 2 * rate / (root - drift)
    return max(top + math.log1p(1 / max(power, 1e-100)), 1e-100)


@kernel
def _integrate(place: float, spread: float, rate: float, dividend: float, path: Floats) -> float:
    """The interest earned less the dividends lost while the spot is below the boundary.

    The rows of `path` are the boundary, and the discounted interest and dividends.
    """
    drift = (rate - dividend) / spread - spread / 2
    cash = asset = 0.0
    for k in range(_PRICE_POINTS):
        root = _PRICE_ROOTS[k]
        lower = (place - path[0, k]) / (spread * root) + drift * root
        cash += path[1, k] * _rough_ndtr(-lower)
        asset += path[2, k] * _rough_ndtr(-lower - spread * root)
    return cash - math.exp(place) * asset


@kernel
def _exercise_gain(place: float, spread: float, rate: float, dividend: float) -> float:
    """The payoff less the European price."""
    lower = (place + rate - dividend) / spread - spread / 2
    european = math.exp(-rate) * _ndtr(-lower) - math.exp(place - dividend) * _ndtr(-lower - spread)
    return -math.expm1(place) - european


@kernel
def _interpolate(depths: Floats, shares: Floats, out: Floats) -> None:
    # The square of the depth is much nearer to a polynomial than the depth is.
    for k in range(len(out)):
        square = 0.0
        for j in range(_NODES):
            square += shares[j, k] * depths[j] ** 2
        out[k] = math.sqrt(max(square, 0.0))


@kernel
def _discount(rate: float, roots: Floats, weights: Floats, out: Floats) -> None:
    for k in range(len(out)):
        out[k] = rate * weights[k] * math.exp(-rate * roots[k] ** 2)


@kernel
def _ndtr(x: float) -> float:
    return math.erfc(-x / math.sqrt(2)) / 2


@kernel
def _rough_ndtr(x: float) -> float:
    """Abramowitz and Stegun 26.2.19, good to 1.5e-7. Unlike erfc, it vectorizes."""
    z = abs(x)
    high = 0.0032776263 + z * (0.0000380036 + z * (0.0000488906 + z * 0.0000053830))
    tail = 0.5 / (1 + z * (0.0498673470 + z * (0.0211410061 + z * high))) ** 16
    return tail if x < 0 else 1 - tail
