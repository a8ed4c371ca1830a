"""Positions as people and brokers write them, and the Risk Calculation System's configuration."""

from pathlib import Path

import pandas as pd
import pytest

import varterm
from tests.driver import running
from tests.helpers import answer, cli, configured, error

FIDELITY = """\ufeffAccount Number,Account Name,Symbol,Description,Quantity,Last Price,Current Value,Type
X1,Joint,SPAXX**,MONEY MARKET,,,"$1,234.56",Cash,
X1,Joint,AAA,A CORP,"1,200",$10.00,"$12,000.00",Cash,
X1,Joint, -AAA250117C152.5,A CALL,-2,$1.00,($200.00),Margin,
X1,Joint,Pending Activity,,,,-$25.00,
X2,Pension,BBB,B CORP,5.5,--,--,Cash,

"The data in this spreadsheet is simulated, and is for a test."
"Date downloaded 01/02/2025 9:00 AM ET"
"""
SCHWAB = """"Positions for All-Accounts as of 09:00 AM ET, 2025/01/02"

"Joint ...123"
"Symbol","Description","Price","Qty (Quantity)","Mkt Val (Market Value)","Security Type"
"BRK/B","B","$9","1,200","$10,800.00","Equity"
"AAA 01/17/2025 152.50 C","CALL","$1","-2","-$200.00","Option"
"Cash & Cash Investments","--","--","--","$1,234.56","Cash and Money Market"
"Account Total","--","--","--","$11,834.56","--"

"Pension ...456"
"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Asset Type"
"BBB","B","5.5","N/A","N/A","ETFs & Closed End Funds"
"""
INTERACTIVE_BROKERS = """Statement,Header,Field Name,Field Value
Statement,Data,Title,Activity Statement
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Value,Code
Open Positions,Data,Summary,Stocks,EUR,AAA,"1,200",1,12000,
Open Positions,Data,Lot,Stocks,EUR,AAA,700,1,7000,
Open Positions,Total,,Stocks,EUR,,,,12000,
Open Positions,Data,Summary,Equity and Index Options,USD,AAA 17JAN25 152.5 C,-2,100,-200,
Trades,Header,DataDiscriminator,Symbol,Quantity
Trades,Data,Order,ZZZ,9
"""
CALL = "AAA call 152.5 2025-01-17"


def read(text):
    Path("book.csv").write_text(text)
    found = answer("data", "show", "book.csv")
    return [(one["book"], one["name"], one.get("quantity")) for one in found["positions"]], found[
        "warnings"
    ]


def test_fidelity():
    positions, [warning] = read(FIDELITY)
    joint = [("Joint X1", *held) for held in (("USD cash", 1234.56), ("AAA", 1200), (CALL, -2))]
    assert positions == [*joint, ("Pension X2", "BBB", 5.5)]
    assert "line 5" in warning


def test_schwab():
    joint = [
        ("Joint ...123", *held) for held in (("BRK-B", 1200), (CALL, -2), ("USD cash", 1234.56))
    ]
    assert read(SCHWAB) == ([*joint, ("Pension ...456", "BBB", 5.5)], [])


def test_interactive_brokers():
    assert read(INTERACTIVE_BROKERS) == ([("portfolio", "AAA", 1200), ("portfolio", CALL, -2)], [])
    assert read(INTERACTIVE_BROKERS.replace("Stocks", "Futures"))[0][0][1] == "AAA future"
    positions, [warning] = read(INTERACTIVE_BROKERS.replace("Stocks", "Warrants"))
    assert positions == [("portfolio", CALL, -2)]
    assert 'line 4 "AAA" (no terms; 12,000 EUR' in warning


def test_a_listed_option_is_a_hundred_and_needs_a_vol(prices, price_file):
    Path("book.csv").write_text("symbol,quantity\nAAA   250117P00060500,3\n")
    command = ("risk", "--positions", "book.csv", "--prices", price_file)
    assert "AAA_IV" in error(*command)
    terms = {
        "symbol": "AAA",
        "quantity": 300,
        "type": "put",
        "strike": 60.5,
        "expiry": "2025-01-17",
    }
    expected = varterm.risk(prices, pd.DataFrame([{**terms, "vol": 0.25}]))["var"][0]
    assert answer(*command, "--vol", "25%")["results"][0]["var"] == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "My book\nAs of,2024-01-02\n\nTicker,Qty (Quantity),Long/Short\nAAA,60,Long\nAAA,40,L\nBBB,50,Short\nTotal,150,",
        "Wertpapier;Stückzahl\n;Stück\nAAA;100,0\nBBB;(50)\nSumme;50\nAlle Angaben ohne Gewähr",
        "symbole\tquantité\tsens\naaa\t100\tachat\nbbb\t-50\tvente",
        "symbol,shares\nAAA,100\nBBB,50-",
    ],
)
def test_the_same_book_in_other_words(price_file, text):
    Path("book.csv").write_text(text)
    [found], [expected] = (
        answer("risk", *book, "--prices", price_file)["results"]
        for book in (["--positions", "book.csv"], ["AAA=100", "BBB=-50"])
    )
    assert found["var"] == pytest.approx(expected["var"])


def test_weights_under_a_percent_heading(price_file):
    Path("book.csv").write_text("Symbol,Weight (%)\nAAA,2\n")
    assert (
        answer("risk", "--positions", "book.csv", "--value", 1000, "--prices", price_file)[
            "results"
        ][0]["value"]
        == 20
    )


async def test_saving_keeps_sides_titles_and_footers(desk):
    (desk / "positions.csv").write_text(
        "My book\nTicker;Qty;Side\nAAA;100;Short\nSigned off by risk\n"
    )
    async with running(desk) as app:
        await app.press("e", *"70", "enter", "s")
    title, _, before, after, footer = (desk / "positions.csv").read_text().splitlines()
    assert (title, before, footer) == ("My book", "AAA;100;Short;", "Signed off by risk")
    assert after.startswith("AAA;70;long;")


@pytest.mark.parametrize(
    ("kind", "book"),
    [
        (1, [{"symbol": name, "value": 3000} for name in ("AAA", "BBB", "CCC")]),
        (2, [{"symbol": name, "value": -4500} for name in ("AAA", "BBB")]),
        (
            3,
            [
                {"symbol": "AAA", "value": 8100},
                {
                    "symbol": "AAA",
                    "value": 900,
                    "type": "put",
                    "tenor": 1,
                    "moneyness": 0.9,
                    "vol": 0.22,
                    "rate": 0.005,
                },
            ],
        ),
    ],
)
def test_the_three_portfolio_types(prices, kind, book):
    option = {"tickers": ["AAA"], "option_type": "put", "moneyness": 0.9}
    files = configured(
        prices, {"portfolio_type": kind, "option_weight": 0.1, "option_config": option}
    )
    models = ["gbm:window=500", "historical", "monte-carlo:window=500,paths=2000"]
    expected = varterm.risk(prices[:"2019-07-31"], pd.DataFrame(book), model=models, horizon=5)
    assert [one["var"] for one in answer("risk", *files)["results"]] == pytest.approx(
        expected["var"].tolist()
    )


def test_the_switches(prices):
    switches = {"hist_model": 0, "mc_model": False, "plot_figure": 1, "save_output": 1}
    switches |= {
        "calib_weighting": "exponential",
        "calib_lambda": 0.998,
        "param_config": {"assumption": "normal"},
    }
    files = configured(prices, **switches)
    assert "x exceptions" in cli("backtest", *files).stdout
    days = pd.read_csv("output/backtest.csv")
    assert set(days["model"]) == {
        "gbm:window=500,weights=exponential,decay=0.998,assumption=underliers"
    }
    assert days["date"].min() >= "2018-01-02"
    assert answer("risk", *files, "--horizon", 1)["results"][0]["var"] == pytest.approx(
        pd.read_csv("output/risk.csv")["var"][0]
    )


def test_without_history_the_prices_come_from_yahoo(prices, yahoo):
    answer("risk", *configured(prices, {"use_history": 0}))
    assert set(yahoo.asked) == {"AAA", "BBB", "CCC"}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"portfolio_type": 4}, "give 1 or 2 or 3"),
        (
            {
                "stock_config": {
                    "long_tickers": ["AAA", "BBB"],
                    "long_weight": "custom",
                    "long_custom_weight": [0.5, 0.6],
                }
            },
            "sum to 1.1",
        ),
        ({"stock_config": []}, "an object in braces"),
        ({"portfolio_type": 3}, "one stock and its option"),
    ],
)
def test_a_bad_configuration(prices, data, message):
    assert message in error("risk", *configured(prices, data))
