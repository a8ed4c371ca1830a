"""Positions in the layouts of brokers and funds, lists of trades, and chosen columns."""

import csv
import io
import random
from datetime import date
from pathlib import Path

import pytest

from tests.driver import running
from tests.helpers import answer, error
from varterm.errors import InputError
from varterm.jobs.data.inspection import inspect
from varterm.portfolio.stated import Stated
from varterm.tables.table import Conventions

FUND = """Holdings as of,"Mar 1, 2019"
Ticker,Name,Asset Class,Market Value,Notional Value,Shares,Price,Currency,FX Rate,Market Currency
71,TOKYO CO,Equity,200,200,10,20,USD,110,JPY
ESH9,MINI,Futures,0,420000,3,2800,USD,1,USD
EUR,EUR CASH,Cash,565,565,500,113,USD,0.885,EUR
USD,CHIP ETF,Equity,80,80,2,40,USD,1,USD
AGG,BOND ETF,Fixed Income,155,155,2,77.5,USD,1,USD
"""
STATEMENT = """Cash Report,Header,Currency Summary,Currency,Total
Cash Report,Data,Ending Cash,Base Currency Summary,77
Cash Report,Data,Ending Cash,CHF,70
Open Positions,Header,DataDiscriminator,Symbol,Quantity
Open Positions,Data,Summary,AAA,5
Open Positions,Data,Lot,AAA,5
Forex Balances,Header,Asset Category,Currency,Description,Quantity
Forex Balances,Data,Forex,USD,CHF,70
Open Dividend Accruals,Header,Symbol,Ex Date,Quantity
Open Dividend Accruals,Data,AAA,2019-01-02,5
"""
TRADES = "Date,Action,Symbol,Quantity\n2019-03-01,Sell,AAA,4\n2019-02-01,Buy,AAA,10\n"
TWO_DAYS = "2019-03-01,AAA,1\n2019-03-01,BBB,2\n2019-03-04,AAA,1\n2019-03-04,BBB,2"


def inspected(text):
    Path("book.csv").write_text(text, encoding="utf-8")
    return inspect(Path("book.csv"), Conventions(), date(2020, 1, 1))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (FUND, {"71": 10, "ESH9 future": 3, "EUR cash": 500, "USD": 2, "AGG": 2}),
        (
            "Ticker,Name,Asset Class,Shares,Value\nHB,CASH COLLATERAL EUR HB,Cash Collateral,9,10",
            {"EUR cash": 9},
        ),
        (STATEMENT, {"AAA": 5, "CHF cash": 70}),
        ("Symbol,Shares\nAAA,5\nTrade Date,Action,Symbol,Shares\n2019-01-02,Buy,B,1", {"AAA": 5}),
        (
            "Symbol,Price $,Quantity,Value $\nCASH,50,2,100\n01/22/2019,50,2,100\n"
            "CASH,,,7\nTOTAL,,90,107",
            {"CASH": 2, "USD cash": 7},
        ),
        ('Product,Symbol/ISIN,Quantity,Local value,\nA CO,AAA,2,SEK,"9,50"', {"AAA": 2}),
        (
            "symbol,quantity\nAAA,5\nSUM,5\nTOTAL,3\nUSD,1",
            {"AAA": 5, "SUM": 5, "TOTAL": 3, "USD": 1},
        ),
        ("symbol,quantity,purchase date,book value\nAAA,5,2019-01-02,9", {"AAA": 5}),
        ("symbol,weight\nAAA,96\nBBB,4", {"AAA": 0.96, "BBB": 0.04}),
    ],
)
def test_what_is_held(text, expected):
    found = inspected(text)
    assert [(row.position.name, row.position.size) for row in found.positions] == [
        *expected.items()
    ]
    assert found.warnings == []


def test_what_a_fund_settles_itself():
    stock, future, *_ = (row.position for row in inspected(FUND).positions)
    assert (stock.currency, stock.other_size, future.instrument.multiplier) == ("JPY", 22000, 50)
    assert stock.stated == Stated("TOKYO CO", (), 20, 200, 200, "USD", date(2019, 3, 1))


def test_a_row_without_terms_is_named_with_its_share():
    [warning] = inspected(FUND + "T,T 4% 2030,Fixed Income,421000,,421000,100,USD,1,USD").warnings
    assert 'line 8 "T" (no terms; 421,000 USD, 50% of the book)' in warning


def test_an_option_may_be_spelt_out():
    [row] = inspected("symbol,quantity\nAAA Jan 17 '25 $152.5 Put,2").positions
    assert row.position.name == "AAA put 152.5 2025-01-17"


def test_trades_add_up():
    found = inspected(TRADES + "2019-02-15,Dividend,AAA,\n")
    assert [(row.start.month, row.position.size) for row in found.positions] == [(2, 10), (3, 6)]
    assert "2 trades" in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("symbol,quantity,Denom\nAAA,1,JPY", "Denom=currency"),
        ("symbol,quantity,Units per lot\nAAA,1,50", "lot=multiplier"),
        ("symbol,quantity,Family\nAAA,1,Future", "Family=class"),
        ("symbol,quantity,asset class\nAAA,1,Options", '"option"'),
        ("symbol,quantity,type\nAAA,1,bnod", "did you mean bond"),
        ("symbol,weight\n" + "AAA,4\n" * 8, "percent"),
        (TRADES + "2019-02-15,Transfer,AAA,3", "no trade"),
        ("Papier,Stk\nAAA,1", "--column"),
        ("Symbol;Typ;Anzahl\nAAA;Kauf;3\nAAA;Verkauf;2", "Typ=action"),
        ("symbol,quantity,Dir\nAAA,1,L\nBBB,2,S", "Dir=side"),
        ("symbol,quantity,short\nAAA,1,no\nBBB,2,yes", "short=side"),
        ("symbol,quantity,Short Qty\nAAA,1,0\nBBB,0,2", "may change the quantity"),
        ("symbol,quantity,Cur\nAAA,1,usd\nBBB,2,jpy", "Cur=currency"),
        ("symbol,quantity,Settlement Ccy\nAAA,1,JPY", "Ccy=currency"),
        ("symbol,quantity,price\nAAA,1,$5\nBBB,2,€7", "add a currency column"),
        ("symbol,quantity,C/P\nAAA,1,\nAAA,2,P", "C/P=class"),
        ("symbol,quantity,status\nAAA,1,open\nBBB,2,closed", "line 3.*may not be held"),
        ("symbol,quantity,Row\nAAA,3,Position\nAAA,3,Lot", "line 3.*counted twice"),
        ("symbol,quantity,name\nAAA,1,AAA 21 JUN 2024 50 PUT", "looks like an option"),
        ("symbol,quantity,name\nAAA,1,AAA 4.5% 2030", "looks like a bond"),
        ("symbol,quantity,name\nUSD,50,US Dollar", "looks like cash"),
        ("symbol,quantity\nAAA,1\nCash,50", "looks like cash"),
        ("symbol,quantity,sector\nCASH,50,Cash", "looks like cash"),
        ("symbol,quantity\nAAA,1\nShort positions\nBBB,2", "line 4.*would be held long"),
        ("Run,symbol,quantity\n" + TWO_DAYS, "Run=date"),
        ("As of 2019-03-01\nsymbol,qty\nAAA,1\nAs of 2019-03-04\nsymbol,qty\nAAA,1", "as of both"),
        (TRADES + "2019-02-15,Buy Cancel,AAA,3", "no trade"),
        (TRADES + "2019-02-15,Stock Dividend,AAA,3", "no trade"),
    ],
)
def test_doubt_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        inspected(text)


@pytest.mark.parametrize(
    ("text", "total"),
    [
        ("symbol,B/S,qty\nAAA,B,5\nAAA,S,2", 3),
        ("Acquired,symbol,quantity\n" + TWO_DAYS, 6),
        ("symbol,quantity,name\nAAA,1,Covered Call ETF 2030\nUSD,2,Ultra Semiconductors", 3),
        ("symbol,quantity,name\nAAA,1,Bank 6% Pfd 2030\nCASH,2,Pathward Financial", 3),
        ("symbol,quantity,analyst,status\nAAA,1,buy,open\nBBB,2,sell,open", 3),
        ("symbol,name,quantity,price,value\nAAA,A,1,5,5\nNA,National Bank,2,5,10", 3),
    ],
)
def test_what_only_looks_doubtful_is_read(text, total):
    found = inspected(text)
    assert sum(row.position.size for row in found.positions) == total and not found.warnings


def test_chosen_columns_are_remembered(desk):
    Path("book.csv").write_text("symbol,Stk,Denom\nAAA,7,JPY\n")
    command = ("risk", "-w", desk, "--positions", "book.csv")
    assert '--column "HEADING=quantity"' in error(*command)
    chosen = answer(*command, "--column", "Stk=quantity", "--column", "Denom=ignore")["results"]
    assert answer(*command)["results"] == chosen
    assert chosen[0]["var"] == answer("risk", "-w", desk, "AAA=7")["results"][0]["var"]


@pytest.mark.slow
async def test_columns_are_chosen_in_the_preview(desk):
    Path("new.csv").write_text("Papier,Stk\nAAA,7\n")
    async with running(desk) as app:
        await app.press("O", *"new.csv", "shift+tab", *"Papier=symbol;Stk=quantity")
        await app.press("enter")
    assert "new,AAA,7" in (desk / "positions.csv").read_text()
    assert answer("data", "show", "new.csv", "-w", desk)["positions"][0]["quantity"] == 7


@pytest.mark.parametrize("text", [TRADES, "Symbol,Name,Shares,Value\nAAA,A,1,9\n,PLAN,1,9\n"])
async def test_saving_leaves_trades_and_exports_alone(desk, text):
    (desk / "positions.csv").write_text(text)
    async with running(desk) as app:
        await app.press("e", *"70", "enter", "s")
    assert (desk / "positions.csv").read_text() == text


def random_layout(book, last, rng):
    """Write a book as some broker might. The one unknown heading is Stk."""
    columns = {
        "symbol": rng.choice(["Symbol", "Ticker", "Holding Ticker"]),
        "size": rng.choice(["Quantity", "Shares Held", "Qty (Quantity)", "Aantal", "Stk"]),
        "price": rng.choice(["Last Price $", "MarkPrice", "Kurs"]),
        "value": rng.choice(["Market Value", "Total Value", "PositionValue"]),
    }
    extras = {"name": "Description", "class": "Asset Class", "type": "Type", "side": "Side"}
    columns |= dict(rng.sample(sorted(extras.items()), rng.randint(0, 4)))
    lots = rng.choice(["", "dates", "detail"])
    columns |= {"detail": "LevelOfDetail"} if lots == "detail" else {}
    keys, separator = rng.sample(sorted(columns), len(columns)), rng.choice(",;\t")

    def row(symbol, size, label, detail):
        numbers = {"size": abs(size) if "side" in keys else size, "price": last[symbol]}
        numbers["value"] = size * last[symbol]
        marks = str.maketrans(".,", ",." if separator == ";" else ".,")
        cells = {key: f"{number:,.2f}".translate(marks) for key, number in numbers.items()}
        cells |= {"symbol": label, "name": f"{symbol} INC", "class": "Equity", "type": "Cash"}
        cells |= {"side": "Short" if size < 0 else "Long", "detail": detail}
        return [cells[key] for key in keys]

    rows = [[columns[key] for key in keys]]
    for symbol, size in book.items():
        rows.append(row(symbol, size, symbol, "SUMMARY"))
        label = "01/22/2019" if lots == "dates" else symbol
        rows += [row(symbol, size / 2, label, "LOT")] * (2 if lots else 0)
    trades = [["Trade Date", "Action", "Symbol", "Quantity"], ["2019-01-02", "Buy", "AAA", "9"]]
    rows = rng.choice(
        [
            [["My account"], *rows, ["Prices may be delayed"]],
            [*rows, *trades],
            [*trades, *rows],
            [["BOS", "TRNT"], *trades, ["EOS", "TRNT"], ["BOS", "POST"], *rows, ["EOS", "POST"]],
            [["Open Positions", "Data" if at else "Header", *each] for at, each in enumerate(rows)],
        ]
    )
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue()


@pytest.mark.parametrize(
    "seeds", [range(25), pytest.param(range(25, 300), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_any_layout_gives_the_same_var_or_a_refusal(prices, price_file, seeds):
    book = {"AAA": 1200, "BBB": -350, "CCC": 48}
    holdings = [f"{symbol}={size}" for symbol, size in book.items()]
    expected = answer("risk", *holdings, "--prices", price_file)["results"][0]["var"]
    for seed in seeds:
        text = random_layout(book, prices.iloc[-1], random.Random(seed))
        Path("book.csv").write_text(text)
        command = ["risk", "--positions", "book.csv", "--prices", price_file]
        if "Stk" in text:
            assert '"Stk=quantity"' in error(*command), text
            command += ["--column", "Stk=quantity"]
        assert answer(*command)["results"][0]["var"] == pytest.approx(expected), text
