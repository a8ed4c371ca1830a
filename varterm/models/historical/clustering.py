"""Clusters of market conditions by coordinate-ascent variational inference (Nagpal, 2024).

A cluster has a normal distribution of features and a Dirichlet one of outcome categories. Every
array's first axis is the closes. Each close is fitted on its own, whatever block it comes in.
"""

from dataclasses import dataclass, replace

import numpy as np

from varterm.arrays import Floats, Ints
from varterm.special import digamma, gammaln

_PRIOR_VARIANCE_OF_MEANS = 10.0
_LEAST_PRIOR = 1e-12
_MOST_SWEEPS = 500
# Gains in the evidence lower bound (ELBO) below which the sweeps stop.
_RESTART_TOLERANCE = 0.1
_FINAL_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Clusters:
    """The fitted posterior of each cluster.

    - `means`: of the features, (closes, clusters, features).
    - `variances`: the posterior variance of those means, (closes, clusters).
    - `counts`: Dirichlet parameters, the prior included, (closes, clusters, categories).
    - `spread`: the variance of a feature within a cluster.
    """

    means: Floats
    variances: Floats
    counts: Floats
    spread: float

    def membership(self, features: Floats) -> Floats:
        """Return each cluster's probability on each day, (closes, clusters, days).

        It goes by the features alone, which are (closes, features, days).
        """
        log_odds = self.means @ features / self.spread + self.offsets()[..., None]
        odds = np.exp(log_odds - log_odds.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

    def offsets(self) -> Floats:
        """The part of a cluster's log density that is the same every day, (closes, clusters)."""
        squares = (self.means**2).sum(axis=2) + self.means.shape[2] * self.variances
        return np.asarray(-squares / (2 * self.spread))

    @property
    def outcomes(self) -> Floats:
        """Each category's probability within each cluster, (closes, clusters, categories)."""
        return np.asarray(self.counts / self.counts.sum(axis=2, keepdims=True))

    def predict(self, today: Floats) -> Floats:
        """Return each category's probability, (closes, categories), from one day's features."""
        return np.asarray((self.membership(today[..., None]) * self.outcomes).sum(axis=1))

    def in_order(self) -> "Clusters":
        """Sort the clusters by their last feature, so that their numbers last from day to day."""
        order = self.means[..., -1].argsort(axis=1, kind="stable")
        index = np.arange(len(order))[:, None], order
        return replace(
            self,
            means=self.means[index],
            variances=self.variances[index],
            counts=self.counts[index],
        )


@dataclass(frozen=True)
class Cavi:
    """The settings of the fit, and the fit itself.

    `spread` is the variance of a feature within a cluster; `prior` the Dirichlet parameter.
    """

    clusters: int
    categories: int
    spread: float = 1.0
    prior: float = 1.0
    restarts: int = 4

    def fit(self, features: Floats, outcomes: Ints) -> Clusters:
        """Fit roughly from each restart, and refine the best.

        `features` is (closes, features, days). `outcomes` is each day's category, (closes, days).
        """
        design = self.design(features, outcomes)
        restarts = [
            self._maximise_elbo(design, self.start(design, seed), _RESTART_TOLERANCE)
            for seed in range(self.restarts)
        ]
        totals, elbos = map(np.array, zip(*restarts, strict=True))  # (restarts, closes, ...)
        best = totals[elbos.argmax(axis=0), np.arange(len(design))]
        refined, _ = self._maximise_elbo(design, best, _FINAL_TOLERANCE)
        return self.posterior(refined).in_order()

    def design(self, features: Floats, outcomes: Ints) -> Floats:
        """Stack the features and category indicators: (closes, features + categories, days)."""
        indicators = outcomes[:, None] == np.arange(self.categories)[:, None]
        return np.concatenate([features, indicators], axis=1)

    def start(self, design: Floats, seed: int) -> Floats:
        """Return starting totals, from cutting the days into equal groups along a direction.

        The direction is a feature for the first two seeds, and otherwise a random mix of them.
        """
        _, rows, days = design.shape
        feature_count = rows - self.categories
        direction = np.random.default_rng(seed).standard_normal(feature_count)
        if seed < min(feature_count, 2):
            direction = np.eye(feature_count)[-1 - seed]
        projected = (design[:, :feature_count] * direction[:, None]).sum(axis=1)  # (closes, days)
        ranks = projected.argsort(kind="stable").argsort()
        groups = (ranks * self.clusters // days)[:, None] == np.arange(self.clusters)[:, None]
        return np.asarray(groups.astype(np.float64) @ design.swapaxes(1, 2))

    def posterior(self, totals: Floats) -> Clusters:
        """Return the clusters that the sufficient statistics in `totals` imply.

        `totals` is the design summed over the days, weighted by membership: (closes, clusters,
        features + categories).
        """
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
        odds = np.concatenate(weights, axis=2) @ design  # (closes, clusters, days); logs at first
        largest = odds.max(axis=1, keepdims=True)
        odds -= largest
        normaliser = np.exp(odds, out=odds).sum(axis=1, keepdims=True)
        odds /= normaliser
        elbo = (np.log(normaliser) + largest).sum(axis=(1, 2)) - self._kl_divergence(
            fit, log_shares
        )
        return odds @ design.swapaxes(1, 2), elbo

    def _kl_divergence(self, fit: Clusters, log_shares: Floats) -> Floats:
        """Return the Kullback-Leibler divergence of the posterior from the prior, (closes,)."""
        prior = max(self.prior, _LEAST_PRIOR)
        ratios = fit.variances / _PRIOR_VARIANCE_OF_MEANS
        normal = fit.means.shape[2] * (ratios - 1 - np.log(ratios))
        normal += (fit.means**2).sum(axis=2) / _PRIOR_VARIANCE_OF_MEANS
        terms = (fit.counts - prior) * log_shares - gammaln(fit.counts) + gammaln(prior)
        dirichlet = gammaln(fit.counts.sum(axis=2)) - gammaln(self.categories * prior)
        return np.asarray((normal / 2 + dirichlet + terms.sum(axis=2)).sum(axis=1))

    def _maximise_elbo(
        self, design: Floats, totals: Floats, tolerance: float
    ) -> tuple[Floats, Floats]:
        """Sweep each close until its ELBO stops rising. Return the totals and the ELBOs."""
        elbos = np.full(len(design), -np.inf)
        active = np.arange(len(design))
        for _ in range(_MOST_SWEEPS):
            totals[active], new_elbos = self.sweep(design, totals[active])
            rising = new_elbos - elbos[active] > tolerance
            elbos[active] = new_elbos
            if not rising.any():
                break
            if not rising.all():
                active, design = active[rising], design[rising]
        return totals, elbos
