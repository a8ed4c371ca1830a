"""Every test, the regulator's view and the league table, for 20 simulated forecasts."""

import numpy as np
from scipy.special import ndtr

from benchmarks.common import timed
from tests.helpers import track_of
from varterm.backtesting.engine import Measure
from varterm.backtesting.summary import summarise
from varterm.jobs.backtests.backtest import Backtest
from varterm.jobs.backtests.league import leagues
from varterm.models.registry import parse_choices

NORMAL_VAR, NORMAL_ES = 2.326, 2.665  # At 99%, in standard deviations.


def summarise_and_rank(days):
    rng = np.random.default_rng(0)
    true_sigma = np.exp(0.4 * np.sin(np.arange(days) / 50))
    pnl = true_sigma * rng.standard_normal(days)
    results = []
    for choice in parse_choices(f"normal:window={window}" for window in range(100, 120)):
        sigma = true_sigma * np.exp(0.1 * rng.standard_normal(days))
        track = track_of(
            pnl, NORMAL_VAR * sigma, es_at_level=NORMAL_ES * sigma, clean_p=ndtr(pnl / sigma)
        )
        results.append(Backtest("a", "USD", choice, Measure(), track, summarise(track, Measure())))
    return leagues(results)


def main():
    # Each length is run once, so that it pays for its own simulated p-values.
    short, _ = timed(lambda: summarise_and_rank(2_500))
    long, _ = timed(lambda: summarise_and_rank(25_000))
    print(f"2,500 days: {short:.2f} s; 25,000 days: {long:.2f} s, {long / short:.1f} times as long")


if __name__ == "__main__":
    main()
