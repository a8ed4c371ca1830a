"""Every test, the regulator's view and the league table, for 20 simulated forecasts."""

import numpy as np
from scipy.special import ndtr

from benchmarks.common import timed
from tests.helpers import track_of
from varterm.backtesting.engine import Measure
from varterm.backtesting.summary import summarise
from varterm.jobs.backtest import Backtest
from varterm.jobs.league import leagues
from varterm.models.registry import parse_choices


def suite(days):
    rng, results = np.random.default_rng(0), []
    sigma = np.exp(0.4 * np.sin(np.arange(days) / 50))
    pnl = sigma * rng.standard_normal(days)
    for choice in parse_choices(f"normal:window={window}" for window in range(100, 120)):
        own = sigma * np.exp(0.1 * rng.standard_normal(days))
        track = track_of(pnl, 2.326 * own, es_at_level=2.665 * own, clean_p=ndtr(pnl / own))
        results.append(Backtest("a", "USD", choice, Measure(), track, summarise(track, Measure())))
    return leagues(results)


# Each length is run once, so that it pays for its own simulated p-values.
short, long = (timed(lambda days=days: suite(days))[0] for days in (2_500, 25_000))
print(f"2,500 days: {short:.2f} s; 25,000 days: {long:.2f} s, {long / short:.1f} times as long")
