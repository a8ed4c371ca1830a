"""How often suggestions match rule labels, on feeds of simulated positions."""

import runpy
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from benchmarks.common import answer, import_feed, make_feed, shared, varterm

# The features and the simulated examples were tuned on seeds 0 to 5.
SEEDS = range(10, 18)
DESK_LINE, DECISIONS = 0.06, 50


def listed(folder):
    items = pd.DataFrame(answer("-w", folder / "bank", "inbox", "list")["exceptions"])
    truth = pd.read_csv(folder / "truth.csv")
    items = items.drop(columns="label").merge(truth, on=["date", "book"]).sort_values("date")
    return items.assign(
        said=items["suggested"] == "model_issue", desk=items["var_p_value"] > DESK_LINE
    )


def make_wide_feed(folder, seed):
    """Books of 60 simulated stocks, which five later vectors cannot replicate."""
    tool = runpy.run_path(shared("tools/make_feed.py"))["write_feed"]
    tool.__globals__.update(SEEN=60, UNSEEN=12)
    rng = np.random.default_rng(seed)
    returns = 0.01 * (rng.standard_t(4, (3000, 72)) + 0.3 * rng.standard_t(4, (3000, 1)))
    dates = pd.bdate_range("2010-01-01", periods=len(returns), name="date")
    tool(pd.DataFrame(np.exp(returns.cumsum(axis=0)), dates), folder, 6, seed, 0.98)


def score(folder):
    import_feed(folder)
    cold = listed(folder)
    is_issue, first_forward = cold["label"] == "model_issue", cold["forward_p"].str[0]
    decided = cold.head(DECISIONS)
    for verb, rows in decided.groupby(np.where(decided.said == decided.desk, "accept", "override")):
        varterm("-w", folder / "bank", "inbox", verb, *rows["id"])
    warm = listed(folder)
    return {
        "exceptions": len(cold),
        "cold": np.mean(cold.said == is_issue),
        "cold AUC": roc_auc_score(is_issue, cold["p_model_issue"]),
        "forward p > 1%": np.mean((first_forward > 0.01) == is_issue),
        "forward p > 1.25%": np.mean((first_forward > 0.0125) == is_issue),
        "6% desk, cold": np.mean(cold.said == cold.desk),
        "6% desk, after 50": np.mean(warm.said == warm.desk),
    }


for title, make, seeds in (
    ("8 real", make_feed, SEEDS),
    ("60 simulated", make_wide_feed, SEEDS[:3]),
):
    scores = {}
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            make(Path(folder), seed)
            scores[f"seed {seed}"] = score(Path(folder))
    table = pd.DataFrame(scores).T
    print(f"Simulated positions in {title} stocks a book, rule-labelled")
    print(pd.concat([table, table.agg(["mean", "min"])]).round(3).to_string())
