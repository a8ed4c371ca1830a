"""Empirical distributions that are weighted, bootstrapped or simulated."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varterm.arrays import Floats, Ints
from varterm.models.base import Details, Forecast, Share
from varterm.models.distributions.empirical import Empirical, tail_share, too_few_scenarios
from varterm.special import bdtrc, betainc, betaincinv
from varterm.text import counted, percent

_ROUNDING = 1e-12
_RESAMPLES = 2000


@dataclass(frozen=True, eq=False)
class Weighted(Forecast):
    """Scenarios of unequal probability, under `Empirical`'s rules on cumulative weight.

    `scenarios` is (closes, n). `weights` is (n,) or (closes, n), and sums to 1 over the scenarios.
    """

    scenarios: Floats
    weights: Floats
    overlap: int = 1

    def var(self, level: float) -> Floats:
        return 0.0 - self.quantile(float(tail_share(level)))

    def quantile(self, share: Share) -> Floats:
        pnl, cumulative = self._sorted
        ranks = (cumulative[:, :-1] < np.reshape(share, (-1, 1)) - _ROUNDING).sum(axis=1)
        return np.asarray(pnl[np.arange(len(pnl)), ranks])

    def es(self, level: float) -> Floats:
        share = float(tail_share(level))
        pnl, cumulative = self._sorted
        in_tail = np.diff(np.minimum(cumulative, share), prepend=0.0, axis=1)
        return np.asarray(0.0 - (in_tail * pnl).sum(axis=1) / share)

    def p_value(self, pnl: Floats) -> Floats:
        count = self.scenarios.shape[1]
        worse = ((1 + np.sign(pnl[:, None] - self.scenarios)) / 2 * self.weights).sum(axis=1)
        return np.asarray((count * worse + 0.5) / (count + 1))

    def caveats(self, level: float, es_level: float) -> list[str]:
        count, highest = self.scenarios.shape[1], max(level, es_level)
        # Weights that differ by close would word a backtest's warning anew for each.
        if (too_few := too_few_scenarios(count, self.overlap, highest)) or self.weights.ndim > 1:
            return too_few
        effective = round(self._effective_scenarios)
        if not too_few_scenarios(effective, self.overlap, highest):
            return []
        periods = counted(max(effective // self.overlap, 1), "independent scenario")
        return [
            f"the weights leave in effect {periods}, which cannot resolve {percent(highest)}, so "
            "the figure is likely too low; use a decay nearer 1, or filtered"
        ]

    def details(self, level: float, es_level: float) -> Details:
        return {"parameters": {"effective_scenarios": self._effective_scenarios}}

    @property
    def _effective_scenarios(self) -> float:
        """How many equally likely scenarios would be as precise, at the first close."""
        weights = np.broadcast_to(self.weights, self.scenarios.shape)[0]
        return float(1 / (weights**2).sum())

    @cached_property
    def _sorted(self) -> tuple[Floats, Floats]:
        """The P&L, worst first, and its cumulative weight."""
        order: Ints = np.argsort(self.scenarios, axis=1, kind="stable")
        weights = np.take_along_axis(np.broadcast_to(self.weights, order.shape), order, axis=1)
        return np.take_along_axis(self.scenarios, order, axis=1), weights.cumsum(axis=1)


@dataclass(frozen=True, eq=False)
class Resampled(Empirical):
    """The mean VaR and ES over all resamples with replacement, which needs no draws.

    The k-th worst of a resample is at most the i-th worst of the sample if k of its draws are.
    """

    confidence: float = 0.95
    seed: int = 0

    def var(self, level: float) -> Floats:
        rank = math.ceil(self.tail_size(level))
        return self._expected_loss(betainc(rank, self.size - rank + 1, self._shares))

    def es(self, level: float) -> Floats:
        tail = float(self.tail_size(level))
        whole = math.floor(tail)
        shares = self._shares
        # E[min(X, tail)], where the binomial X counts the draws among the worst i scenarios.
        uncapped = (
            self.size * shares * (1 - bdtrc(whole - 1, self.size - 1, shares)) if whole else 0.0
        )
        capped = tail * bdtrc(whole, self.size, shares)
        return self._expected_loss((uncapped + capped) / tail)

    def details(self, level: float, es_level: float) -> Details:
        ends = np.array([1 + self.confidence, 1 - self.confidence]) / 2
        rank = math.ceil(self.tail_size(level))
        sample = self.worst_first[0]
        ranks = np.ceil(self.size * betaincinv(rank, self.size - rank + 1, ends)).astype(int) - 1
        rng = np.random.default_rng(self.seed)
        batches = (rng.choice(sample, (_RESAMPLES // 20, self.size)) for _ in range(20))
        shortfalls = np.concatenate([Empirical(batch).es(es_level) for batch in batches])
        return {
            "interval": {
                "confidence": self.confidence,
                "var": (-sample[ranks]).tolist(),
                "es": np.quantile(shortfalls, ends[::-1]).tolist(),
            }
        }

    @cached_property
    def _shares(self) -> Floats:
        return np.linspace(0, 1, self.size + 1)

    def _expected_loss(self, cumulative: Floats) -> Floats:
        """Return the mean loss, given the cumulative weight on the worst 0 to n scenarios."""
        return np.asarray(0.0 - (self.worst_first * np.diff(cumulative)).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Simulated(Empirical):
    """Monte Carlo outcomes, whose details give the standard errors of VaR and ES."""

    def caveats(self, level: float, es_level: float) -> list[str]:
        if self.tail_size(highest := max(level, es_level)) >= 1:
            return []
        return [
            f"{self.size:,} paths cannot resolve {percent(highest)}, so the figure is no worse "
            "than the worst of them; use more paths or a lower level"
        ]

    def details(self, level: float, es_level: float) -> Details:
        sample = self.worst_first[0]
        rank = float(self.tail_size(level))
        # VaR's error is that of its binomial rank, times the loss per rank around it.
        rank_error = math.sqrt(rank * level)
        low, high = (
            max(round(rank - 2 * rank_error) - 1, 0),
            max(round(rank + 2 * rank_error) - 1, 1),
        )
        excess_losses = np.maximum(-sample - self.var(es_level)[0], 0.0)
        return {
            "standard_error": {
                "var": float((sample[high] - sample[low]) / (high - low) * rank_error),
                "es": float(excess_losses.std() / (1 - es_level) / math.sqrt(self.size)),
            }
        }
