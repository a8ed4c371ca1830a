"""Warnings have a kind and fields, and each fault is told once."""

import numpy as np
import pytest

import varterm
from tests.helpers import answer, cli, make_workspace

TWO_WINDOWS = ("--model", "historical:window=100", "--model", "normal:window=400")
BOOK = ("AAA=100", "BBB=100")


def of_kind(document, kind):
    assert [detail["text"] for detail in document["warning_details"]] == document["warnings"]
    return [detail for detail in document["warning_details"] if detail["kind"] == kind]


@pytest.fixture
def holed(prices):
    """BBB lacks 60 of the last 100 prices."""
    prices.loc[prices.index[-80:-20], "BBB"] = np.nan
    prices.to_csv("holed.csv")
    return prices


def test_filling_is_told_once_for_the_model_that_it_affects_most(holed):
    document = answer("risk", *BOOK, "--prices", "holed.csv", *TWO_WINDOWS)
    shares = [result["filled_share"] for result in document["results"]]
    assert all(result["warnings"] for result in document["results"])
    [warning] = of_kind(document, "filled")
    assert warning["share"] == max(shares) > min(shares)
    assert warning["positions"] == ["BBB"]


def test_dropped_days_are_told_once(holed):
    holed.loc[holed.index[-300], "BBB"] = np.nan
    holed.to_csv("holed.csv")
    document = answer("risk", *BOOK, "--prices", "holed.csv", "--gaps", "drop", *TWO_WINDOWS)
    [warning] = of_kind(document, "days_dropped")
    assert (warning["days"], warning["series"]) == (61, ["BBB"])


def test_stale_prices_are_told_once_in_a_backtest(prices):
    prices.loc[prices.index[500:900], "BBB"] = np.nan
    prices.to_csv("holed.csv")
    document = answer("backtest", "AAA=100", "BBB=20", "--prices", "holed.csv", *TWO_WINDOWS)
    shares = [result["stale_share"] for result in document["results"]]
    [warning] = of_kind(document, "stale_prices")
    assert warning["share"] == max(shares) > min(shares) > 0


def test_the_api_warns_with_the_same_kind_and_fields(holed):
    [in_json] = of_kind(answer("risk", *BOOK, "--prices", "holed.csv"), "filled")
    with pytest.warns(varterm.DataWarning) as caught:
        varterm.risk(holed, {"AAA": 100, "BBB": 100})
    [warning] = (item.message for item in caught if item.message.kind == "filled")
    assert {"kind": warning.kind, "text": str(warning), **warning.fields} == in_json


def test_a_doubtful_strike_is_told_once_for_a_book_and_its_parent(prices, tmp_path):
    positions = (
        "book,symbol,quantity,type,strike,expiry,vol\n"
        "firm/options,AAA,9,call,45000,2020-01-17,30%\nfirm/shares,BBB,100,,,,\n"
    )
    document = answer("-w", make_workspace(tmp_path / "desk", prices, positions), "risk")
    assert len(document["results"]) == 3
    assert len(of_kind(document, "terms")) == 1


def test_a_designed_scenario_says_how_much_was_filled(holed):
    command = ("stress", "design", *BOOK, "--prices", "holed.csv", "--window", 500)
    for scenario in answer(*command)["scenarios"]:
        assert 0.01 < scenario["filled_share"] < 60 / 500
    _, header, row, *_ = cli(*command).stdout.split("days", 1)[-1].splitlines()
    assert header.endswith("Filled") and row.endswith("%")


def test_the_stressed_years_warnings_are_not_merged_with_the_models(prices):
    prices.loc[np.isin(np.arange(len(prices)) % 60, range(20, 45)), "BBB"] = np.nan
    prices.to_csv("holed.csv")
    document = answer("backtest", *BOOK, "--prices", "holed.csv")
    scenarios = [warning.get("scenario") for warning in of_kind(document, "filled")]
    assert scenarios == [None, "stressed year"]


def test_a_fault_that_books_share_is_told_once_for_them_all(prices, tmp_path):
    prices.loc[prices.index[-30], "AAA"] *= 3
    positions = "book,symbol,quantity\nfirm/a,AAA,9\nfirm/b,BBB,100\n"
    document = answer("-w", make_workspace(tmp_path / "desk", prices, positions), "risk")
    [warning] = of_kind(document, "suspect_price")
    assert warning["text"].startswith("firm, firm/a: AAA goes from")
    assert (warning["book"], warning["books"]) == ("firm", ["firm", "firm/a"])


def test_many_suspect_prices_are_one_warning_that_leads_with_the_gravest(prices):
    prices.loc[prices.index[[-90, -60, -30]], "AAA"] *= 3
    prices.loc[prices.index[-10] :, "BBB"] *= 100
    prices.to_csv("odd.csv")
    [warning] = of_kind(answer("risk", *BOOK, "--prices", "odd.csv"), "suspect_price")
    assert (warning["count"], warning["series"]) == (4, ["AAA", "BBB"])
    assert "a factor of 100" in warning["text"]


def test_periods_without_prices_are_one_warning(price_file):
    periods = ("--period", "1990-01-01:1990-12-31", "--period", "2000s-recession")
    document = answer("robustness", *BOOK, "--prices", price_file, *periods, "--period", "all")
    [warning] = of_kind(document, "not_tested")
    assert warning["periods"] == list(periods[1::2])


def test_a_flaw_that_models_share_is_told_once(price_file, tmp_path):
    (tmp_path / "book.csv").write_text("symbol,quantity,type,tenor,vol\nAAA,9,call,3m,30%\n")
    models = ("--model", "normal", "--model", "ewma", "--model", "historical")
    document = answer("risk", "--positions", "book.csv", "--prices", price_file, *models)
    [warning] = of_kind(document, "model")
    assert warning["models"] == ["normal", "ewma"]
    assert warning["text"].startswith("normal, ewma: each scales")


def test_a_fund_rule_warns_of_its_short_window_where_that_may_hide_a_breach(price_file):
    rule = ("limits", "AAA=100%", "--value", 100, "--prices", price_file, "--rules", "ucits")
    [check] = answer(*rule, "--nav", 1e6)["limits"]
    for used, code, count in ((0.3, 0, 0), (0.8, 0, 1), (1.2, 3, 0)):
        document = answer(*rule, "--nav", check["amount"] / 0.2 / used, code=code)
        assert len(of_kind(document, "model")) == count
