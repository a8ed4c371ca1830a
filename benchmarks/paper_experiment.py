"""The exception paper's simulated experiments, through varterm's own import and training."""

from sklearn.metrics import roc_auc_score

from benchmarks.common import answer, scratch_folder
from benchmarks.feeds import decide_as, import_feed, open_exceptions
from tests.helpers import simulated_feed


def file_exceptions(folder, feed, level):
    """Import the feed, and return its exceptions with their true model P&L."""
    feed.vectors.to_csv(folder / "vectors.csv", index=False)
    feed.pnl.to_csv(folder / "pnl.csv", index=False)
    import_feed(folder, f"[record]\nlevel = {level}\n")
    exceptions = open_exceptions(folder)
    return exceptions.merge(feed.truth, "left", on=["date", "book"], suffixes=("_given", ""))


def classification(folder, seed):
    """Model and unexplained P&L are both standard normal. Four in five exceptions are decided."""
    feed = simulated_feed({"a": 1.0}, days=5000, window=250, seed=seed)
    exceptions = file_exceptions(folder, feed, 0.95)
    exceptions["is_issue"] = exceptions["model_pnl"] >= -exceptions["var"]
    decided = exceptions.sample(frac=0.8, random_state=seed)
    decide_as(folder, decided, decided["is_issue"])
    held_out = open_exceptions(folder).merge(exceptions[["id", "is_issue"]])
    auc = roc_auc_score(held_out["is_issue"], held_out["p_model_issue"])
    return f"{len(exceptions)} exceptions, AUC {auc:.3f} on the undecided fifth"


def attribution(folder, seed):
    """Only sub-book B has unexplained P&L."""
    feed = simulated_feed({"x/A": 0.0, "x/B": 3.0}, window=250, seed=seed)
    of_parent = file_exceptions(folder, feed, 0.99).query("book == 'x'")
    evidence = answer("-w", folder / "bank", "inbox", "show", of_parent["id"].iloc[0])
    shares = evidence["parts"][0]["attribution"]["unexplained"]
    return f"{shares['names'][0]} leads with {shares['variance_explained'][0]:.0%} of the variance"


def main():
    for experiment in (classification, attribution):
        for seed in range(3):
            with scratch_folder() as folder:
                print(f"{experiment.__name__}, seed {seed}: {experiment(folder, seed)}")


if __name__ == "__main__":
    main()
