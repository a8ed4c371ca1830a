"""The report's first page, and the period that it covers."""

import re
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.helpers import answer, cli, error, exceptions, make_workspace, simulated_prices
from tests.report.test_formats import Tables, first_row
from varterm.errors import InputError
from varterm.jobs.backtests.review import Period, parse_report_period

FUND = "book,symbol,quantity\nfund,AAA,1000\nfund,CCC,-300\n"


@pytest.fixture
def prices():
    return simulated_prices(600)


def daily_var(pnl_of_a_move, moves):
    """Historical VaR at each close, by pandas alone."""
    return pd.Series(
        {
            day: -np.sort(moves[:day].tail(250) @ pnl_of_a_move.loc[day])[2]
            for day in moves.index[250:]
        }
    )


def figures(series):
    return [series.iloc[-1], series.max(), series.min(), series.mean(), series.median()]


def summary_rows(path):
    rows = openpyxl.load_workbook(path)["Summary"].values
    return [[cell for cell in row if cell is not None] for row in rows if any(row)]


@pytest.mark.parametrize(
    ("text", "start", "end"),
    [
        ("2024", "2024-01-01", "2024-12-31"),
        ("2024h2", "2024-07-01", "2024-12-31"),
        ("2024-Q1", "2024-01-01", "2024-03-31"),
        ("2024-02", "2024-02-01", "2024-02-29"),
        ("2024-02-03:2024-05-06", "2024-02-03", "2024-05-06"),
    ],
)
def test_periods(text, start, end):
    assert parse_report_period(text) == Period(date.fromisoformat(start), date.fromisoformat(end))


def test_the_default_period_and_bad_ones(desk):
    assert Period.to(date(2024, 2, 29)).start == date(2023, 3, 1)
    for text in ("2024Q5", "2024H0", "2024-13", "last year", ""):
        with pytest.raises(InputError, match="2024Q3"):
            parse_report_period(text)
    assert "leave those out" in error("report", "a.html", "--period", "2016", "--end", "2016-05-05")


def test_a_funds_quarter_against_pandas(prices, tmp_path, monkeypatch):
    values = prices[["AAA", "CCC"]] * [1000, -300]
    var = daily_var(values, prices[["AAA", "CCC"]].pct_change())
    of_index = daily_var(2e5 + 0 * prices[["IDX"]], prices[["IDX"]].pct_change())
    quarter = slice("2016-07-01", "2016-09-30")
    limit = round(var[quarter].iloc[-1] - 5)
    root = make_workspace(tmp_path / "fund", prices, FUND)
    monkeypatch.setenv("VARTERM_WORKSPACE", str(root))
    (root / "varterm.toml").write_text(
        f'[books.fund]\nlimit = {limit}\nnav = 2e5\nreference = "IDX"\n'
        '[[books.fund.limits]]\nkind = "var"\nmax = "9x"\n'
    )
    cli("report", "out.xlsx", "--period", "2016Q3")
    rows = summary_rows("out.xlsx")
    assert rows[1] == ["2016-07-01 to 2016-09-30"]
    assert rows[2] == ["On 2016-09-30 risk was over 1 of 2 limits. Action is needed."]
    book, plain, _ = (row for row in rows if row[0] == "fund")
    before, last, change, *others = book[1:8]
    assert before == pytest.approx(var["2016-06-30"])
    assert [last, *others] == pytest.approx(figures(var[quarter]))
    assert change == pytest.approx(last / before - 1)
    assert book[-1] == answer("backtest", "--end", "2016-09-30")["results"][0]["zone"]
    assert plain[-2:] == ["BREACHED", (var[quarter] > limit).sum()]
    explained = answer("explain", "--from", "2016-06-30", "--as-of", "2016-09-30")["results"][0]
    assert [f"fund: {explained['sentence']}"] in rows
    by_figure = {row[0]: row[1:] for row in rows}
    assert by_figure["1-day VaR ratio to IDX"] == pytest.approx(figures((var / of_index)[quarter]))
    assert by_figure["1-day VaR / NAV"] == pytest.approx(figures(var[quarter] / 2e5))
    gross = values.abs().sum(axis=1)[quarter] / 2e5
    assert by_figure["Leverage, gross"] == pytest.approx(figures(gross))


def test_the_page_opens_with_the_record_and_says_nothing_empty(desk):
    (desk / "varterm.toml").write_text("[books.main]\nlimit = 100\n")
    cli("run", code=3)
    (desk / "scenarios.toml").write_text('[scenarios.rates]\nshocks = ["yields=+50bp"]\n')
    assert "nothing in the book moves" not in cli("report", "out.html").stderr
    html = Path("out.html").read_text()
    first_page = html.partition("</section>")[0]
    assert "risk was over the limit" in first_page
    assert "not acknowledged: 1" in first_page
    tables = Tables("out.html").by_title
    assert first_row(tables["Limit breaches"])["Id"] == "B1"
    start = re.search(r"(\d{4}-\d\d-\d\d) to", first_page)[1]
    causes = pd.Series([each["cause"] for each in exceptions("--all") if each["date"] >= start])
    shown = {row[0]: int(row[1]) for row in tables["Backtest exceptions by cause"][1:]}
    assert shown == causes.str.replace("_", " ").str.capitalize().value_counts().to_dict()
    assert all(tables.values())
    assert "None" not in html.replace("None of", "").partition("<img")[0]
    cells = [cell for rows in tables.values() for row in rows for cell in row]
    assert not [cell for cell in cells if re.fullmatch(r"-?[1-9]\d*\.\d{3}", cell)]


def test_a_feed_and_a_book_too_young_for_the_period(empty, feed, price_file):
    feed.load()
    cli("report", "feed.xlsx", "--book", "bank", "--period", "2021H1")
    [book] = (row for row in summary_rows("feed.xlsx") if row[0] == "bank")
    assert book[2] == answer("risk", "--book", "bank", "--as-of", "2021-06-30")["results"][0]["var"]
    options = ("AAA=100%", "--value", 1e6, "--prices", price_file, "--as-of", "2016-03-31")
    cli("report", "young.xlsx", *options)
    rows = summary_rows("young.xlsx")
    assert rows[2] == ["No limits are set. There are points to watch."]
    assert ["portfolio has no VaR on 186 of its 262 days."] in rows


@pytest.mark.slow
def test_rules_for_one_report_and_more_books_than_fit(price_file):
    rows = "".join(f"firm/{number},AAA,{10 + number}\n" for number in range(9))
    Path("book.csv").write_text(f"book,symbol,quantity\n{rows}")
    simulated_prices(900).to_csv(price_file)
    options = ("--positions", "book.csv", "--prices", price_file)
    rules = ("--rules", "ucits", "--reference", "IDX", "--nav", 50_000)
    cli("report", "out.xlsx", *options, *rules, "--period", "2018-05")
    rows = summary_rows("out.xlsx")
    [check] = answer("limits", *options, *rules, "--as-of", "2018-05-31")["limits"]
    by_figure = {row[0]: row[1:] for row in rows}
    assert by_figure["20-day VaR ratio to IDX"][0] == pytest.approx(check["value"])
    worth = 126 * simulated_prices(900).at["2018-05-31", "AAA"]
    assert by_figure["Leverage, gross"][0] == pytest.approx(worth / 50_000)
    assert any("2 more under Risk over the period" in str(row[0]) for row in rows)
    assert len(list(openpyxl.load_workbook("out.xlsx")["Risk over the period"].values)) > 20


def test_causes_are_of_the_exceptions_that_the_page_counts(desk):
    cli("run")
    for options in (("--level", 90), ("--model", "normal", "--window", 30)):
        cli("report", "out.xlsx", *options)
        rows = summary_rows("out.xlsx")
        [book] = (row for row in rows if row[0] == "main")
        first = rows.index(["Cause", "Count", "Meaning"]) + 1
        assert rows[first][:2] == ["Not filed", book[-3]]
        assert any("other measures, not counted below" in str(row[0]) for row in rows)


@pytest.mark.parametrize("horizon", [1, 5])
def test_the_firms_total_and_the_ranking_are_in_one_currency(tmp_path, horizon):
    prices = simulated_prices(290).assign(JPYUSD=0.01)
    held = "book,symbol,quantity\ntokyo,AAA,5000\nyork,BBB,1000\nzurich,CCC,9000\n"
    root = make_workspace(tmp_path / "firm", prices, held)
    (root / "varterm.toml").write_text(
        '[books.tokyo]\ncurrency = "JPY"\n[books.zurich]\ncurrency = "CHF"\n'
    )
    start, end = prices.index[[-20, -5]].date
    cli("report", "out.xlsx", "-w", root, "--period", f"{start}:{end}", "--horizon", horizon)
    rows = summary_rows("out.xlsx")
    values = prices[["AAA", "BBB"]].iloc[-5] * [50, 1000]
    moves = prices[["AAA", "BBB"]][:-4].pct_change(horizon).tail(250)
    assert ["Firm, in part", "USD", pytest.approx(-np.sort(moves @ values)[2])] in rows
    assert any("out 1 book: zurich (there is no CHFUSD rate)" in str(row[0]) for row in rows)
    changes = [row[0].partition(":")[0] for row in rows if ": VaR " in str(row[0])]
    assert changes == ["york (in USD)", "tokyo (in JPY)", "zurich (in CHF)"]


def test_a_period_without_a_close_writes_nothing(desk):
    assert "no close falls in the period" in error("report", "out.html", "--period", "2031")
    assert not Path("out.html").exists()


def test_a_fund_without_limits_or_a_known_leverage(prices, tmp_path):
    positions = "book,symbol,type,quantity,delta\nfund,AAA,,1000,\nfund,CCC,sensitivity,,50\n"
    root = make_workspace(tmp_path / "fund", prices, positions)
    (root / "varterm.toml").write_text("[books.fund]\nnav = 2e5\n")
    cli("report", "out.html", "-w", root, "--period", "2016-09")
    first_page = Path("out.html").read_text().partition("</section>")[0]
    assert "No leverage for fund: there is no notional for CCC" in first_page
    var = answer("risk", "-w", root, "--as-of", "2016-09-30")["results"][0]["var"]
    figure = first_row(Tables("out.html").by_title["Against net assets (NAV)"])
    assert (figure["Figure"], figure["At the end"]) == ("1-day VaR / NAV", f"{var / 2e5:.2%}")
