"""A VaR feed in which things go wrong, with each exception's true cause and four desks' labels.

Positions and incidents are simulated, and the labels come from rules. The cause is the first of
these that applies:

bad_pnl       a wrong mark made the loss, and the next day's P&L takes it back
bad_var_run   the night's run lost positions, and the whole book's VaR would have held
missing_risk  the modelled factors stayed within VaR
slow_model    they broke it, but VaR scaled to recent volatility would have held
market        none of these
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.feeds import VAR_RANK, WINDOW

MODELLED, UNMODELLED = 8, 3
DECAY = 0.94
WRONG_MARKS_A_DAY, BAD_RUNS_A_DAY = 0.003, 0.024
DESKS = {
    "the paper's rule": lambda truth: ~truth["cause"].isin(["market", "slow_model"]),
    "a slow model is an issue": lambda truth: truth["cause"] != "market",
    "two books are distrusted": lambda truth: (
        DESKS["the paper's rule"](truth) | truth["book"].isin(["desk1", "desk2"])
    ),
    "breaking VaR alone is an issue": lambda truth: ~truth["date"].duplicated(keep=False),
}
"""Which exceptions each desk calls a model issue."""


@dataclass
class Incidents:
    vectors: pd.DataFrame
    pnl: pd.DataFrame
    truth: pd.DataFrame


def value_at_risk(vectors):
    return -np.sort(vectors, axis=1)[:, VAR_RANK - 1]


def volatility_ratio(vectors):
    """Return recent volatility over the window's, from vectors whose newest move is first."""
    weights = DECAY ** np.arange(WINDOW)
    return np.sqrt(vectors**2 @ (weights / weights.sum()) / (vectors**2).mean(axis=1))


def simulate_book(name, returns, rng):
    """Return the book's vectors, and its daily P&L with the VaR and the cause."""
    shuffled = returns.to_numpy()[:, rng.permutation(returns.shape[1])]
    modelled, unmodelled = shuffled[:, :MODELLED], shuffled[:, MODELLED : MODELLED + UNMODELLED]
    persistence = rng.choice([0.98, 0.99, 0.998])
    held = rng.normal(size=modelled.shape)
    for day in range(1, len(held)):
        held[day] = persistence * held[day - 1] + np.sqrt(1 - persistence**2) * held[day]
    held = (held[WINDOW - 1 :] + rng.uniform(0, 0.8)) * 1e6
    windows = sliding_window_view(modelled, WINDOW, axis=0)[:, :, ::-1]  # closes, series, moves
    sound_vectors = np.einsum("cs,csm->cm", held, windows)

    is_bad_run = rng.random((len(held), 1)) < BAD_RUNS_A_DAY
    is_kept = np.where(is_bad_run, rng.random(held.shape) < 0.2, True)
    is_kept[:, 0] = True
    vectors = np.einsum("cs,csm->cm", held * is_kept, windows).round()

    model_pnl = (held[:-1] * modelled[WINDOW:]).sum(axis=1)
    unmodelled_sizes = rng.normal(scale=rng.uniform(1e5, 8e5), size=UNMODELLED)
    true_pnl = model_pnl + unmodelled[WINDOW:] @ unmodelled_sizes
    var, sound_var = value_at_risk(vectors[:-1]), value_at_risk(sound_vectors[:-1])
    is_wrong_mark = rng.random(len(var)) < WRONG_MARKS_A_DAY
    error = is_wrong_mark * sound_var * rng.uniform(1.2, 3, len(var))
    clean_pnl = (true_pnl - error + np.append(0, error[:-1])).round(2)

    causes = {
        "bad_pnl": is_wrong_mark & (true_pnl >= -var),
        "bad_var_run": is_bad_run[:-1, 0] & (clean_pnl >= -sound_var),
        "missing_risk": model_pnl >= -sound_var,
        "slow_model": model_pnl >= -sound_var * volatility_ratio(sound_vectors[:-1]),
    }
    closes = returns.index[WINDOW - 1 :]
    scenarios = pd.DataFrame(vectors.astype(int), columns=[f"s{k + 1}" for k in range(WINDOW)])
    daily = pd.DataFrame({"date": closes[1:], "book": name, "clean_pnl": clean_pnl, "var": var})
    daily["cause"] = np.select(list(causes.values()), list(causes), "market")
    return pd.concat([pd.DataFrame({"date": closes, "book": name}), scenarios], axis=1), daily


def simulate_incidents(prices, seed, books=8):
    returns, rng = prices.dropna().pct_change().dropna(), np.random.default_rng(seed)
    made = [simulate_book(f"desk{number + 1}", returns, rng) for number in range(books)]
    daily = pd.concat((days for _, days in made), ignore_index=True)
    truth = daily[daily["clean_pnl"] < -daily["var"]].sort_values(["date", "book"])
    return Incidents(
        vectors=pd.concat((vectors for vectors, _ in made), ignore_index=True),
        pnl=daily[["date", "book", "clean_pnl"]],
        truth=truth.reset_index(drop=True),
    )
