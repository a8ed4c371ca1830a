import io

import numpy as np
import pandas as pd
import pytest

import varterm
from tests.driver import running
from tests.helpers import answer, cli


def with_exactly(volatilities, correlation):
    """Prices whose returns have this sample covariance."""
    raw = np.random.default_rng(0).normal(size=(250, 2))
    white = np.linalg.qr(raw - raw.mean(axis=0))[0] * np.sqrt(249)
    returns = white @ np.linalg.cholesky([[1, correlation], [correlation, 1]]).T * volatilities
    prices = np.cumprod(np.vstack([[1, 1], 1 + returns]), axis=0)
    return pd.DataFrame(prices, pd.bdate_range("2020", periods=251), ["A", "B"])


@pytest.mark.parametrize("model", ["normal", "covariance"])
def test_hulls_two_assets(model):
    with_exactly([0.02, 0.01], 0.3).to_csv("prices.csv")
    book = ("A=100%", "B=50%", "--value", 1e7, "--prices", "prices.csv", "--model", model)
    [found] = answer("risk", *book, "--horizon", 10, "--es-level", 99, "--contributions")["results"]
    standalone = [part["standalone_var"] for part in found["contributions"]]
    assert standalone == pytest.approx([1471311.5823719108, 367827.8955929777], 1e-8)
    figures = (found["var"], found["es"], found["diversification_var"])
    assert figures == pytest.approx(
        (1620113.8228721323, 1856106.9251424484, 219025.655092756), 1e-8
    )


def test_jorions_two_currencies():
    prices, options = with_exactly([0.05, 0.12], 0), {"value": 1e6, "model": "normal", "level": 95}
    parts = varterm.contributions(prices, {"A": 2, "B": 1}, **options)
    published = {
        "standalone_var": [164485.36269514723, 197382.43523417664],
        "marginal_var": [0.05265048158529354, 0.15163338696564535],
        "component_var": [105300.96317058709, 151633.38696564536],
        "incremental_var": [59551.91490205575, 92448.98744108516],
    }
    for column, expected in published.items():
        assert parts[column].tolist() == pytest.approx(expected, 1e-8)
    more = varterm.risk(prices, {"A": 2.01, "B": 1}, **options)["var"][0]
    assert more - parts["component_var"].sum() == pytest.approx(527.2800365, 1e-8)


def test_historical_components_are_each_positions_loss_on_the_var_day(desk, prices):
    (desk / "positions.csv").write_text(
        "book,symbol,value\nx/a,AAA,900\nx/a,BBB,-300\nx/b,CCC,500\n"
    )
    found, alone, _ = answer("risk", "--contributions")["results"]
    pnl = prices[["AAA", "BBB", "CCC"]].pct_change().tail(250) * [900, -300, 500]
    worst = pnl.sum(axis=1).nsmallest(10)
    components = [part["component_var"] for part in found["contributions"]]
    assert components == pytest.approx((-pnl.loc[worst.index[2]]).tolist())
    assert [day["date"] for day in found["worst_scenarios"]] == list(worst.index.astype(str))
    first, second = found["sub_books"]
    assert (first["standalone_var"], first["component_var"]) == pytest.approx(
        (alone["var"], sum(components[:2]))
    )
    assert second["incremental_var"] == pytest.approx(found["var"] - alone["var"])
    rows = pd.read_csv(
        io.StringIO(cli("risk", "--contributions", "--book", "x", "--format", "csv").stdout)
    )
    assert rows["part.component_var"].tolist() == pytest.approx(components)


@pytest.mark.parametrize("model", ["historical", "garch"])
def test_a_feed_is_shared_out_by_sub_book(empty, feed, model):
    feed.load()
    parent, *children = answer("risk", "--contributions", "--model", model)["results"]
    standalone = [part["standalone_var"] for part in parent["contributions"]]
    assert standalone == pytest.approx([child["var"] for child in children], 0.02)
    assert sum(part["component_var"] for part in parent["contributions"]) == pytest.approx(
        parent["var"]
    )
    assert "no parts" in children[0]["contributions_unavailable"]


def test_greeks_are_in_desk_units(desk, prices):
    prices.assign(AAA=prices["AAA"] * 42 / prices["AAA"].iloc[-1], Y=4.0).to_csv(
        desk / "market" / "prices.csv"
    )
    (desk / "positions.csv").write_text(
        "symbol,quantity,type,moneyness,tenor,vol,rate,multiplier\n"
        f"AAA,2,call,{40 / 42},0.5,20%,10%,100\nY,1e6,bond,,10,,,\n"
    )
    call, bond = answer("risk", "--contributions")["results"][0]["greeks"]
    found = [call[name] / 200 for name in ("delta", "gamma", "vega", "theta", "rho")]
    assert found == pytest.approx([0.7791313, 0.04996267, 0.08813415, -4.5590922 / 365, 0.13982046])
    assert bond["dv01"] == pytest.approx(100 * (1 - 1.02**-20) / 0.04)


def test_a_breached_limit_has_its_own_exit_code(desk):
    var = answer("risk")["results"][0]["var"]
    assert answer("risk", "--limit", 2 * var)["results"][0]["utilisation"] == pytest.approx(0.5)
    assert "over the limit" in cli("risk", "--limit", var - 1, code=3).stderr
    (desk / "varterm.toml").write_text(f"[books.main]\nlimit = {var / 2}\n")
    assert "OVER 200%" in cli("risk", code=3).stdout
    assert answer("run", code=3)["filed"] > 0
    assert answer("risk", "--horizon", 10)["results"][0]["utilisation"] is None
    assert answer("risk", "--model", "normal")["results"][0]["utilisation"] > 1
    (desk / "varterm.toml").write_text('[books.main]\nlimit = 1\nmodel = "fama-french"\n')
    assert (
        "not checked" in cli("risk", "--model", "fama-french", "--model", "normal", code=2).stderr
    )


def test_details_print_for_every_model():
    printed = cli("risk", "--book", "mixed", "--model", "all", "--details").stdout
    for text in ("by threshold", "by days ahead", "95% interval", "Standard error", "systematic"):
        assert text in printed
    assert " -\n" not in printed.split("\n\n")[0]


@pytest.mark.parametrize("size", [(80, 24), (160, 45)])
@pytest.mark.slow
async def test_the_breakdown_in_the_app(desk, size):
    (desk / "varterm.toml").write_text("[books.main]\nlimit = 1000\n")
    [found] = answer("risk", "--contributions", "--model", "blend")["results"]
    async with running(desk, size) as app:
        assert "over the limit" in app.words
        await app.press("tab", "j", "space", "shift+tab", "v", "n")
        first = found["contributions"][0]
        assert f"{first['standalone_var']:,.0f}" in app.row("AAA")
        for text in (f"VaR 99% {found['var']:,.0f}", "egarch:dist=skewt", "Worst past days"):
            await app.press("tab")
            assert text in app.screen
        await app.press("escape", "z")
        assert f" {100 * first['share']:.0f} " in app.row("AAA")


def test_monte_carlo_parts_are_those_of_books_simulated_one_by_one(prices):
    book = pd.DataFrame({"symbol": "AAA", "quantity": [100, -300, 50]})
    book = book.assign(type=["stock", "call", "put"], tenor=[None, "3m", "6m"])
    book = book.assign(vol=[None, "30%", "25%"])
    parts = varterm.contributions(prices, book, model="monte-carlo")
    whole, *without = (
        varterm.risk(prices, book.drop(rows), model="monte-carlo")["var"][0]
        for rows in ([], [0], [1], [2])
    )
    assert parts["incremental_var"].tolist() == pytest.approx(whole - np.array(without))
