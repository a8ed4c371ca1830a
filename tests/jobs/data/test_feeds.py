import json

import numpy as np
import pandas as pd
import pytest

from tests.helpers import answer, cli, exceptions, shown, simulated_feed

pytestmark = pytest.mark.usefixtures("empty")
KEYS = ["date", "book"]


def figures(*arguments):
    keys = ("book", "date", "pnl", "var", "forward_p")
    return sorted([item[key] for key in keys] for item in exceptions(*arguments))


def expected(feed):
    """With 100 scenarios VaR is the worst of them. The parent is the sum of its sub-books."""
    found = []
    for book in ("bank", "bank/a", "bank/b"):
        vectors, pnl = (
            frame[frame["book"].str.startswith(book)].drop(columns="book").groupby("date").sum()
            for frame in (feed.vectors, feed.pnl)
        )
        rows = vectors.to_numpy()
        for day, (date, clean) in enumerate(pnl["clean_pnl"].items(), 1):
            if clean < rows[day - 1].min():
                forward = [
                    ((row < row[k]).sum() + 1) / 101 for k, row in enumerate(rows[day : day + 5])
                ]
                var = pytest.approx(-rows[day - 1].min())
                found.append([book, date, pytest.approx(clean), var, pytest.approx(forward)])
    return found


def oldest_first(vectors):
    flipped = vectors.copy()
    flipped.iloc[:, 2:] = vectors.iloc[:, :1:-1].to_numpy()
    return flipped


def one_cell(vectors):
    return vectors[KEYS].assign(vector=vectors.iloc[:, 2:].astype(str).agg(";".join, axis=1))


def long(vectors):
    rows = vectors.melt(KEYS, var_name="age", value_name="pnl")
    ages = rows.pop("age").str[1:].astype(int) - 1
    rows["scenario_date"] = np.busday_offset(rows["date"].to_numpy("datetime64[D]"), -ages)
    return rows.sample(frac=1, random_state=0)


@pytest.mark.parametrize("layout", [pd.DataFrame.copy, oldest_first, one_cell, long])
@pytest.mark.slow
def test_every_layout_files_the_same_exceptions(feed, layout):
    flags = ["--oldest-first"] * (layout is oldest_first)
    assert feed.load(*flags, vectors=layout(feed.vectors)).stderr == ""
    assert figures() == expected(feed) != []


def test_importing_twice_changes_nothing(feed, empty):
    feed.load()
    before = (empty / "varterm.db").read_bytes()
    again = json.loads(feed.load().stdout)
    assert (again["filed"], again["vectors"]["unchanged"]) == (0, len(feed.vectors))
    assert (empty / "varterm.db").read_bytes() == before


@pytest.mark.slow
def test_a_day_at_a_time_ends_where_one_import_does():
    feed = simulated_feed(days=40)
    feed.pnl.loc[feed.pnl["date"] == "2020-02-12", "clean_pnl"] = -9000
    for day in feed.vectors["date"].unique():
        frames = {"vectors": feed.vectors, "pnl": feed.pnl}
        flags = []
        for name, frame in frames.items():
            if len(rows := frame[frame["date"] == day]):
                rows.to_csv(f"{name}.csv", index=False)
                flags += [f"--{name}", f"{name}.csv"]
        cli("import", *flags)
    assert figures("--all") == expected(feed) != []


def test_a_failed_import_leaves_nothing(feed, empty):
    broken = feed.vectors.astype({"s7": object})
    broken.loc[900, "s7"] = "oops"
    assert 'vectors.csv line 902, column "s7"' in feed.load(vectors=broken, code=2).stderr
    broken.loc[900, "s7"] = None
    assert "scenario 7 has no P&L" in feed.load(vectors=broken, code=2).stderr
    assert "not one more scenario" in feed.load(vectors=feed.vectors.assign(var=1), code=2).stderr
    assert not (empty / "varterm.db").exists()


def test_reversed_vectors_are_noticed(feed):
    assert "look reversed" in feed.load(vectors=oldest_first(feed.vectors)).stderr


@pytest.mark.parametrize("days", [-1, 1])
def test_shifted_dates_are_noticed(feed, days):
    shifted = feed.pnl.assign(
        date=np.busday_offset(feed.pnl["date"].to_numpy("datetime64[D]"), days)
    )
    assert "dates look shifted" in feed.load(pnl=shifted).stderr


def test_a_missing_vector_is_not_papered_over(feed):
    result = feed.load(vectors=feed.vectors[feed.vectors["date"] != "2020-06-01"])
    assert "not tested, for want of a vector at the close before: 2020-06-02" in result.stderr


def test_days_missing_from_both_files_are_not_taken_for_holidays(feed):
    vectors, pnl = (
        f[~f["date"].between("2020-06-02", "2020-06-04")] for f in (feed.vectors, feed.pnl)
    )
    feed.load(vectors=vectors, pnl=pnl)
    result = cli("backtest", "--book", "bank/b", "--series", "days.csv")
    assert "2020-06-05" in result.stderr
    assert "2020-06-05" not in set(pd.read_csv("days.csv")["date"])
    whole = [row for row in expected(feed) if not "2020-05-26" <= row[1] <= "2020-06-05"]
    assert [row for row in figures() if not "2020-05-26" <= row[1] <= "2020-06-05"] == whole


@pytest.mark.parametrize("stopping", ["vectors", "pnl"])
def test_a_total_never_has_other_sub_books_in_its_var_than_in_its_pnl(feed, stopping):
    frame = getattr(feed, stopping)
    feed.load(**{stopping: frame.query("book == 'bank/a' or date < '2021'")})
    assert answer("backtest", "--book", "bank")["results"][0]["end"] <= "2021-01-01"


def test_a_closed_sub_book_is_named(feed):
    vectors, pnl = (f.query("book == 'bank/a' or date < '2021'") for f in (feed.vectors, feed.pnl))
    feed.load(vectors=vectors, pnl=pnl)
    assert "no longer includes bank/b" in cli("risk", "--book", "bank").stderr


def test_a_short_vector_or_a_parents_row_leaves_the_past_alone(feed):
    feed.load()
    before = answer("backtest", "--book", "bank")["results"][0]
    short = feed.vectors.groupby("book").tail(1).iloc[:, :-8]
    feed.load(vectors=short, pnl=feed.pnl.tail(1).assign(book="bank", clean_pnl=0.0))
    after = answer("backtest", "--book", "bank")["results"][0]
    assert (after["days"], after["settings"]) == (before["days"], before["settings"])


def test_a_late_model_pnl_that_refutes_a_decision_is_flagged(feed):
    feed.load()
    item = exceptions("--filter", "market_move bank/b")[0]
    cli("inbox", "accept", item["id"])
    result = feed.load(pnl=feed.truth.assign(model_pnl=0.0))
    assert f"look again: #{item['id']}" in result.stderr
    evidence = cli("inbox", "show", item["id"]).stdout
    assert "Then: " in evidence and "Now: Modelled factors gained 0" in evidence
    assert answer("inbox", "verify")["ok"]


def test_reported_var_model_and_actual_pnl_are_used(feed):
    feed.load(pnl=feed.truth.assign(reported_var=3000.0, actual_pnl=1.0))
    found = exceptions("--book", "bank/b")
    losses = feed.truth.query("book == 'bank/b' and clean_pnl < -3000")
    assert sorted(item["model_pnl"] for item in found) == sorted(losses["model_pnl"])
    assert {(item["var"], item["actual_pnl"]) for item in found} == {(3000, 1)}
    assert answer("backtest", "--book", "bank/b")["results"][0]["exceptions"] == len(losses)


def test_feed_books_have_risk_under_any_scenario_model(feed):
    feed.load()
    found = answer("risk", "--book", "bank/b", "--model", "historical", "--model", "normal")
    last = feed.vectors.iloc[-1, 2:].astype(float)
    by_hand = [-last.min(), 2.32634787 * last.std()]
    assert [result["var"] for result in found["results"]] == pytest.approx(by_hand)


@pytest.mark.parametrize("estimate", ["forward", "implied"])
def test_the_papers_two_sub_books_are_attributed_to_b(estimate):
    simulated_feed({"bank/A": 0.0, "bank/B": 3.0}, window=250).load()
    item = next(item for item in exceptions() if item["book"] == "bank")
    found = answer("inbox", "show", item["id"], "--estimate", estimate)
    unexplained = found["parts"][0]["attribution"]["unexplained"]
    assert unexplained["names"][0] == "bank/B"
    assert unexplained["variance_explained"][0] > 0.7
    assert "bank/B" in [other["book"] for other in found["same_day"]]


def test_later_vectors_recover_the_model_pnl_of_changing_positions():
    rng, feed = np.random.default_rng(0), simulated_feed({"a": 0})
    returns, held = rng.standard_normal((599, 3)), 1000 * rng.standard_normal((500, 3))
    feed.vectors.iloc[:, 2:] = [(returns[day : day + 100] @ held[day])[::-1] for day in range(500)]
    model_pnl = pd.Series((returns[100:] * held[:-1]).sum(axis=1), feed.pnl["date"])
    feed.load(pnl=feed.pnl.assign(clean_pnl=model_pnl.to_numpy() - 1500))
    found = pd.DataFrame(exceptions("--filter", "-provisional")).set_index("date")
    assert len(found) > 20
    assert found["estimated_model_pnl"].to_numpy() == pytest.approx(model_pnl[found.index])


def test_similar_decided_exceptions_are_shown(feed):
    feed.load()
    cli("inbox", "accept", *range(2, 12))
    similar = shown(1)["similar"]
    assert len(similar) == 5
    assert all(other["label"] for other in similar)


def test_vectors_may_come_before_any_pnl():
    simulated_feed({"desk": 0.3}, days=5).vectors.to_csv("vectors.csv", index=False)
    assert "no clean P&L yet" in cli("import", "--vectors", "vectors.csv").stderr
    assert "--pnl FILE" in cli("backtest", code=2).stderr
