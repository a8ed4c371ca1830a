"""The same prices in every container, layout and dialect."""

import csv
import gzip
import io
import json
import random
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from tests.helpers import answer, cli, error, simulated_prices
from varterm.tables import limits, plain

WIDE = "date,A,B\n2020-01-02,1.5,20\n2020-01-13,1.234,30\n"
BOTH = {"A": {"2020-01-02": 1.5, "2020-01-13": 1.234}, "B": {"2020-01-02": 20, "2020-01-13": 30}}
ONE = {"A": BOTH["A"]}


def shown(path, *flags, stdin=None):
    printed = cli("data", "show", path, *flags, "--format", "csv", stdin=stdin).stdout
    frame = pd.read_csv(io.StringIO(printed), index_col="date", dtype=str).astype(float)
    return {name: column.dropna().to_dict() for name, column in frame.items()}


def saved(content, name="A.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            "Price,Close,Close,High,High\nTicker,A,B,A,B\nDate,,,,\n2020-01-02,1.5,20,9,9\n2020-01-13,1.234,30,9,9",
            BOTH,
        ),
        (
            ",A,,B,\nDate,Close,Adj Close,Close,Adj Close\n2020-01-02,9,1.5,9,20\n2020-01-13,9,1.234,9,30",
            BOTH,
        ),
        (
            "A,,,B,\nDate,PX_LAST,,Date,PX_LAST\n2020-01-02,1.5,,2020-01-13,30\n2020-01-13,1.234,,2020-01-02,20",
            BOTH,
        ),
        (
            "Date,A,Date,B\n2020-01-02,1.5,2020-01-02,20\n2020-01-13,1.234,2020-01-13,30\n,,2020-01-14,",
            BOTH,
        ),
        (
            "Datum;Wertpapier;Kurs\n2.1.2020;A;1,5\n13.1.2020;A;1,234\n2.1.2020;B;20\n13.1.2020;B;30",
            BOTH,
        ),
        ("name,2020-01-02,2020-01-13,2020-01-14\nA,1.5,1.234,\nB,20,30,", BOTH),
        (
            "Group,,Values\ndate,A,B,Remarks\n,USD,USD,\n2020-01-02,1.5,20,ok\n2020-01-13,1.234,30,\nTotal,3,50",
            BOTH,
        ),
        (",date,A,B\n0,2020-01-02,1.5,20\n,date,A,B\n1,2020-01-13,1.234,30", BOTH),
        (
            "| date | A | B |\n|---|---|---|\n| 2020-01-02 | 1.5 | 20 |\n| 2020-01-13 | 1.234 | 30 |\n```",
            BOTH,
        ),
        ("date   A   B\n2020-01-02  1.5  20\n2020-01-13  1.234  30", BOTH),
        ("Date,A,B\n43832,1.5,20\n43843.75,1.234,30", BOTH),
        (
            "Security,X\nStart Date,1/1/2020\nEnd Date,1/1/2021\nCurrency,USD\n\nDate,PX_LAST,PX_VOLUME\n1/13/2020,1.234,7\n1/2/2020,1.5,7",
            ONE,
        ),
        (
            "Date;Dernier;Ouv.;Plus Haut\njeudi 2 janv. 2020;1,5 €;9;9\n13 janvier 2020;1,234 €;9;9\nSource : bourse, différé",
            ONE,
        ),
        ("Data;Otwarcie;Zamknięcie\n2020-01-02;9;1,5\n2020-01-13;9;1,234".encode("cp1250"), ONE),
        (
            'Day,Price\r"Thursday, January 2nd, 2020",USD 1.5\r13 de enero de 2020,1.234'.encode(
                "utf-16-le"
            ),
            ONE,
        ),
        ("date,LOW,BA\n2020-01-02,1,2", {"LOW": {"2020-01-02": 1}, "BA": {"2020-01-02": 2}}),
        (
            "date,Y\n2020-01-02,(0.5)\n2020-01-03,4.25%\n2020-01-06,#DIV/0!",
            {"Y": {"2020-01-02": -0.5, "2020-01-03": 4.25}},
        ),
        (
            "date,A\n20-01-02,1\n20-01-03,2\n20-01-14,3",
            {"A": {"2020-01-02": 1, "2020-01-03": 2, "2020-01-14": 3}},
        ),
    ],
)
def test_layouts(content, expected):
    assert shown(saved(content)) == expected


def test_a_legacy_script_needs_its_encoding():
    name = saved("Дата;Цена\n02.01.2020;1,5\n13.01.2020;1,234".encode("cp1251"))
    assert shown(name, "--encoding", "cp1251") == ONE
    assert "is unknown" in error("data", "show", name, "--encoding", "klingon")


def test_archives_folders_and_standard_input():
    assert shown(saved(gzip.compress(WIDE.encode()), "p.csv.gz")) == BOTH
    assert shown("-", stdin=gzip.compress(WIDE.encode())) == BOTH
    Path("folder").mkdir()
    with zipfile.ZipFile("p.zip", "w") as archive:
        archive.writestr("__MACOSX/._A.csv", b"\0")
        for name, values in BOTH.items():
            text = pd.Series(values, name="Close").to_csv()
            archive.writestr(f"prices/{name}.csv", text)
            saved(gzip.compress(text.encode()), f"folder/{name}.csv.gz")
    assert shown("p.zip") == shown("folder") == BOTH
    assert "cannot be unpacked" in error("data", "show", saved(gzip.compress(WIDE.encode())[:-9]))


def test_workbooks_and_parquet():
    frame = pd.read_csv(io.StringIO(WIDE), index_col=0, parse_dates=True)
    with pd.ExcelWriter("p.xlsx") as book:
        pd.DataFrame({"About": ["Simulated"]}).to_excel(book, sheet_name="Notes")
        for name in frame:
            frame[name].rename("Close").to_excel(book, sheet_name=name, startrow=3, startcol=1)
    old = xlwt.Workbook()
    sheet = old.add_sheet("Worksheet")
    for row, cells in enumerate([["date", "A", "B"], [43832, 1.5, 20], [43843, 1.234, 30]]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    old.save("p.xls")
    frame.tz_localize("Asia/Tokyo").to_parquet("p.parquet")
    for name in ("p.xlsx", "p.xls", "p.parquet"):
        assert shown(name) == shown(name, "--decimal", ",") == BOTH
    assert "cannot be opened" in error(
        "data", "show", saved(Path("p.xls").read_bytes()[:600], "cut.xls")
    )


def test_a_feed_and_positions_may_be_workbooks_or_folders(empty, feed, price_file):
    Path("vectors").mkdir()
    for book, rows in feed.vectors.groupby("book"):
        rows.to_csv(f"vectors/{book[-1]}.tsv.gz", sep="\t", decimal=",", index=False)
    feed.pnl.to_excel("pnl.xlsx", index=False, startrow=2)
    filed = answer("import", "--vectors", "vectors", "--pnl", "pnl.xlsx")["filed"]
    again = json.loads(feed.load().stdout)
    assert filed > 0 == again["filed"] == again["vectors"]["changed"] == again["pnl"]["changed"]
    pd.DataFrame({"Ticker": ["AAA"], "Stück": [1.234]}).to_excel("book.xlsx", index=False)
    results = (
        answer("risk", *book, "--prices", price_file)["results"]
        for book in (["AAA=1.234"], ["--positions", "book.xlsx"])
    )
    assert next(results) == next(results)


@pytest.mark.parametrize("seed", range(150))
def test_a_table_in_a_random_dialect_reads_back(seed):
    pick = random.Random(seed).choice
    prices = (simulated_prices(30, seed) * pick([0.01, 1, 50, 20_000])).round(pick([2, 4]))
    prices.iloc[pick(range(1, 29)), 1] = np.nan
    mark, group = pick([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0"), (".", "'")])
    pattern, missing = (
        pick(["{}", "{}", "${}", "{} €", " {} "]),
        pick(["", "NA", "#N/A", "-", "null"]),
    )
    spelling = pick(
        [
            "%Y-%m-%d",
            "%d/%m/%Y",
            "%m/%d/%y",
            "%d.%m.%Y",
            "%d-%b-%y",
            "%b %d, %Y",
            "%Y%m%d",
            "%Y-%m-%dT%H:%M:%S+09:00",
            "%a, %d %B %Y",
        ]
    )

    def cell(value):
        digits = f"{value:,.4f}".translate({ord(","): group, ord("."): mark})
        return missing if np.isnan(value) else pattern.format(digits)

    heading = pick(["Date", "DATE", "Datum", "Fecha", " date "])
    rows = [[day.strftime(spelling), *map(cell, values)] for day, values in prices.iterrows()]
    header = [heading, *prices]
    if pick([False, True]):
        rows = [[name, row[0], row[place]] for row in rows for place, name in enumerate(prices, 1)]
        header = [
            pick(["Ticker", "Symbole"]),
            heading,
            pick(["Close", "Clôture", "Último", "Schluss"]),
        ]
    titles = pick(
        [[], [["Closing prices"]], [["Report", "daily"], []], [["As of", "2024-05-06"], []]]
    )
    footers = pick([[], [[], ["Source: simulated, for a test"]], [["Total"]], [[""] * len(header)]])
    text = io.StringIO()
    dialect = {"delimiter": pick(",;\t|"), "lineterminator": pick(["\n", "\r\n", "\r"])}
    writer = csv.writer(text, quoting=pick([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]), **dialect)
    writer.writerows([*titles, header, *rows[:: pick([1, -1])], *footers])
    content = text.getvalue().encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    expected = {
        name: column.dropna().set_axis(column.dropna().index.astype(str)).to_dict()
        for name, column in prices.items()
    }
    assert shown(saved(pick([bytes, gzip.compress])(content))) == expected


@pytest.mark.parametrize("pandas_bytes", [0, plain.PANDAS_BYTES])
def test_the_quick_reader_agrees_with_the_careful_one(prices, monkeypatch, pandas_bytes):
    monkeypatch.setattr(plain, "PANDAS_BYTES", pandas_bytes)
    prices.iloc[5, 1] = np.nan
    prices[::-1].to_csv("p.csv")
    text = Path("p.csv").read_text()
    Path("p.csv").write_text(text.replace("AAA", "\u00a0AAA\u200b"), encoding="utf-8")
    monkeypatch.setattr(plain, "WORTHWHILE_BYTES", len(text) * 2)
    careful = shown("p.csv")
    monkeypatch.setattr(plain, "WORTHWHILE_BYTES", 0)
    assert "the first row is data" in error("data", "show", saved(text.partition("\n")[2]))
    assert "plain CSV" in answer("data", "show", "p.csv")["how"][0]
    assert shown("p.csv") == careful
    for line, message in (
        ("2030-01-02,1,2,3,4,5", "6 fields"),
        ("2030-01-02,1-2,,,", '"1-2" is not'),
    ):
        assert message in error("data", "show", saved(text + line))


def test_the_quick_reader_heeds_a_percent_sign_in_a_heading(prices, monkeypatch):
    (100 * prices[["AAA"]].pct_change().dropna()).add_suffix(" (%)").to_csv("returns.csv")
    monkeypatch.setattr(plain, "WORTHWHILE_BYTES", 0)
    command = ("risk", "AAA (%)=100%", "--value", 1000, "--prices", "returns.csv")
    [found], [expected] = (
        answer(*command, "--returns", unit)["results"] for unit in ("decimal", "percent")
    )
    assert found["var"] == expected["var"] < 100
    assert "the first row is data" in error("data", "show", saved("1/1/2020,1\n2020-01-02,2\n"))


@pytest.mark.parametrize("unit", ["decimal", "percent", "log"])
def test_returns_stand_in_for_prices_once_their_unit_is_known(prices, price_file, unit):
    simple = prices.pct_change().dropna()
    {"decimal": simple, "percent": 100 * simple, "log": np.log1p(simple)}[unit].to_csv(
        "returns.csv"
    )
    command = ("backtest", "AAA=60%", "BBB=-40%", "--value", 1000, "--prices")
    assert "--returns" in error(*command, "returns.csv")
    [found], [expected] = (
        answer(*command, *rest)["results"]
        for rest in (["returns.csv", "--returns", unit], [price_file])
    )
    assert (found["days"], found["pinball"]) == (
        expected["days"],
        pytest.approx(expected["pinball"]),
    )
    assert "by value or by weight" in error(
        "risk", "AAA=1", "--prices", "returns.csv", "--returns", unit
    )


@pytest.mark.parametrize("what", ["bytes", "unpacked bytes", "rows", "columns", "cells"])
def test_each_limit_refuses(monkeypatch, what):
    monkeypatch.setitem(limits.LIMITS, what, 2)
    assert f"more than 2 {what}" in error("data", "show", saved(gzip.compress(WIDE.encode())))


def test_a_far_corner_of_a_workbook_is_refused_before_it_is_allocated():
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "date", 1
    book.save("far.xlsx")
    assert "cells" in error("data", "show", "far.xlsx")


def test_the_vendors_layouts(shared):
    for name, expected in json.loads((shared / "layouts" / "expected.json").read_text()).items():
        path = shared / "layouts" / name
        if "refused" in expected:
            assert "decimal commas" in error("data", "show", path)
            continue
        values = shown(path)[expected.get("series", path.stem)]
        assert len(values) == expected["values"]
        for day, (date, value) in (
            (min(values), expected["first"]),
            (max(values), expected["last"]),
        ):
            assert (day, values[day]) == (date, pytest.approx(value, abs=1e-6))
        for word in {"100", "split", "absolute"} & set(expected.get("note", "").split()):
            assert word in cli("data", "show", path).stderr
