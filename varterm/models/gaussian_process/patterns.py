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
    """The past patterns nearest to each path's latest one, nearest first, all standardised."""

    ends: Ints
    """Each pattern's last index in the path, (paths, neighbours)."""
    distances: Floats
    """Euclidean, from the latest pattern, (paths, neighbours)."""
    patterns: Floats
    """(paths, neighbours, length)."""
    following: Floats
    """The value that came after each pattern, (paths, neighbours)."""
    latest: Floats
    """(paths, length)."""
    deviation: Floats
    """The latest pattern's standard deviation, in the path's units, (paths,)."""
    usable: Flags
    """Whether the latest pattern and all its neighbours vary, (paths,)."""


@dataclass(frozen=True, eq=False)
class Prediction:
    """The forecast change to each path's next value, and the fitted hyperparameters.

    `mean` and `deviation` are in the path's units. The length scales, (paths, 1 or length), and the
    `signal` and `noise` variances are in those of the standardised patterns.
    """

    mean: Floats
    deviation: Floats
    lengths: Floats
    signal: Floats
    noise: Floats


def nearest(paths: Floats, length: int, count: int) -> Matches:
    """Return the `count` patterns of `length` values nearest to the end of each path.

    Each pattern is standardised by its own mean and deviation, and so is what followed it.
    """
    windows = sliding_window_view(paths, length, axis=1)  # (paths, starts, length)
    lags = np.moveaxis(windows, 2, 0)
    mean = sum(lags[1:], lags[0]) / length
    deviation = np.sqrt(sum((lag - mean) ** 2 for lag in lags) / (length - 1))
    varies = deviation > 1e-12 * np.abs(mean)
    deviation = np.where(varies, deviation, 1.0)
    latest = (windows[:, -1] - mean[:, -1:]) / deviation[:, -1:]
    squared_distances = sum(
        ((lag - mean) / deviation - latest[:, [index]]) ** 2 for index, lag in enumerate(lags)
    )
    squared_distances = np.where(varies, squared_distances, np.inf)[:, :-1]
    rows = np.arange(len(paths))[:, None]
    starts = np.argpartition(squared_distances, count - 1, axis=1)[:, :count]
    starts = starts[rows, squared_distances[rows, starts].argsort(axis=1, kind="stable")]
    centre, scale = mean[rows, starts], deviation[rows, starts]
    return Matches(
        ends=starts + length - 1,
        distances=np.sqrt(squared_distances[rows, starts]),
        patterns=(windows[rows, starts] - centre[..., None]) / scale[..., None],
        following=(paths[rows, starts + length] - centre) / scale,
        latest=latest,
        deviation=deviation[:, -1],
        usable=varies[:, -1] & np.isfinite(squared_distances[rows, starts]).all(axis=1),
    )


def predict(matches: Matches, *, per_lag: bool) -> Prediction:
    """Fit a Gaussian process to each path's matches, and predict from its latest pattern."""
    from varterm.models.kernels.gaussian_process import fit_and_predict

    inputs = np.ascontiguousarray(matches.patterns)
    targets = np.ascontiguousarray(matches.following)
    queries = np.ascontiguousarray(matches.latest)
    # The kernel overwrites these starting points with the fitted ones.
    log_parameters = np.tile(np.log([_FIRST_LENGTH, _FIRST_NOISE]), (len(queries), 1))
    predictions = fit_and_predict(inputs, targets, queries, log_parameters, _TOLERANCE)
    if per_lag:  # Each lag's length scale starts from the best single one.
        log_parameters = log_parameters.repeat([queries.shape[1], 1], axis=1)
        predictions = fit_and_predict(inputs, targets, queries, log_parameters, _PER_LAG_TOLERANCE)
    mean, variance, signal = predictions.T
    return Prediction(
        mean=matches.deviation * (mean - matches.latest[:, -1]),
        deviation=matches.deviation * np.sqrt(variance),
        lengths=np.exp(log_parameters[:, :-1]),
        signal=signal,
        noise=signal * np.exp(log_parameters[:, -1]),
    )
