"""Rows of sensitivities, and terms that are refused with those as the way forward."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import varterm
from tests.driver import running
from tests.helpers import answer, cli, error, simulated_prices

BOND = "symbol,quantity,type,maturity,coupon"


@pytest.fixture
def market():
    """Simulated: a stock, a vol, two yields in percent, and a spread in basis points."""
    first, second = simulated_prices(300), simulated_prices(300, seed=2)
    return pd.DataFrame(
        {
            "AAA": first["AAA"],
            "IV": first["CCC"] / 5,
            "UST2Y": second["AAA"] / 50,
            "UST10Y": second["BBB"] / 40,
            "CDX": second["CCC"],
        }
    )


def rows(*terms):
    return pd.DataFrame([{"type": "sensitivity", **each} for each in terms])


def test_each_is_money_for_its_own_kind_of_move(market):
    book = rows(
        {"symbol": "AAA", "delta": 500, "gamma": -40, "vega": -900, "vol": "IV"},
        {"symbol": "UST10Y", "dv01": 120},
        {"symbol": "CDX", "dv01": 70},
        {"symbol": "IV", "vega": 200},
    )
    relative, changes = market.pct_change() * market.iloc[-1], market.diff()

    def pnl(moves):
        rates = -120 * 100 * changes["UST10Y"] - 70 * changes["CDX"]
        return 500 * moves["AAA"] - 20 * moves["AAA"] ** 2 - 700 * moves["IV"] + rates

    [found] = varterm.risk(market, book).itertuples()
    assert (found.value, found.var) == pytest.approx((0, -np.sort(pnl(relative)[-250:])[2]))
    clean = varterm.backtest(market, book).series["pnl"]
    assert clean.tolist() == pytest.approx(pnl(changes)[251:].tolist())
    for shock, loss in (({"yields": "+10bp"}, 1200), ({"spreads": "+10bp"}, 700)):
        assert varterm.stress_shock(market, book, shock)["loss"][0] == pytest.approx(loss)


def test_the_greeks_that_we_report_come_back_as_the_same_risk(market):
    market.to_csv("prices.csv")
    Path("book.csv").write_text("symbol,quantity,type,moneyness,tenor,vol\nAAA,-900,put,95%,2y,IV")
    [found] = answer(
        "risk", "--positions", "book.csv", "--prices", "prices.csv", "--contributions"
    )["results"]
    greeks = {name: found["greeks"][0][name] for name in ("delta", "gamma", "vega")}
    as_row = varterm.risk(market, rows({"symbol": "AAA", "vol": "IV", **greeks}))
    assert as_row["var"][0] == pytest.approx(found["var"], rel=0.04)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({}, "no sensitivity; give a dv01"),
        ({"delta": 5, "quantity": 1e6}, "has no quantity; clear it"),
        ({"delta": 5, "vega": 3}, "name the series that its vega is against"),
        ({"delta": 5, "vega": 3, "vol": "20%"}, "name the series that its vega is against"),
        ({"symbol": "UST", "dv01": 5}, "name one of its tenors"),
    ],
)
def test_a_row_that_could_mean_two_things_is_refused(market, terms, message):
    with pytest.raises(varterm.InputError, match=message):
        varterm.risk(market, rows({"symbol": "AAA", **terms}))


@pytest.mark.parametrize(
    "text",
    [
        f"{BOND},Call Date\nUST,100,bond,2030-01-15,3%,2025-01-15",
        f"{BOND},float_margin\nUST,100,swap,2030-01-15,3%,0.4%",
        f"{BOND},strike\nUST,100,bond,2030-01-15,3%,99",
        "symbol,quantity,type,moneyness,tenor,vol,barrier\nAAA,1,put,90%,1y,20%,70",
        "symbol,quantity,type,moneyness,tenor,vol,exercise\nAAA,1,put,90%,1y,20%,bermudan",
        "symbol,quantity,type\nAAA,1,cds",
    ],
)
def test_a_term_that_cannot_be_honoured_names_the_way_forward(text):
    Path("book.csv").write_text(text)
    message = error("data", "show", "book.csv")
    assert "line 2" in message and "rows of the type sensitivity" in " ".join(message.split())


def test_an_exports_other_columns_do_no_harm(market):
    plain = pd.DataFrame({"symbol": ["AAA"], "quantity": [10]})
    remarks = {
        "price": "n.a.",
        "delta": 1,
        "start": "spring",
        "contract": "AAA Inc",
        "callable": "N",
    }
    assert varterm.risk(market, plain.assign(**remarks)).equals(varterm.risk(market, plain))


@pytest.mark.parametrize(
    "text",
    [
        "symbol,quantity,type,Maturity,Coupon (%),Spread (bp)\nUST,1e6,bond,11/15/2030,0.25,85",
        "symbol;quantity;type;maturity;coupon;spread\nUST;1000000;Bond;15.11.2030;0,25%;85,0 bp",
        "symbol,quantity,type,expiry,coupon,z_spread\nUST,1e6,note,20301115,0.0025,0.85%",
    ],
)
def test_a_bonds_terms_may_be_written_in_many_ways(market, text):
    market.to_csv("prices.csv")
    Path("book.csv").write_text(text)
    terms = {"maturity": "2030-11-15", "coupon": "0.25%", "spread": "85bp"}
    bond = pd.DataFrame([{"symbol": "UST", "quantity": 1e6, "type": "bond", **terms}])
    [found] = answer("risk", "--positions", "book.csv", "--prices", "prices.csv")["results"]
    assert found["value"] == pytest.approx(varterm.risk(market, bond)["value"][0])
    with pytest.raises(varterm.InputError, match=r"write 0\.25% or 25%"):
        varterm.risk(market, bond.assign(coupon="0.25"))


def test_a_price_on_an_undated_row_restates_no_filed_day(empty):
    history = pd.DataFrame({f"UST{n}Y": simulated_prices(700, n)["AAA"] / 40 for n in (2, 10)})
    for last, price in ((600, 97.0), (601, 96.5), (650, 99.0)):
        history[:last].to_csv(empty / "market" / "yields.csv")
        (empty / "positions.csv").write_text(f"{BOND},price\nUST,1e6,bond,2026-02-15,3%,{price}\n")
        [filed] = answer("run")["results"]
        assert not filed["restated"] and not filed["withdrawn"] and not filed.get("held_back")
    cli("inbox", "verify")


async def test_the_app_adds_and_scales_a_row_without_a_size(desk):
    async with running(desk, (80, 24)) as app:
        await app.press("a", *"IDX", "tab", "tab", "left", "left", "tab", *"250", "enter", "+", "s")
        assert app.row("IDX delta")
    [row] = pd.read_csv(desk / "positions.csv").query("type == 'sensitivity'").itertuples()
    assert (row.quantity, row.delta) == (1, 275)
