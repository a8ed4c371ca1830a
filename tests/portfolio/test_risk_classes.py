"""VaR, P&L and exposures by risk class, against books that hold one class each."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.driver import running
from tests.helpers import answer, cli, simulated_prices

BOOK = """symbol,type,quantity,multiplier,currency,dv01,vega,risk_class
AAA,,1000,,,,,
CL,future,2,1000,,,,
EUR,cash,90000,,,,,
UST10Y,sensitivity,,,,300,,
UST2Y,sensitivity,,,,-80,,
CDX,sensitivity,,,,500,,
IV,sensitivity,,,,,-2500,
"""


@pytest.fixture
def prices(empty):
    first, second, third = (simulated_prices(600, seed) for seed in (1, 2, 3))
    prices = pd.DataFrame(
        {
            "AAA": first["AAA"],
            "IV": first["CCC"] / 5,
            "CL": second["AAA"],
            "EURUSD": second["BBB"] / 90,
            "CDX": third["CCC"],
            "UST2Y": third["AAA"] / 60,
            "UST10Y": third["BBB"] / 40,
        }
    )
    prices.to_csv(empty / "market" / "prices.csv")
    (empty / "positions.csv").write_text(BOOK)
    return prices


def by_class(prices, changes):
    return pd.DataFrame(
        {
            "equity": 1000 * changes["AAA"],
            "commodity": 2000 * changes["CL"],
            "fx": 90_000 * changes["EURUSD"],
            "rates": -100 * (300 * prices["UST10Y"].diff() - 80 * prices["UST2Y"].diff()),
            "credit": -500 * prices["CDX"].diff(),
            "vol": -2500 * changes["IV"],
        }
    )


def breakdown(*options):
    return answer("risk", "--contributions", *options)["results"][0]


def named(rows, key):
    return {row["name"]: row[key] for row in rows}


def test_a_class_has_its_own_pnl_in_the_scenario_that_is_var(prices):
    scenarios = by_class(prices, prices.pct_change() * prices.iloc[-1])[-250:]
    classes = breakdown()["risk_classes"]
    on_the_day = scenarios.loc[scenarios.sum(axis=1).sort_values().index[2]]
    assert named(classes, "component_var") == pytest.approx((-on_the_day).to_dict(), rel=1e-5)
    alone = {name: -np.sort(pnl)[2] for name, pnl in scenarios.items()}
    assert named(classes, "standalone_var") == pytest.approx(alone)


@pytest.mark.parametrize("model", ["historical", "covariance", "garch", "monte-carlo:paths=2000"])
def test_the_classes_of_an_option_abroad_add_up(prices, empty, model):
    (empty / "positions.csv").write_text(
        "symbol,type,quantity,moneyness,tenor,vol,rate,currency\nAAA,call,900,100%,1y,IV,UST,EUR"
    )
    found = breakdown("--model", model, "--window", "400")
    components = named(found["risk_classes"], "component_es")
    assert sum(components.values()) == pytest.approx(found["es"])
    assert {"equity", "vol", "rates", "fx"} <= components.keys()
    assert max(components, key=components.get) == "equity"
    assert named(found["currency_exposure"], "amount") == pytest.approx({"EUR": found["value"]})


def test_exposures_are_what_the_rows_state(prices):
    found = breakdown()
    assert named(found["key_rate_dv01"], "amount") == pytest.approx({"UST10Y": 300, "UST2Y": -80})
    assert named(found["spread_dv01"], "amount") == pytest.approx({"CDX": 500})
    assert named(found["vega"], "amount") == pytest.approx({"IV": -2500})
    euros = 90_000 * prices["EURUSD"].iloc[-1]
    assert named(found["currency_exposure"], "amount") == pytest.approx({"EUR": euros})
    notional = named(found["contributions"], "notional")["CL future"]
    assert notional == pytest.approx(2000 * prices["CL"].iloc[-1])


def test_a_row_may_state_its_class(prices, empty):
    (empty / "positions.csv").write_text(BOOK.replace("AAA,,1000,,,,,", "AAA,,1000,,,,,commodity"))
    assert "equity" not in named(breakdown()["risk_classes"], "share")


async def test_an_exceptions_pnl_is_split_by_class(prices, empty):
    cli("run")
    exception = answer("inbox", "list")["exceptions"][0]
    shown = answer("inbox", "show", exception["id"])
    expected = by_class(prices, prices.diff()).loc[exception["date"]].to_dict()
    assert named(shown["risk_classes"], "clean_pnl") == pytest.approx(expected)
    cli("inbox", "memo", exception["id"], "memo.html")
    assert f"By risk class: {min(expected, key=expected.get)} -" in Path("memo.html").read_text()
    async with running(empty, (160, 60)) as app:
        await app.press("3")
        assert "P&L by risk class" in app.screen
