"""How often suggestions match rule labels, on feeds of simulated positions."""

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from benchmarks.common import DATA_FOLDER, published_file, read_dated, scratch_folder
from benchmarks.feeds import decide_as, demo_series, import_feed, open_exceptions, write_feed

# The features and the simulated examples were tuned on seeds 0 to 5.
SEEDS = range(10, 18)
DESK_LINE = 0.06  # An invented desk calls it a model issue above this model p-value.
DECISIONS = 50


def write_demo_feed(folder, seed):
    write_feed(demo_series(), folder, seed)


def write_real_stocks_feed(folder, seed):
    write_feed(read_dated(published_file("us_stocks.csv"))["2011":], folder, seed)


def write_wide_feed(folder, seed):
    """Write books of 60 simulated stocks, which five later vectors cannot replicate."""
    rng = np.random.default_rng(seed)
    returns = 0.01 * (rng.standard_t(4, (3000, 72)) + 0.3 * rng.standard_t(4, (3000, 1)))
    dates = pd.bdate_range("2010-01-01", periods=len(returns), name="date")
    prices = pd.DataFrame(np.exp(returns.cumsum(axis=0)), dates)
    write_feed(prices, folder, seed, modelled_count=60, unmodelled_count=12)


def exceptions_with_truth(folder):
    """Return the open exceptions, oldest first, and who calls each a model issue."""
    truth = pd.read_csv(folder / "truth.csv")
    exceptions = open_exceptions(folder).drop(columns="label").merge(truth, on=["date", "book"])
    return exceptions.assign(
        by_classifier=exceptions["suggested"] == "model_issue",
        by_rule=exceptions["label"] == "model_issue",
        by_desk=exceptions["var_p_value"] > DESK_LINE,
    ).sort_values("date")


def score(folder):
    import_feed(folder)
    cold = exceptions_with_truth(folder)
    oldest = cold.head(DECISIONS)
    decide_as(folder, oldest, oldest["by_desk"])
    taught = exceptions_with_truth(folder)
    first_forward_p = cold["forward_p"].str[0]
    return {
        "exceptions": len(cold),
        "cold": np.mean(cold["by_classifier"] == cold["by_rule"]),
        "cold AUC": roc_auc_score(cold["by_rule"], cold["p_model_issue"]),
        "forward p > 1%": np.mean((first_forward_p > 0.01) == cold["by_rule"]),
        "forward p > 1.25%": np.mean((first_forward_p > 0.0125) == cold["by_rule"]),
        "6% desk, cold": np.mean(cold["by_classifier"] == cold["by_desk"]),
        "6% desk, after 50": np.mean(taught["by_classifier"] == taught["by_desk"]),
    }


def report(holdings, write, seeds):
    scores = {}
    for seed in seeds:
        with scratch_folder() as folder:
            write(folder, seed)
            scores[f"seed {seed}"] = score(folder)
    table = pd.DataFrame(scores).T
    print(f"Simulated positions in {holdings} a book, rule-labelled")
    print(pd.concat([table, table.agg(["mean", "min"])]).round(3).to_string())


def main():
    report("8 of the demo's series", write_demo_feed, SEEDS)
    report("60 simulated stocks", write_wide_feed, SEEDS[:3])
    if DATA_FOLDER:
        report("8 real stocks", write_real_stocks_feed, SEEDS)


if __name__ == "__main__":
    main()
