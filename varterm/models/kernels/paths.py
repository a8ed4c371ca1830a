"""Simulated paths of the variance recursions.

Each kernel returns every path's total P&L. `scores` is (paths,), in a random order, and on each day
path p takes the score `starts[day]` places after its own, so that every day uses each score once.
No day's volatility may exceed `cap`.
"""

import math

import numpy as np

from varterm.arrays import Floats, Ints
from varterm.compiling import kernel


@kernel
def power_paths(
    first: float,
    omega: float,
    growth: Floats,
    power: float,
    cap: float,
    scores: Floats,
    starts: Ints,
) -> Floats:
    """volatility^power <- omega + the score's growth x volatility^power, from `first`."""
    paths = len(scores)
    totals, levels, highest = np.zeros(paths), np.full(paths, first**power), cap**power
    scores, growth = np.concatenate((scores, scores)), np.concatenate((growth, growth))
    for start in starts:
        drawn, factors = scores[start:], growth[start:]
        if power == 2:  # Far quicker than the general power.
            for p in range(paths):
                totals[p] += math.sqrt(levels[p]) * drawn[p]
        else:
            for p in range(paths):
                totals[p] += math.exp(math.log(levels[p]) / power) * drawn[p]
        for p in range(paths):
            levels[p] = min(omega + factors[p] * levels[p], highest)
    return totals


@kernel
def exponential_paths(
    first: float, news: Floats, beta: float, cap: float, scores: Floats, starts: Ints
) -> Floats:
    """ln volatility <- the score's news + beta ln volatility, from `first`."""
    paths = len(scores)
    totals, logs, highest = np.zeros(paths), np.full(paths, math.log(first)), math.log(cap)
    scores, news = np.concatenate((scores, scores)), np.concatenate((news, news))
    for start in starts:
        drawn, changes = scores[start:], news[start:]
        for p in range(paths):
            totals[p] += math.exp(logs[p]) * drawn[p]
            logs[p] = min(changes[p] + beta * logs[p], highest)
    return totals


@kernel
def lagged_paths(known: Floats, alphas: Floats, cap: float, scores: Floats, starts: Ints) -> Floats:
    """variance = the day's `known` part + alphas . the path's squared P&L, the latest first."""
    paths, order = len(scores), len(alphas)
    totals, variances, squares = np.zeros(paths), np.empty(paths), np.zeros((order, paths))
    scores = np.concatenate((scores, scores))
    for day in range(len(starts)):
        for p in range(paths):
            variances[p] = known[day]
        for lag in range(min(order, day)):
            earlier = squares[(day - 1 - lag) % order]
            for p in range(paths):
                variances[p] += alphas[lag] * earlier[p]
        drawn, latest = scores[starts[day] :], squares[day % order]
        for p in range(paths):
            pnl = min(math.sqrt(variances[p]), cap) * drawn[p]
            totals[p] += pnl
            latest[p] = pnl * pnl
    return totals
