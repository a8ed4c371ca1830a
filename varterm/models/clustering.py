"""Clusters of market conditions by coordinate-ascent variational inference (Nagpal, 2024).

A cluster has a normal distribution of features and a Dirichlet one of outcome categories. Every
array starts with an axis of independent problems, which never affect one another's digits.
"""

from dataclasses import dataclass, replace

import numpy as np

from varterm.arrays import Floats, Ints
from varterm.special import digamma, gammaln

_PRIOR_VARIANCE_OF_MEANS = 10.0
_LEAST_PRIOR = 1e-12
_MOST_SWEEPS = 500
_ROUGH, _FINE = 0.1, 1e-3
"""Gains in the ELBO at which the restarts are compared, and at which the best has converged."""


@dataclass(frozen=True, eq=False)
class Clusters:
    """Problems by clusters by features (`means`) or by categories (`counts`, with the prior)."""

    means: Floats
    variances: Floats
    counts: Floats
    spread: float

    def membership(self, features: Floats) -> Floats:
        """Problems by clusters by days, from features alone: problems by features by days."""
        scores = self.means @ features / self.spread + self.offsets()[..., None]
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

    def offsets(self) -> Floats:
        squares = (self.means**2).sum(axis=2) + self.means.shape[2] * self.variances
        return np.asarray(-squares / (2 * self.spread))

    @property
    def outcomes(self) -> Floats:
        return np.asarray(self.counts / self.counts.sum(axis=2, keepdims=True))

    def predict(self, today: Floats) -> Floats:
        """The chance of each category, given one day's features."""
        return np.asarray((self.membership(today[..., None]) * self.outcomes).sum(axis=1))

    def in_order(self) -> "Clusters":
        """By the mean of the last feature, so that a number means the same from day to day."""
        order = self.means[..., -1].argsort(axis=1, kind="stable")
        at = np.arange(len(order))[:, None], order
        return replace(
            self, means=self.means[at], variances=self.variances[at], counts=self.counts[at]
        )


@dataclass(frozen=True)
class Cavi:
    """`spread` is the variance of a feature within a cluster; `prior` the Dirichlet parameter."""

    clusters: int
    categories: int
    spread: float = 1.0
    prior: float = 1.0
    restarts: int = 4

    def fit(self, features: Floats, outcomes: Ints) -> Clusters:
        """`features` is problems by features by days, and `outcomes` problems by days."""
        design = self.design(features, outcomes)
        tries = [
            self._climb(design, self.start(design, seed), _ROUGH) for seed in range(self.restarts)
        ]
        totals, elbos = map(np.array, zip(*tries, strict=True))
        best = totals[elbos.argmax(axis=0), np.arange(len(design))]
        return self.posterior(self._climb(design, best, _FINE)[0]).in_order()

    def design(self, features: Floats, outcomes: Ints) -> Floats:
        """The features, then an indicator of each category."""
        indicators = outcomes[:, None] == np.arange(self.categories)[:, None]
        return np.concatenate([features, indicators], axis=1)

    def start(self, design: Floats, seed: int) -> Floats:
        """Cut the days into equal groups along a direction: a feature, or a seeded mix of them."""
        count, days = design.shape[1] - self.categories, design.shape[2]
        direction = np.random.default_rng(seed).standard_normal(count)
        if seed < min(count, 2):
            direction = np.eye(count)[-1 - seed]
        ranks = (
            (design[:, :count] * direction[:, None]).sum(axis=1).argsort(kind="stable").argsort()
        )
        groups = (ranks * self.clusters // days)[:, None] == np.arange(self.clusters)[:, None]
        return np.asarray(groups.astype(np.float64) @ design.swapaxes(1, 2))

    def posterior(self, totals: Floats) -> Clusters:
        """From each cluster's sums of the design's rows, weighted by membership."""
        sums, counts = np.split(totals, [-self.categories], axis=2)
        variances = 1 / (1 / _PRIOR_VARIANCE_OF_MEANS + counts.sum(axis=2) / self.spread)
        means = variances[..., None] * sums / self.spread
        return Clusters(means, variances, counts + max(self.prior, _LEAST_PRIOR), self.spread)

    def sweep(self, design: Floats, totals: Floats) -> tuple[Floats, Floats]:
        """Update the clusters, then the memberships. Return the new totals, and the ELBO.

        The ELBO leaves out the terms that depend only on the data.
        """
        fit = self.posterior(totals)
        log_shares = digamma(fit.counts) - digamma(fit.counts.sum(axis=2, keepdims=True))
        weights = [fit.means / self.spread, log_shares + fit.offsets()[..., None]]
        odds = np.concatenate(weights, axis=2) @ design
        top = odds.max(axis=1, keepdims=True)
        odds -= top
        mass = np.exp(odds, out=odds).sum(axis=1, keepdims=True)
        odds /= mass
        elbo = (np.log(mass) + top).sum(axis=(1, 2)) - self._divergence(fit, log_shares)
        return odds @ design.swapaxes(1, 2), elbo

    def _divergence(self, fit: Clusters, log_shares: Floats) -> Floats:
        prior, ratios = max(self.prior, _LEAST_PRIOR), fit.variances / _PRIOR_VARIANCE_OF_MEANS
        normal = fit.means.shape[2] * (ratios - 1 - np.log(ratios))
        normal += (fit.means**2).sum(axis=2) / _PRIOR_VARIANCE_OF_MEANS
        terms = (fit.counts - prior) * log_shares - gammaln(fit.counts) + gammaln(prior)
        dirichlet = gammaln(fit.counts.sum(axis=2)) - gammaln(self.categories * prior)
        return np.asarray((normal / 2 + dirichlet + terms.sum(axis=2)).sum(axis=1))

    def _climb(self, design: Floats, totals: Floats, tolerance: float) -> tuple[Floats, Floats]:
        elbos, rows = np.full(len(design), -np.inf), np.arange(len(design))
        for _ in range(_MOST_SWEEPS):
            totals[rows], reached = self.sweep(design, totals[rows])
            rising, elbos[rows] = reached - elbos[rows] > tolerance, reached
            if not rising.any():
                break
            if not rising.all():
                rows, design = rows[rising], design[rising]
        return totals, elbos
