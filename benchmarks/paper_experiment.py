"""The exception paper's simulated experiments, through varterm's own import and training."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from benchmarks.common import answer, import_feed, varterm
from tests.helpers import simulated_feed


def load(folder, feed, level):
    feed.vectors.to_csv(folder / "vectors.csv", index=False)
    feed.pnl.to_csv(folder / "pnl.csv", index=False)
    import_feed(folder, f"[record]\nlevel = {level}\n")
    return listed(folder).merge(feed.truth, "left", on=["date", "book"], suffixes=("_given", ""))


def listed(folder):
    return pd.DataFrame(answer("-w", folder / "bank", "inbox", "list")["exceptions"])


def classification(folder, seed):
    """Model and unexplained P&L are both standard normal. Four in five exceptions are decided."""
    items = load(folder, simulated_feed({"a": 1.0}, days=5000, window=250, seed=seed), 0.95)
    items["is_issue"] = items["model_pnl"] >= -items["var"]
    decided = items.sample(frac=0.8, random_state=seed)
    agrees = (decided["suggested"] == "model_issue") == decided["is_issue"]
    for verb, rows in decided.groupby(np.where(agrees, "accept", "override")):
        varterm("-w", folder / "bank", "inbox", verb, *rows["id"])
    held_out = listed(folder).merge(items[["id", "is_issue"]])
    auc = roc_auc_score(held_out["is_issue"], held_out["p_model_issue"])
    return f"{len(items)} exceptions, AUC {auc:.3f} on the undecided fifth"


def attribution(folder, seed):
    """Only sub-book B has unexplained P&L."""
    items = load(folder, simulated_feed({"x/A": 0.0, "x/B": 3.0}, window=250, seed=seed), 0.99)
    shown = answer("-w", folder / "bank", "inbox", "show", items.query("book == 'x'")["id"].iloc[0])
    found = shown["parts"][0]["attribution"]["unexplained"]
    return f"{found['names'][0]} leads with {found['variance_explained'][0]:.0%} of the variance"


for experiment in (classification, attribution):
    for seed in range(3):
        with tempfile.TemporaryDirectory() as name:
            print(f"{experiment.__name__}, seed {seed}: {experiment(Path(name), seed)}")
