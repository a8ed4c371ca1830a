"""How often the cause and the label are right on simulated incidents, with rule labels."""

import numpy as np
import pandas as pd

from benchmarks.common import DATA_FOLDER, published_file, read_dated
from benchmarks.feeds import WINDOW, demo_series
from benchmarks.incidents import DESKS, simulate_incidents
from varterm.backtesting.engine import Measure, roll
from varterm.jobs.exceptions.learning import first_classifier
from varterm.models.registry import parse_model
from varterm.portfolio.feeds.feed import PNL_COLUMNS, DailyPnl, FeedHistory, Vectors
from varterm.triage.causes.diagnosis import diagnose
from varterm.triage.detection import find_exceptions
from varterm.triage.evidence import Label
from varterm.triage.learning.context import Case, Example, ExceptionKey, surroundings

# The signs of the causes, and the costs of the lessons, were chosen on seeds 0 to 5.
SEEDS = range(20, 30)
DECISIONS = 30
RANDOM_DRAWS = 5
# The signs look back no further than this, so the morning after needs no more closes.
CLOSES_LOOKED_BACK = 130


def evidence_by_day(book, vectors, daily):
    history = FeedHistory(book, "USD", vectors, daily)
    track = roll(parse_model("historical"), history, Measure()).track
    return find_exceptions(track, history, Measure(), WINDOW)


def find_evidence(feed):
    """Return each exception's evidence in the end, and on the morning after its close."""
    final, morning_after = {}, {}
    for book, rows in feed.vectors.groupby("book"):
        closes = rows["date"].to_numpy().astype("datetime64[D]")
        pnl = rows.iloc[:, 2:].to_numpy(float)[:, ::-1]
        figures = np.full((len(closes), len(PNL_COLUMNS)), np.nan)
        figures[1:, 0] = feed.pnl.loc[feed.pnl["book"] == book, "clean_pnl"]
        whole = evidence_by_day(book, Vectors(closes, pnl), DailyPnl(closes, figures))
        for day, evidence in whole.items():
            stop = int(np.searchsorted(closes, np.datetime64(day))) + 1
            known = slice(max(stop - CLOSES_LOOKED_BACK, 0), stop)
            then = Vectors(closes[known], pnl[known]), DailyPnl(closes[known], figures[known])
            key = ExceptionKey(book, day, evidence.level)
            final[key], morning_after[key] = evidence, evidence_by_day(book, *then)[day]
    return final, morning_after


def as_cases(evidence, truth):
    keys = [ExceptionKey(row.book, row.date.date(), 0.99) for row in truth.itertuples()]
    around = surroundings(keys)
    return [
        Case(key.book, key.day, evidence[key], diagnose(evidence[key]).cause, around[key])
        for key in keys
    ]


def agreement(cases, is_issue, decided, slips=()):
    """Teach the `decided` rows, wrongly for the `slips` among them, and score all the others."""
    examples = [
        Example(
            cases[row],
            Label.MODEL_ISSUE if is_issue[row] != (row in slips) else Label.MARKET_MOVE,
            row,
        )
        for row in sorted(decided)
    ]
    suggested = first_classifier().taught(examples).p_model_issue(cases) > 0.5
    return np.delete(suggested == is_issue, decided).mean()


def score(prices, seed):
    feed = simulate_incidents(prices, seed)
    truth = feed.truth
    cases, early_cases = (as_cases(evidence, truth) for evidence in find_evidence(feed))
    by_rule = DESKS["the paper's rule"](truth).to_numpy()
    scores = {}
    for when, known in (("no decisions", cases), ("no decisions, the morning after", early_cases)):
        scores[when, "label"] = agreement(known, by_rule, [])
        scores[when, "cause"] = np.mean([case.cause for case in known] == truth["cause"])
    rng = np.random.default_rng(seed)
    draws = [rng.permutation(len(cases))[:DECISIONS].tolist() for _ in range(RANDOM_DRAWS)]
    rows = list(range(len(cases)))
    for desk, line in DESKS.items():
        is_issue = line(truth).to_numpy()
        scores[desk, "no decisions"] = agreement(cases, is_issue, [])
        scores[desk, "30 at random"] = np.mean([agreement(cases, is_issue, draw) for draw in draws])
        scores[desk, "the newest 30"] = agreement(cases, is_issue, rows[-DECISIONS:])
        scores[desk, "the oldest 30"] = agreement(cases, is_issue, rows[:DECISIONS])
        scores[desk, "30 at random, 3 wrong"] = np.mean(
            [agreement(cases, is_issue, draw, slips=draw[::10]) for draw in draws]
        )
        many = rng.permutation(len(cases))[:100].tolist()
        scores[desk, "100 at random, 10 wrong"] = agreement(cases, is_issue, many, many[::10])
    return scores


def report(holdings, prices):
    table = pd.DataFrame([score(prices, seed) for seed in SEEDS])
    table.columns = pd.MultiIndex.from_tuples(table.columns)
    print(f"Simulated incidents in books of {holdings}, rule-labelled, {len(SEEDS)} seeds, in %")
    print((100 * table.agg(["mean", "min"]).T).round(1).to_string())


def main():
    report("the demo's series", demo_series())
    if DATA_FOLDER:
        report("real stocks", read_dated(published_file("us_stocks.csv"))["2011":])


if __name__ == "__main__":
    main()
