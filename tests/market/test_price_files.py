"""Price files whose headings, dates or units need more than a look at their words."""

import os
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import answer, cli, error, simulated_prices
from varterm.errors import InputError
from varterm.jobs.data.file_import import adopt
from varterm.jobs.data.inspection import inspect
from varterm.market.exchange_rates import exchange_rate
from varterm.market.price_files import read_prices
from varterm.market.series import Market
from varterm.tables import limits, plain
from varterm.tables.table import Conventions

DAYS = ("2021-06-14", "2021-06-15", "2021-06-16")


def dated(header, *rows):
    return "\n".join([header, *(f"{day},{row}" for day, row in zip(DAYS, rows, strict=False))])


def read(*contents, name="X", **conventions):
    paths = [Path(f"{name}{place or ''}.csv") for place in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_text(content)
    return read_prices(paths, Conventions(**conventions))


def listed_values(content):
    _, [reading] = read(content)
    assert not any(series.returns for series in reading.series)
    return {series.name: series.values.tolist() for series in reading.series}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (dated("Date,Last,Settle", "7.5,7", ",8"), {"X": [7, 8]}),
        (dated("Date,Close,Settlement", "7,2021-06-16", "8,2021-06-17"), {"X": [7, 8]}),
        (dated("Date,A.Open,A.Close,B.L.Close", "1,7,3", "1,8,4"), {"A": [7, 8], "B.L": [3, 4]}),
        (dated("Date,Close_A,Adj Close_A,Volume_A", "14,7,9", "16,8,9"), {"A": [7, 8]}),
        (dated("Date,Close (A),Close (B)", "7,3", "8,4"), {"A": [7, 8], "B": [3, 4]}),
        (dated("date,1. open,4. close", "1,7", "1,8"), {"X": [7, 8]}),
        (dated("Date,Prev Close,Close", "1,7", "7,8"), {"X": [7, 8]}),
        (dated("Date,Price,Open,High,Prior day close", "7,1,9,2"), {"X": [7]}),
        (dated("Date,Gold price,B", "7,3", "8,4"), {"Gold price": [7, 8], "B": [3, 4]}),
        (dated("<DATE>,<OPEN>,<CLOSE>", "1,7", "1,8"), {"X": [7, 8]}),
        (dated("date,A,TIC", "7,3.5", "8,4"), {"A": [7, 8], "TIC": [3.5, 4]}),
        (dated("date,tic,px", "7203,3.5", "7203,4"), {"7203": [3.5, 4]}),
        (dated("date,RET,VOL", "70,3.5", "71,4"), {"RET": [70, 71], "VOL": [3.5, 4]}),
        (dated("date,NAV,OPEN,LOW", "7,3,90"), {"NAV": [7], "OPEN": [3], "LOW": [90]}),
        (dated("date,NAV,HIGH,LOW", "7,8,6"), {"X": [7]}),
        (
            dated("date,PRC,NR,SUM,USD", "7,3.5,4,5"),
            {"PRC": [7], "NR": [3.5], "SUM": [4], "USD": [5]},
        ),
        (dated("Price,Close,Open\nTicker,USD,USD", "7,1"), {"USD": [7]}),
        (dated("Price,Close,Open\nTicker,RET,RET", "7,1"), {"RET": [7]}),
        (dated(",K1\n,A title\nunit,%\nDecimals,2\nSource,Bank\nComment,No", "7"), {"K1": [7]}),
        ("A,2021-06-14,7,,B,2021-06-15,3\n,2021-06-15,8,,,,", {"A": [7, 8], "B": [3]}),
        ("A,,,B,\n2021-06-14,7,,2021-06-15,3\n2021-06-15,8,,,", {"A": [7, 8], "B": [3]}),
        (
            dated("Date,A,Date.1,B", "7,2021-06-15,4", "8,2021-06-14,3"),
            {"A": [7, 8], "B": [3, 4]},
        ),
    ],
)
def test_layouts(content, expected):
    assert listed_values(content) == expected


@pytest.mark.parametrize("zeros", ["", "000", ".0"])
def test_unix_times(zeros):
    series, _ = read(f"time,close\n1623677400{zeros},7\n1623763800{zeros},8")
    assert tuple(series["X"].dates.astype(str)) == DAYS[:2]


def test_a_date_with_its_hour_is_no_unix_time():
    with pytest.raises(InputError, match="no prices found"):
        read("time,close\n2021061416,7\n2021061516,8")


def test_former_names_are_still_found_and_displace_nothing():
    series, _ = read(dated("Date,A.Close,A.Adjusted", "14,7"), dated("Date,Low,Settle", "1,5"))
    assert [series[name].values[0] for name in ("A", "A.Close", "Settle")] == [7, 14, 5]
    assert series["A"].marks[0] == 14 and series["A"].is_read_anew and "Low" not in series
    series, readings = read(dated("Date,A.Close", "14"), dated("Date,A", "15"))
    assert series["A"].values[0] == 15 and "not used for A" in readings[0].warnings[0]


def test_a_stated_currency_is_kept_and_pence_become_pounds():
    rows = dated("date,symbol,close,ccy", "A,700,GBp", "A,800,GBX", "A,9,GBP")
    series, _ = read(rows, "date,A\n2021-06-17,10")
    assert (series["A"].values.tolist(), series["A"].currency) == ([7, 8, 9, 10], "GBP")
    for content in (dated("Date,Close (GBp)", "700"), dated("Currency,GBp\n\nDate,Close", "700")):
        [only] = read(content)[0].values()
        assert (only.values[0], only.currency) == (7, "GBP")
    [root] = read(dated("date,contract,close,currency", "2021-09,7,EUR"))[0].values()
    assert root.currency == "EUR"
    with pytest.raises(InputError, match="priced in EUR, USD"):
        read(dated("date,close,currency", "7,EUR", "8,USD"))


def test_a_stray_spelling_of_a_root_stays_with_it():
    rows = (f"{root},2021-09,7" for root in ("es", "ES", "ES"))
    series, _ = read(dated("date,symbol,contract,close", *rows))
    assert {name: len(root.dates) for name, root in series.items()} == {"ES": 3}


def test_a_copy_in_a_workspace_keeps_its_currency():
    read(dated("date,close,currency", "700,GBX", "800,GBX"))
    shown = inspect(Path("X.csv"), Conventions(), np.datetime64(DAYS[1]).item())
    workspace, _ = adopt(shown, "X", Path("desk"))
    series, _ = read_prices([workspace.market_path], Conventions())
    assert (series["X"].values.tolist(), series["X"].currency) == ([7, 8], "GBP")


def test_euro_reference_rates_serve_where_no_other_rate_does():
    rates = dated("Date,USD,GBP,CHF", "1.25,0.8,1.1")
    market = Market(read(rates)[0])
    assert exchange_rate(market, "USD", "EUR", "").values == pytest.approx([0.8])
    assert exchange_rate(market, "GBP", "USD", "").values == pytest.approx([1.5625])
    market = Market(read(rates, dated("Date,USDEUR,USD", "0.5,60"))[0])
    assert exchange_rate(market, "EUR", "USD", "").values == pytest.approx([2])
    assert market.find("USD").values[0] == 60
    for unproven in (dated("Date,USD,JPY", "1.3,150"), dated("Date,USD,GBP,CHF", "0.8,1.25,0.9")):
        assert "EURUSD" not in read(unproven)[0]


def test_crsp_prices_are_unsigned_and_adjusted_by_their_returns():
    rows = ("1,A,100,C", "1,,-102,0.02", "1,A,51,0")
    later = "\n2021-06-17,1,A,50,-0.019608\n2021-06-18,1,A,0,-99.0"
    series = read(dated("date,PERMNO,TICKER,PRC,RET", *rows) + later)[0]["A"]
    assert series.values == pytest.approx([50, 51, 51, 50])
    assert series.marks.tolist() == [100, 102, 51, 50]
    assert [split.ratio for split in series.splits] == [2]


def test_stated_returns_need_no_losses_and_spare_prices_and_rates():
    rows = dated("date,FUND,A,JPYUSD,SOFR", *["0.0002,50,0.009,0.001"] * 3)
    series, _ = read(rows, returns="decimal")
    assert [each.returns for each in series.values()] == ["decimal", None, None, None]
    _, [reading] = read(dated("date,A", "50"), returns="decimal")
    assert "looks like prices" in reading.warnings[0]


@pytest.mark.parametrize(("name", "is_split"), [("Policy rate", False), ("AAA", True)])
def test_a_rate_cut_is_no_split(name, is_split):
    rates = simulated_prices(60)["IDX"].rename(name) / 100
    rates.iloc[30:] *= rates.iloc[29] / rates.iloc[30] / 2
    rates.to_csv("p.csv")
    assert ("split" in cli("data", "show", "p.csv").stderr) == is_split


def test_odd_dates_are_named_for_what_the_book_holds():
    prices = simulated_prices(300)
    prices[["AAA"]].to_csv("a.csv")
    prices[["BBB"]].shift(-1, freq="D").to_csv("b.csv")
    files = ("--prices", "a.csv", "--prices", "b.csv")
    assert "BBB has Sundays" in cli("risk", "AAA=1", "BBB=1", *files).stderr
    assert not answer("risk", "AAA=1", *files)["warnings"]


def test_the_quick_reader_knows_tickers_and_the_row_limit(monkeypatch):
    monkeypatch.setattr(plain, "WORTHWHILE_BYTES", 0)
    content = dated("date,TIC,A", "3.5,7", "4,8", "4,9") + "\n"
    series, [reading] = read(content)
    assert "plain" in reading.how and list(series) == ["TIC", "A"]
    monkeypatch.setitem(limits.LIMITS, "rows", 2)
    with pytest.raises(InputError, match="more than 2 rows"):
        read(content, name="Y")


def test_an_unreadable_market_folder_is_named(desk, monkeypatch):
    def refuse(path):
        raise PermissionError(13, "Permission denied", str(path))

    (desk / "market" / "old").mkdir()
    monkeypatch.setattr(os, "access", lambda path, mode: Path(path).name != "old")
    assert "old: cannot be read" in cli("risk").stderr
    monkeypatch.setattr(Path, "iterdir", refuse)
    assert "market: cannot be read (Permission denied)" in error("risk")
