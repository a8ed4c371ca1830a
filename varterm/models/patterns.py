"""The next step of a path, from a Gaussian process on the past patterns most like its latest."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from varterm.arrays import Flags, Floats, Ints

_FIRST_LENGTH, _FIRST_NOISE = 3.0, 0.3
_TOLERANCE = 1e-8
_PER_LAG_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Matches:
    """For each path, its nearest patterns, nearest first. `ends` are their last places in it."""

    ends: Ints
    distances: Floats
    patterns: Floats
    following: Floats
    latest: Floats
    deviation: Floats
    usable: Flags


@dataclass(frozen=True, eq=False)
class Prediction:
    """The change to the next value, in the path's units; the rest in the patterns'."""

    mean: Floats
    deviation: Floats
    lengths: Floats
    signal: Floats
    noise: Floats


def nearest(paths: Floats, length: int, count: int) -> Matches:
    """Each pattern is standardised by its own mean and deviation, and so is what followed it."""
    windows = sliding_window_view(paths, length, axis=1)
    lags = np.moveaxis(windows, 2, 0)
    mean = sum(lags[1:], lags[0]) / length
    deviation = np.sqrt(sum((lag - mean) ** 2 for lag in lags) / (length - 1))
    varies = deviation > 1e-12 * np.abs(mean)
    deviation = np.where(varies, deviation, 1.0)
    latest = (windows[:, -1] - mean[:, -1:]) / deviation[:, -1:]
    squares = sum(((lag - mean) / deviation - latest[:, [at]]) ** 2 for at, lag in enumerate(lags))
    squares = np.where(varies, squares, np.inf)[:, :-1]
    rows = np.arange(len(paths))[:, None]
    starts = np.argpartition(squares, count - 1, axis=1)[:, :count]
    starts = starts[rows, squares[rows, starts].argsort(axis=1, kind="stable")]
    centre, scale = mean[rows, starts], deviation[rows, starts]
    return Matches(
        ends=starts + length - 1,
        distances=np.sqrt(squares[rows, starts]),
        patterns=(windows[rows, starts] - centre[..., None]) / scale[..., None],
        following=(paths[rows, starts + length] - centre) / scale,
        latest=latest,
        deviation=deviation[:, -1],
        usable=varies[:, -1] & np.isfinite(squares[rows, starts]).all(axis=1),
    )


def predict(matches: Matches, *, per_lag: bool) -> Prediction:
    """A length scale for each lag starts from the best single one."""
    from varterm.models.kernels.gaussian_process import fit_and_predict

    data = [
        np.ascontiguousarray(one) for one in (matches.patterns, matches.following, matches.latest)
    ]
    points = np.tile(np.log([_FIRST_LENGTH, _FIRST_NOISE]), (len(matches.latest), 1))
    found = fit_and_predict(data[0], data[1], data[2], points, _TOLERANCE)
    if per_lag:
        points = points.repeat([matches.latest.shape[1], 1], axis=1)
        found = fit_and_predict(data[0], data[1], data[2], points, _PER_LAG_TOLERANCE)
    mean, variance, signal = found.T
    return Prediction(
        mean=matches.deviation * (mean - matches.latest[:, -1]),
        deviation=matches.deviation * np.sqrt(variance),
        lengths=np.exp(points[:, :-1]),
        signal=signal,
        noise=signal * np.exp(points[:, -1]),
    )
