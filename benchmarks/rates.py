"""Bonds and swaps on a simulated curve: one day's VaR against QuantLib, and long backtests."""

import gc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd

from benchmarks.common import peak_megabytes, timed
from varterm import backtest, risk

MONTHS = np.array([1, 2, 3, 4, 6, 12, 24, 36, 60, 84, 120, 240, 360])
HEADINGS = [f"{months} Mo" if months < 12 else f"{months // 12} Yr" for months in MONTHS]
TODAY = pd.Timestamp("2024-11-14")
WINDOW = 250
DAYS_IN_A_YEAR = 252
POSITIONS = 1000
RUNS = 5
BONDS_BY_YEARS = ((50, 10), (100, 10), (200, 10), (100, 5))


def simulated_curve(days):
    """Return par rates in percent, whose level, slope and hump each drift back to a mean."""
    rng = np.random.default_rng(0)
    decay = np.exp(-MONTHS / 36)
    shocks = (
        0.04 * rng.standard_t(5, (days, 3)) @ [np.ones(len(MONTHS)), decay, decay * MONTHS / 36]
    )
    shocks[0] = 0
    drift = pd.DataFrame(shocks).ewm(alpha=0.005, adjust=False).mean().to_numpy() / 0.005
    rates = 4.5 - decay + drift + 0.005 * rng.standard_normal(drift.shape)
    return pd.DataFrame(rates.round(2), pd.bdate_range(end=TODAY, periods=days), HEADINGS)


def simulated_book(count, types):
    """Return long and short positions, each maturing on a day of its own within 30 years."""
    rng = np.random.default_rng(0)
    days_left = rng.choice(np.arange(30, 30 * 365), count, replace=False)
    return pd.DataFrame(
        {
            "symbol": "UST",
            "type": np.resize(types, count),
            "quantity": 1e5 * rng.integers(1, 100, count) * rng.choice([1, 1, -1], count),
            "maturity": (TODAY + pd.to_timedelta(days_left, "D")).strftime("%Y-%m-%d"),
            "coupon": [f"{eighths / 8}%" for eighths in rng.integers(8, 56, count)],
        }
    )


def timed_afresh(work):
    gc.collect()  # Or the work may be charged for collecting what the imports left.
    return timed(work)


def time_varterm():
    curve, book = simulated_curve(WINDOW + 1), simulated_book(POSITIONS, ["bond", "swap"])
    return timed_afresh(lambda: risk({"UST": curve}, book)["var"].item())


def time_quantlib(swaps_as_bonds):
    from benchmarks.rates_quantlib import historical_var  # Out of the backtests' memory.

    curve, book = simulated_curve(WINDOW + 1), simulated_book(POSITIONS, ["bond", "swap"])
    return timed_afresh(
        lambda: historical_var(curve.set_axis(MONTHS, axis=1) / 100, book, swaps_as_bonds)
    )


def time_backtest(bonds, years):
    curve = simulated_curve(years * DAYS_IN_A_YEAR + WINDOW + 1)
    book = simulated_book(bonds, ["bond"])
    seconds, result = timed_afresh(lambda: backtest({"UST": curve}, book))
    return seconds, peak_megabytes(), result.series["var"].count()


def in_a_new_process(work, *arguments):
    """So that nothing is cached, and the peak memory is that of this work alone."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def compare_with_quantlib():
    ways = {
        "varterm": (time_varterm,),
        "QuantLib, with its own bonds and swaps": (time_quantlib, False),
        "QuantLib, with swaps as bonds less a deposit": (time_quantlib, True),
    }
    # In turns, so that all meet the same load on the machine.
    runs = [[in_a_new_process(*way) for way in ways.values()] for _ in range(RUNS)]
    times, answers = np.median(runs, axis=0).T
    print(f"VaR of {POSITIONS:,} bonds and swaps in {WINDOW} scenarios, median of {RUNS} runs")
    for name, seconds, var in zip(ways, times, answers, strict=True):
        print(f"  {name}: {var:,.4f} in {seconds:.3f} s, {seconds / times[0]:.1f} times varterm's")
    np.testing.assert_allclose(answers, answers[0], rtol=1e-9)


def main():
    print(f"On a simulated par curve of {len(MONTHS)} tenors")
    compare_with_quantlib()
    print("Daily backtests")
    for bonds, years in BONDS_BY_YEARS:
        seconds, memory, days = in_a_new_process(time_backtest, bonds, years)
        print(f"  {bonds} bonds, {years} years ({days:,} days): {seconds:.1f} s, {memory:.0f} MB")


if __name__ == "__main__":
    main()
