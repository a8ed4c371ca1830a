import io
import re
from pathlib import Path

import pandas as pd
import pytest

import varterm
from tests.helpers import answer, cli, error, exceptions
from varterm.files import bundled


def test_risk_keeps_its_contract_in_every_format(prices, price_file):
    arguments = ("risk", "AAA=100", "BBB=-50", "--prices", price_file, "--level", "95%")
    found = answer(*arguments)
    assert (found["as_of"], found["currency"]) == (str(prices.index[-1].date()), "USD")
    [result] = found["results"]
    assert {"book", "model", "level", "var", "es_level", "es", "status"} <= set(result)
    assert result["var"] == varterm.risk(prices, {"AAA": 100, "BBB": -50}, level=0.95)["var"][0]
    as_csv = pd.read_csv(io.StringIO(cli(*arguments, "--format", "csv").stdout))
    assert as_csv["var"][0] == pytest.approx(result["var"], rel=1e-14)
    assert f"{result['var']:,.2f}" in cli(*arguments).stdout


def test_backtest_keeps_its_contract_and_writes_the_series(price_file):
    dates = ("--start", "2017-01-02", "--end", "2018-12-31")
    arguments = ("backtest", "AAA=100", "--prices", price_file, *dates)
    [result] = answer(*arguments, "--series", "out.csv")["results"]
    assert {"book", "model", "level", "zone", "green_share", "pinball", "fz0"} <= set(result)
    assert {"statistic", "p_value"} <= set(result["tests"]["conditional_coverage"])
    series = pd.read_csv("out.csv")
    assert ",".join(series) == "date,book,model,pnl,var,es,pit,exception"
    assert series["date"].iloc[[0, -1]].tolist() == ["2017-01-02", "2018-12-31"]
    assert (len(series), series["exception"].sum()) == (result["days"], result["exceptions"])
    assert "Kupiec" in cli(*arguments).stdout


def test_models_lists_settings_that_model_accepts(price_file):
    [ewma] = [model for model in answer("models")["models"] if model["name"] == "ewma"]
    spec = "ewma:" + ",".join(f"{key}={one['default']}" for key, one in ewma["settings"].items())
    found = answer("risk", "AAA=1", "--prices", price_file, "--model", spec, "--model", "ewma")
    assert len({result["var"] for result in found["results"]}) == 1
    assert ewma["summary"] in cli("models").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("AAB=1", 'no prices for "AAB"; did you mean .*AAA'),
        ("AAA=1 --window 2000", "needs 2,000 daily changes and there are 1,199"),
        ("AAA=0", "the book is empty"),
        ("AAA=1 --level 150", '"150" is not a confidence level'),
        ("AAA=1 --level nan", "not a confidence level"),
        ("AAA=1 --horizon 0", "horizon"),
        ("AAA=lots", '"lots" is not a number'),
        ("AAA", "has no size"),
        ("AAA=60%", "pass --value"),
        ("AAA=60 --value 100", "no position is a weight"),
        ("AAA=1 --model historic", "did you mean historical"),
        ("AAA=1 --model ewma:decy=0.9", "did you mean decay"),
        ("AAA=1 --model ewma:decay=2", "0.5 to 0.9999"),
        ("AAA=1 --as-of 1999-01-01", "no day by 1999-01-01"),
        ("AAA=1 --as-of yesterday", "YYYY-MM-DD"),
        ("AAA=1 --prices nowhere.csv", "nowhere.csv: no such file"),
        ("--positions home", "no CSV, text or workbook"),
    ],
)
def test_bad_input_says_what_to_do(price_file, arguments, message):
    assert re.search(message, error("risk", "--prices", price_file, *arguments.split()))


def test_the_series_never_replaces_an_input(price_file):
    before = price_file.read_bytes()
    assert "is input" in error("backtest", "AAA=1", "--prices", price_file, "--series", price_file)
    assert price_file.read_bytes() == before


def test_a_broken_book_fails_the_batch_but_not_the_other_books(desk):
    with (desk / "positions.csv").open("a") as file:
        file.write("other,NOPE,1,\n")
    result = cli("run", code=2)
    assert "positions.csv line 5" in result.stderr
    assert {item["book"] for item in exceptions()} == {"main"}
    found = answer("risk", code=2)
    assert [found[part][0]["book"] for part in ("results", "errors")] == ["main", "other"]


def test_the_workspace_is_the_flag_then_the_variable_then_the_folder(desk, prices, monkeypatch):
    cli("init", "other")
    assert "the book is empty" in error("-w", "other", "risk")
    assert "the book is empty" in error("risk", "-w", "other")
    monkeypatch.chdir("other")
    assert answer("risk")["results"][0]["book"] == "main"
    monkeypatch.delenv("VARTERM_WORKSPACE")
    assert "the book is empty" in error("risk")
    assert "not a workspace" in error("-w", "nowhere", "risk")


def test_init_overwrites_nothing(desk):
    before = (desk / "positions.csv").read_text()
    assert "already exists" in error("init", desk, "--demo")
    assert (desk / "positions.csv").read_text() == before


def test_the_demo_is_small_and_has_exceptions_of_both_kinds():
    assert "simulated" in cli("run").stderr
    found = exceptions()
    assert 2 <= len(found) <= 6 and 24 <= len(exceptions("--all")) <= 100
    assert {item["suggested"] for item in found} == {"market_move", "model_issue"}
    files = (path for path in bundled("sample_data/demo").rglob("*") if path.is_file())
    assert sum(path.stat().st_size for path in files) < 1_600_000


def test_the_demos_prices_never_stand_in_for_the_users_symbols():
    cli("risk")
    assert "offline" in error("risk", "SPX=1")


def test_names_stay_text_in_the_terminal_and_in_csv(price_file):
    Path("book.csv").write_text('book,symbol,quantity\n"=1+1[/x]\x1b[31m",AAA,1\n')
    arguments = ("risk", "--positions", "book.csv", "--prices", price_file)
    table = cli(*arguments).stdout
    assert "=1+1[/x] [31m" in table
    assert "\n'=1+1" in cli(*arguments, "--format", "csv").stdout


def test_settings_for_a_book_that_is_not_there_are_not_ignored_in_silence(desk):
    (desk / "varterm.toml").write_text("[books.mian]\nlimit = 1\n")
    assert "did you mean main" in cli("risk", code=2).stderr


def test_the_app_needs_a_terminal():
    assert "needs a terminal" in error()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 99", "newer varterm"),
        ("[record]\nlevle = 0.99", "did you mean level"),
        ("[record]\nlevel = 150", "record.level"),
        ("[record", "line 1|end of document"),
        ('[books.main]\nmodel = "nope"', 'books."main".model'),
    ],
)
def test_bad_settings_are_refused(desk, text, message):
    (desk / "varterm.toml").write_text(text)
    assert re.search(message, error("risk"))
