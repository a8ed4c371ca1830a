"""How often suggestions match rule labels, on real returns under simulated positions."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from benchmarks.common import answer, import_feed, make_feed, varterm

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


def score(folder, seed):
    make_feed(folder, seed)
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


scores = {}
for seed in SEEDS:
    with tempfile.TemporaryDirectory() as folder:
        scores[f"seed {seed}"] = score(Path(folder), seed)
table = pd.DataFrame(scores).T
print("Simulated positions, rule labels")
print(pd.concat([table, table.agg(["mean", "min"])]).round(3).to_string())
