import io
import warnings
from pathlib import Path

import pandas as pd
import pytest

import varterm
from tests.driver import running
from tests.helpers import answer, cli, error, make_workspace, simulated_prices
from tests.nights import DAYS, PRICES, Firm, brisk  # noqa: F401
from varterm.errors import InputError

_MOVES = simulated_prices(80, seed=7)
_MOVES /= _MOVES.iloc[-1]
CLOSES = pd.DataFrame(
    {
        "AAA": 50 * _MOVES.AAA,
        "BF-B": 80 * _MOVES.BBB,
        "LON.L": 400 * _MOVES.CCC,
        "TYO": 3000 * _MOVES.CCC,
        "USD": 60 * _MOVES.BBB,
        "SPX": 2000 * _MOVES.IDX,
        "SPX_IV": 0.2 * _MOVES.AAA,
        "EURUSD": 1.1 * _MOVES.IDX**0.3,
        "GBPUSD": 1.5 * _MOVES.BBB**0.3,
        "USDJPY": 125 * _MOVES.AAA**0.3,
        "DGS10": 2 * _MOVES.BBB,
    }
)
LAST = f"{CLOSES.index[-1]:%Y-%m-%d}"
AS_OF = f"Holdings as of {LAST}\n\n"
MEASURE = ("--window", 60, "--level", 95, "--es-level", 95)
FILES = ("--positions", "held.csv", "--prices", "prices.csv")
IN_POUNDS = "symbol,quantity,currency,value\nLON.L,1000,GBP,"
PUT = "symbol,quantity,type,strike,expiry,vol,"


def risk(text, closes=CLOSES, **options):
    """Return the VaR of a frame of positions, and the warnings' texts by kind."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        held = pd.read_csv(io.StringIO(text), dtype=str)
        result = varterm.risk(closes, held, window=60, level=95, es_level=95, **options)
    kinds = ("resolved", "mismatch", "terms")
    said = {
        w.message.kind: str(w.message) for w in caught if getattr(w.message, "kind", 0) in kinds
    }
    return result["var"][0], said


def write(text):
    Path("held.csv").write_text(text)
    CLOSES.to_csv("prices.csv")


def checks(text):
    write(text)
    shown = answer("data", "show", "held.csv", "--prices", "prices.csv")
    return [row["status"] for row in shown["reconciliation"]["rows"]], shown


@pytest.mark.parametrize(
    ("written", "meant", "says"),
    [
        (f"{IN_POUNDS}4000", "symbol,quantity,currency\nLON.L,10,GBP", "pence"),
        (
            f"date,{IN_POUNDS.replace('LON', LAST + ',LON')}6000",
            "symbol,quantity,currency\nLON.L,10,GBP",
            "pence",
        ),
        ("symbol,quantity,price,value\nAAA,1000,50,500", "symbol,quantity\nAAA,10", "per 100"),
        (
            "symbol,quantity,price,value\nAAA,10,50,550",
            "symbol,quantity,currency\nAAA,10,EUR",
            "EUR",
        ),
        ("symbol,quantity,value\nAAA,10,500\nUSD,900,900", "symbol,quantity\nAAA,10", "cash"),
        ("symbol,quantity,value\nEUR,1000,1100", "symbol,quantity,type\nEUR,1000,cash", "cash"),
        (
            f"{PUT}price,value\nSPX,2,put,2000,2015-09-18,20%,95,19000",
            f"{PUT}multiplier\nSPX,2,put,2000,2015-09-18,20%,100",
            "multiplier of 100",
        ),
    ],
)
def test_what_a_row_settles_is_corrected_and_said(written, meant, says):
    var, said = risk(written)
    assert var == pytest.approx(risk(meant)[0])
    assert says in said.pop("resolved") and not said


@pytest.mark.parametrize(
    "text",
    [
        "symbol,quantity,value\nAAA,10,510\nUSD,10,600",
        "symbol,quantity,value\nAAA,-10,-470",
        "symbol,quantity,currency,value\nTYO,100,JPY,2400\nTYO,100,JPY,300000",
        "symbol,quantity,currency,price\nAAA,10,GBP,5000",
        f"{PUT}multiplier,price\nSPX,2,put,2000,2015-09-18,20%,100,160",
        f"{PUT}multiplier,value\nSPX,2,put,1200,2015-09-18,20%,100,150",
        "symbol,quantity,type,multiplier,price,value\nSPX,2,future,50,2000,-1234",
        "symbol,quantity,type,maturity,coupon,value\nDGS10,10000,bond,2025-02-15,2%,9900",
        "symbol,quantity\nEURUSD,1000",
        "symbol,value\nUSDJPY,1000",
    ],
)
def test_rows_that_are_right_are_quiet(text):
    assert risk(text)[1] == {}


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("symbol,quantity,price,value\nAAA,1000,3,3000", "AAA is stated at 3,000 USD.*50,000"),
        ("symbol,quantity,price,value\nSPX,2,2000,200000", "multiplier of 50"),
        ("symbol,quantity,price,value\nAAA,10,50,-500", "minus sign"),
        ("symbol,quantity,value\nAAA,1000,500", "pence"),
        ("symbol,quantity,value\nLON.L,1000,6000", "set its currency to GBP"),
        ("symbol,quantity,type,multiplier,notional\nSPX,2,future,5,200000", "SPX future"),
        (f"{PUT}value\nSPX,2,put,2000,2015-09-18,20%,19000", "check its multiplier"),
        ("symbol,quantity,type,maturity,coupon,value\nDGS10,10,bond,2025-02-15,2%,9900", "face"),
    ],
)
def test_a_gross_mismatch_stops_by_name_unless_allowed(text, says):
    with pytest.raises(InputError, match=says):
        risk(text)
    assert "mismatch" in risk(text, allow_mismatch=True)[1]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("symbol,quantity,value\nAAA,10,120", "AAA is stated at 120"),
        ("symbol,quantity,price,value\nAAA,90000,50,4500000\nBF-B,10,3,30", "BF-B is stated"),
        ("symbol,name,quantity,price\nAAA,Acme Inc,1,50\nAAA,Banco SA,1,44", "Acme Inc, Banco SA"),
        (f"date,symbol,quantity,value\n2015-04-01,AAA,10,2000\n{LAST},AAA,40,2000", "row 0: AAA"),
        ("symbol,value\nDGS10,1000", "yield"),
        ("symbol,quantity\nUSDJPY,1000", "in JPY but counts as USD"),
        ("symbol,quantity\nAAA LN Equity,1", "another listing"),
    ],
)
def test_the_rest_is_warned_of_by_name(text, says):
    assert says in " ".join(risk(text)[1].values())


def test_a_statement_is_checked_on_its_own_date():
    closes = CLOSES.assign(AAA=CLOSES.AAA * 1.02 ** pd.Series(range(80), CLOSES.index))
    day, price = closes.index[5], closes.AAA.iloc[5]
    rows = f"\n\nsymbol,quantity,value\nAAA,10,{10 * price:.2f}\n"
    write(f"Holdings as of {day:%Y-%m-%d}{rows}")
    closes.to_csv("prices.csv")
    assert answer("risk", *FILES, *MEASURE)["warnings"] == []
    Path("held.csv").write_text(f"Holdings as of {LAST}{rows}")
    assert "--allow-mismatch" in error("risk", *FILES, *MEASURE)
    assert "AAA is stated" in cli("risk", *FILES, *MEASURE, "--allow-mismatch").stderr
    Path("held.csv").write_text(rows.strip())  # Alone, it may be a cost.
    assert answer("risk", *FILES, *MEASURE)["warnings"] == []


def test_data_show_lists_each_check_and_the_total():
    text = f"{AS_OF}symbol,quantity,value\nAAA,10,500\nTYO,100,2400\nBFB,10,80\nNONE,1,5\n"
    statuses, shown = checks(text)
    assert statuses == ["agrees", "resolved", "mismatch"]
    [total] = shown["reconciliation"]["totals"]
    assert (total["stated"], total["ours"], total["unchecked"]) == (2980, pytest.approx(3700), 1)
    table = cli("data", "show", "held.csv", "--prices", "prices.csv").stdout
    assert "stated 2,980 USD, ours 3,700; 3 of 4 rows checked" in table


def test_values_may_be_in_a_funds_currency_that_is_not_named():
    rows = "AAA,10,62500\nBF-B,10,100000\nSPX,1,250000\n"
    statuses, shown = checks(f"{AS_OF}symbol,quantity,value\n{rows}")
    assert statuses == ["agrees"] * 3 and "only if they are in JPY" in shown["warnings"][0]


def test_small_differences_on_one_side_show_in_the_total():
    flat = pd.DataFrame(dict.fromkeys(("A", "B", "C"), 100 * _MOVES.IDX**0.01))
    write(f"{AS_OF}symbol,quantity,value\nA,10,1028\nB,10,1028\nC,10,1028\n")
    flat.to_csv("prices.csv")
    assert "state 3,084 USD in all" in cli("risk", *FILES, *MEASURE).stderr


def test_units_from_before_a_split_are_named():
    close = CLOSES.AAA.where(CLOSES.index >= CLOSES.index[70], CLOSES.AAA * 4)
    day = f"{CLOSES.index[60]:%Y-%m-%d}"
    write(f"Holdings as of {day}\n\nsymbol,quantity,value\nAAA,10,{10 * close[day]:.2f}\n")
    pd.DataFrame({"Close": close, "Adj Close": CLOSES.AAA}).to_csv("AAA.csv")
    arguments = ("risk", "--positions", "held.csv", "--prices", "AAA.csv", *MEASURE)
    assert "before its 4-for-1 split" in cli(*arguments).stderr
    Path("held.csv").write_text(f"date,symbol,quantity,value\n{day},AAA,10,{10 * close[day]:.2f}\n")
    assert cli(*arguments).stderr == ""


def test_a_weekly_root_takes_its_index_and_its_vol():
    weekly, monthly = (f"symbol,quantity\n{root} 150918P02000000,1" for root in ("SPXW", "SPX"))
    assert risk(weekly) == risk(monthly)


def test_a_futures_code_is_its_roots_contract():
    def contract(month, closes, weeks_ago=0):
        days = closes.index - pd.DateOffset(weeks=weeks_ago)
        return pd.DataFrame(
            {"date": days, "symbol": "ES", "contract": month, "close": closes.values}
        )

    parts = [("2015-06", CLOSES.SPX), ("2015-09", CLOSES.TYO), ("2005-09", CLOSES.SPX, 501)]
    closes = pd.concat([contract(*part) for part in parts])
    header = "symbol,quantity,type,multiplier,contract\n"
    meant = risk(f"{header}ES,2,future,50,2015-09", closes)
    assert meant != risk(f"{header}ES,2,future,50,", closes)
    for code in ("ESU5", "ESU15", "ESU5 Index"):
        assert risk(f"{header}{code},2,future,50,", closes) == meant
    assert "last priced" in risk(f"{header}ESU05,2,future,50,\nES,1,future,50,", closes)[1]["terms"]
    with pytest.raises(InputError, match="correct one of them"):
        risk(f"{header}ESU15,2,future,50,2015-06", closes)


def test_identifiers_go_through_the_map():
    meant = risk("symbol,quantity\nAAA,10\nBF-B,5")[0]
    write("symbol,quantity\nUS0000000019,10\nBF-B,5\n")
    assert "an ISIN, so name its series in a symbol map" in error("risk", *FILES, *MEASURE)
    Path("map.csv").write_text("symbol,series\nUS0000000019,AAA\n")
    assert answer("risk", *FILES, *MEASURE, "--symbols", "map.csv")["results"][0]["var"] == (
        pytest.approx(meant)
    )
    namesakes = "symbol,isin,quantity\nAAA,US0000000019,10\nAAA,ES0000000027,5"
    assert "share the series AAA" in risk(namesakes)[1]["mismatch"]
    assert risk(namesakes, symbols={"ES0000000027": "BF-B"}) == (meant, {})


@pytest.mark.parametrize(
    ("rows", "says"),
    [("A,B,\nA,C,", "line 3: A is both B and C"), ("A,B,euros", "line 2"), ("A,B,\nC,,", "line 3")],
)
def test_a_bad_map_says_where(rows, says):
    write("symbol,quantity\nAAA,1\n")
    Path("map.csv").write_text(f"symbol,series,quoted in\n{rows}\n")
    assert says in error("risk", *FILES, "--symbols", "map.csv")


def test_a_workspace_only_warns_until_its_map_says_pence(tmp_path):
    root = make_workspace(tmp_path / "desk", CLOSES, f"{IN_POUNDS}4000\n")
    (root / "symbols.csv").write_text("symbol,series\n")
    before = answer("-w", root, "risk", *MEASURE)
    assert "quoted in pence" in before["warnings"][0] and "symbols.csv" in before["warnings"][0]
    own = answer("-w", root, "data", "show", root / "positions.csv")
    assert own["reconciliation"]["rows"][0]["status"] == "mismatch"
    (root / "symbols.csv").write_text("symbol,series,quoted in\nLON.L,,pence\n")
    after = answer("-w", root, "risk", *MEASURE)
    assert after["warnings"] == []
    assert after["results"][0]["var"] == pytest.approx(before["results"][0]["var"] / 100)


@pytest.mark.usefixtures("brisk")
def test_remembered_holdings_keep_their_spelling_and_their_record(tmp_path):
    firm = Firm(tmp_path / "firm")
    (firm.root / "symbols.csv").write_text("symbol,series\nUS0000000019,CCC\n")
    rows = "symbol,quantity,value\nAAA US Equity,100,5\nUS0000000019,{},\n"
    firm.night(40, rows.format(50))
    filed = firm.register()
    night = firm.night(41, rows.format(70))
    assert filed and firm.register()[: len(filed)] == filed and not night["held_back"]
    assert "AAA US Equity" in firm.say("book", "holdings", "portfolio", DAYS[41])


@pytest.mark.slow
@pytest.mark.usefixtures("brisk")
def test_upgrading_restates_nothing_when_a_symbol_finds_its_prices(tmp_path):
    firm = Firm(tmp_path / "firm")
    firm.settle("")
    firm.holds("symbol,value,proxy\nAAA,1000,\nBFB,1000,IDX\n")
    firm.run()
    filed = firm.register()
    firm.as_first_released()
    firm.prices(len(DAYS) - 1, PRICES.rename(columns={"BBB": "BF-B"}))
    assert "more of its symbols" in " ".join(firm.run()["warnings"])
    assert firm.register() == filed


@pytest.mark.slow
async def test_the_app_previews_the_checks_and_copies_what_they_settle(tmp_path):
    root = make_workspace(tmp_path / "desk", CLOSES, "symbol,quantity\nAAA,1\n")
    write(f"{IN_POUNDS}4000\nBFB,10,,800\nUSD,900,,900\n")
    async with running(root, (80, 24)) as app:
        await app.press("O", *"held.csv")
        await app.until(lambda: "3 of 3 rows checked" in app.screen)
        assert "resolved" in app.row("LON.L ")
        await app.press("enter")
        await app.until((root / "symbols.csv").exists)
        await app.settle()
    assert "BFB" in (root / "positions.csv").read_text()
    copied = answer("-w", root, "risk", "--book", "held", *MEASURE)["results"][0]["var"]
    assert copied == pytest.approx(risk("symbol,quantity,currency\nBF-B,10,\nLON.L,10,GBP")[0])


@pytest.mark.slow
async def test_saving_keeps_each_rows_own_symbol(tmp_path):
    rows = "symbol,isin,quantity\nAAA,ES0000000027,5\nAAA US Equity,,10\n"
    root = make_workspace(tmp_path / "desk", CLOSES, rows)
    (root / "symbols.csv").write_text("symbol,series\nES0000000027,TYO\n")
    async with running(root) as app:
        await app.press("a", *"BFB", "tab", "7", "enter", "s")
        await app.until(lambda: "BFB" in (root / "positions.csv").read_text())
    saved = pd.read_csv(root / "positions.csv").dropna(subset="date")
    assert list(saved.symbol) == ["AAA", "AAA US Equity", "BFB"]
