"""Other people's forecasts, the league table, robustness and reports, as a validator uses them."""

import datetime
from hashlib import sha256
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import varterm
from tests.driver import running
from tests.helpers import answer, cli, error, exceptions


@pytest.fixture
def days(desk):
    cli("backtest", "--model", "normal", "--model", "ewma", "--es-level", 99, "--series", "own.csv")
    return pd.read_csv("own.csv")


def forecasts(frame, *flags):
    frame.to_csv("given.csv", index=False)
    return answer("backtest", "--forecasts", "given.csv", *flags)


def statistics(result):
    return {name: test["statistic"] for name, test in result["tests"].items()}


@pytest.mark.parametrize("sign", [1, -1])
def test_a_file_of_our_own_forecasts_tests_as_they_did(days, sign):
    ours = answer("backtest", "--model", "normal", "--model", "ewma")
    read = forecasts(days.assign(var=sign * days["var"], es=sign * days["es"])[::-1])
    by_model = {one["model"]: one for one in read["results"]}
    for result in ours["results"]:
        assert statistics(by_model[result["model"]]) == pytest.approx(statistics(result))
    assert [one["model"] for one in read["league"][0]["standings"]] == [
        one["model"] for one in ours["league"][0]["standings"]
    ]
    assert any("mostly negative" in text for text in read["warnings"]) == (sign < 0)


def test_models_side_by_side_and_tests_that_lack_an_input(days):
    wide = days.pivot(index=["date", "pnl"], columns="model", values="var").add_prefix("VaR ")
    found = forecasts(wide.reset_index())
    counts = days.groupby("model")["exception"].sum().to_dict()
    assert {one["model"]: one["exceptions"] for one in found["results"]} == counts
    assert found["league"][0]["loss"] == "pinball"
    assert "needs an ES" in found["results"][0]["tests"]["acerbi_z2"]["verdict"]


def test_a_repeated_day_is_refused(days):
    days.drop(columns="model").to_csv("given.csv", index=False)
    assert "comes twice" in error("backtest", "--forecasts", "given.csv")


def test_the_league_compares_the_same_days(desk):
    models = ("--model", "ewma", "--model", "historical", "--model", "normal:window=600")
    [league] = answer("backtest", *models, "--series", "days.csv")["league"]
    days = pd.read_csv("days.csv").groupby("date").filter(lambda day: len(day) == 3)
    losses = ((0.01 - days["exception"]) * (days["pnl"] + days["var"])).groupby(days["model"])
    assert {one["model"]: one["pinball"] for one in league["standings"]} == pytest.approx(
        losses.mean().to_dict()
    )
    assert (league["benchmark"], league["days"]) == ("historical", len(days) // 3)


def test_stressed_var_is_that_of_the_worst_year(prices, price_file):
    found = answer("backtest", "AAA=100%", "--value", 1, "--prices", price_file)["results"][0]
    years = prices["AAA"].pct_change().rolling(250).apply(lambda year: -np.sort(year)[2], raw=True)
    assert found["stressed"]["var"] == pytest.approx(years.max())
    assert found["stressed"]["var_period"][1] == str(years.idxmax().date())


def test_each_cell_of_the_grid_is_its_own_backtest(prices, price_file):
    grid = ("--level", 95, "--level", 99, "--horizon", 1, "--horizon", 5, "--window", 100)
    grid += ("--side", "long", "--side", "short", "--period", "2016-01-01:2018-12-31")
    cells = answer("robustness", "AAA=10", "--prices", price_file, *grid)["results"]
    assert len(cells) == 8
    for cell in cells:
        asked = {key: cell[key] for key in ("level", "horizon", "window")}
        book = {"AAA": 10 if cell["side"] == "long" else -10}
        alone = varterm.backtest(prices, book, start="2016-01-01", end="2018-12-31", **asked)
        assert cell["exceptions"] == alone.summary["exceptions"][0]
    assert "did you mean covid" in error("robustness", "AAA=1", "--period", "covd")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_holds_everything_and_notes_stay_text(filed):
    note = "<script>alert(1)</script>"
    cli("inbox", "override", exceptions()[0]["id"], "--note", note)
    cli("report", "out.html")
    page = Page("out.html")
    assert "script" not in page.tags and note in page.text
    assert page.sources and all(one.startswith("data:image/png") for one in page.sources)
    assert sha256((filed / "positions.csv").read_bytes()).hexdigest() in page.text
    assert f"{answer('risk')['results'][0]['var']:,.0f}" in page.text
    assert varterm.__version__ in page.text


def test_the_workbook_has_real_types(filed):
    cli("inbox", "override", exceptions()[0]["id"], "--note", "=1+1")
    cli("report", "out.xlsx")
    book = openpyxl.load_workbook("out.xlsx")
    [note] = (c for row in book["Exception register"] for c in row if c.value == "=1+1")
    assert note.data_type == "s"
    _, *rows = book["Days"].values
    assert [type(cell) for cell in rows[0]] == [datetime.datetime, str, str, *[float] * 4, bool]
    assert sum(row[-1] for row in rows) == len(exceptions("--all"))


def test_charts_and_bad_names(desk):
    cli("report", "out.png")
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    assert "must end in" in error("report", "out.pdf")


def test_ascii_by_flag_or_locale(desk, monkeypatch):
    assert not cli("backtest", "--chart").stdout.isascii()
    plain = cli("backtest", "--chart", "--ascii").stdout
    assert plain.isascii() and "x exceptions" in plain
    monkeypatch.setenv("LC_ALL", "C")
    assert cli("backtest", "--chart").stdout == plain


async def test_stepping_through_exceptions_into_the_inbox(filed):
    first, second, *_ = sorted(exceptions(), key=lambda item: item["date"])
    async with running(filed) as app:
        await app.press("2", "n", "n", "n", "N")
        assert f"P&L {second['pnl']:,.0f}  VaR {second['var']:,.0f}" in app.row(
            f"@ {second['date']}"
        )
        await app.press("N", "+", "+", "m", "right", "left")
        assert "exception" in app.row(f"@ {first['date']}") and "1 normal" in app.screen
        await app.press("enter")
        assert f"#{first['id']} {first['date']}" in app.screen


async def test_one_key_changes_the_model_of_record_from_then_on(filed):
    before = exceptions("--all")
    async with running(filed) as app:
        await app.press("2", "j", "M")
        assert "normal*" in app.screen
    assert answer("risk")["results"][0]["model"] == "normal"
    assert exceptions("--all") == before
    assert "normal" in cli("inbox", "log", "--format", "csv").stdout.splitlines()[-1]


async def test_exports_from_the_app(filed):
    async with running(filed) as app:
        await app.press("2", "tab", "E", *"tests.csv", "enter", "R", "E", *"grid.csv", "enter")
        await app.press(":", *"write a report", "enter", "enter")
    expected = statistics(answer("backtest")["results"][0])
    assert pd.read_csv("tests.csv", index_col=0)["statistic"].to_dict() == pytest.approx(expected)
    assert set(pd.read_csv("grid.csv")["side"]) == {"long", "short"}
    assert "League table" in Page("varterm-report.html").text


@pytest.mark.parametrize(
    ("heading", "flags", "level"),
    [
        ("var975", (), 0.975),
        ("var99.97", (), 0.9997),
        ("VaR 5%", (), 0.95),
        ("VaR (garch 97.5%)", (), 0.975),
        ("garch_var", (), 0.99),
        ("var_ewma94", ("--level", 99), 0.99),
        ("var_ewma94", (), None),
        ("var_hs90d", (), None),
        ("var95", ("--level", 99), None),
    ],
)
def test_a_level_is_never_guessed_from_a_models_name(prices, heading, flags, level):
    pd.DataFrame({"pnl": prices["AAA"].diff(), heading: 3, "VaR limit": 9}).to_csv("given.csv")
    if level is None:
        assert "--level" in error("backtest", "--forecasts", "given.csv", *flags)
    else:
        [found] = answer("backtest", "--forecasts", "given.csv", *flags)["results"]
        assert found["level"] == level


def test_the_desk_test_overlap_and_a_report_from_a_file(prices):
    pnl = prices["AAA"].diff()[1:]
    given = pd.DataFrame({"pnl": pnl, "var99": 3, "var975": -2}).reset_index()
    own = forecasts(given)["results"][0]["regulatory"]
    assert [own["desk_exceptions_99"], own["desk_exceptions_975"]] == [
        (pnl[-250:] < -var).sum() for var in (3, 2)
    ]
    assert forecasts(given, "--horizon", 10)["results"][0]["days"] == len(pnl[::10])
    cli("report", "out.html", "--forecasts", "given.csv")
    assert "Kupiec" in Page("out.html").text


def test_actual_pnl_of_the_users_own_can_turn_the_zone_red(desk, prices):
    actual = np.where(np.arange(len(prices)) % 20 == 0, -1e6, 0.0)
    pd.DataFrame({"clean_pnl": 0.0, "actual_pnl": actual}, prices.index).to_csv(desk / "pnl.csv")
    found = answer("backtest")
    own = found["results"][0]["regulatory"]
    assert (own["hypothetical"], own["actual"], own["multiplier"]) == (0, 12, 2)
    assert any("the zone is red" in text for text in found["warnings"])
    assert "(red)" in cli("backtest").stdout


def test_a_new_model_of_record_does_not_rewrite_the_regulators_count(filed):
    before = answer("backtest")["results"][0]
    (filed / "varterm.toml").write_text('[record]\nmodel = "historical:window=5"\n')
    for _ in ("before it is filed", "and after"):
        after = answer("backtest")["results"][0]
        assert after["regulatory"] == before["regulatory"] and after["zone"] == "red"
        assert answer("firm")["books"][0]["zone"] == before["zone"] != "red"
        cli("run")


def test_a_young_position_or_a_split_behind_a_stress_figure_is_named(prices, price_file):
    split = prices["AAA"].where(prices.index < "2016-06-24", prices["AAA"] / 10)
    prices.assign(AAA=split, NEW=prices["BBB"]["2017":]).to_csv(price_file)

    def warnings(*command):
        return cli(*command, "--prices", price_file).stderr

    for book in (["BBB=100", "NEW=1", "--gaps", "drop"], ["BBB=2", "NEW=100"]):
        assert "NEW starts only on" in warnings("backtest", *book)
        assert "brexit" in warnings("stress", "replay", *book)
    for command in (
        ["stress", "replay", "--episode", "brexit"],
        ["robustness"],
        ["backtest", "--start", "2019-01-01"],
    ):
        assert "split" in warnings(*command, "AAA=1")


def test_a_feed_is_tested_alike_everywhere(empty, feed):
    feed.load(pnl=feed.pnl.assign(var=1000.0))
    cells = answer("robustness", "--period", "all", "--book", "bank/a")["results"]
    found = answer("backtest", "--book", "bank/a", "--model", "historical", "--model", "regime")
    assert cells[0]["exceptions"] == found["results"][0]["exceptions"] > 50
    assert found["results"][1]["status"] == "ok"
