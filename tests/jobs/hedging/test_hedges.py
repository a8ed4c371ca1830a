from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.driver import running
from tests.helpers import answer, cli, error, make_workspace, simulated_prices
from varterm.jobs.hedging.search import RiskCurve, least_risk, smallest_within

BOOK = ("AAA=1000", "BBB=-400", "CCC=600")


@pytest.fixture
def prices():
    return simulated_prices(420)


def trades(*arguments):
    return {row["goal"]: row for row in answer("hedge", *arguments)["hedges"]}


def risk(*arguments, code=0):
    return answer("risk", *arguments, code=code)["results"][0]


def brute_force(prices, name, sizes, horizon=1):
    """VaR and ES of BOOK after each trade, by pandas alone."""
    pnl = (prices.pct_change(horizon).tail(250) * prices.iloc[-1]).to_numpy()
    book = pnl @ [1000, -400, 600, 0]
    losses = -np.sort(book + np.outer(sizes, pnl[:, prices.columns.get_loc(name)]), axis=1)
    return losses[:, 2], (losses[:, :6].sum(axis=1) + 0.25 * losses[:, 6]) / 6.25


@given(st.integers(0, 10_000), st.integers(1, 8))
def test_branch_and_bound_finds_what_trying_every_size_finds(seed, rank):
    rng = np.random.default_rng(seed)
    base, slope = 100 * rng.standard_t(3, 30), rng.standard_t(3, 30) * (rng.random(30) < 0.8)

    def floor(lows, highs):
        best = np.maximum(np.outer(lows, slope), np.outer(highs, slope))
        return -np.sort(base + best, axis=1)[:, rank - 1]

    curve = RiskCurve(lambda lots: floor(lots, lots), 400, floor)
    sizes = np.arange(-400, 401)
    risks = curve.at(sizes)
    assert abs(least_risk(curve)) == np.abs(sizes[risks == risks.min()]).min()
    assert risks[least_risk(curve) + 400] == risks.min()
    limit = np.quantile(risks, 0.2)
    assert abs(smallest_within(curve, limit)) == np.abs(sizes[risks <= limit]).min()
    assert smallest_within(curve, risks.min() - 1e-6) is None


@pytest.mark.parametrize(("name", "horizon"), [("IDX", 1), ("CCC", 1), ("BBB", 10)])
def test_a_brute_force_search_cannot_beat_it(prices, price_file, name, horizon):
    sizes = np.arange(-8000, 8001)
    var, es = brute_force(prices, name, sizes, horizon)
    limit = (var.min() + var[8000]) / 2
    options = ("--prices", price_file, "--horizon", horizon)
    found = trades(*BOOK, *options, "--with", name, "--limit", limit)
    assert found["least_var"]["var"] == pytest.approx(var.min(), rel=1e-10)
    assert found["least_es"]["es"] == pytest.approx(es.min(), rel=1e-10)
    within = found["within_limits"]
    assert abs(within["trade"]) == np.abs(sizes[var <= limit]).min()
    assert within["amount"] == pytest.approx(within["trade"] * prices[name].iloc[-1])
    assert all(trade["proven"] for trade in found.values())
    assert within["var"] == pytest.approx(risk(*BOOK, f"{name}={within['trade']}", *options)["var"])


def test_one_trade_meets_both_limits_or_it_says_that_none_does(prices, price_file):
    sizes = np.arange(-8000, 8001)
    var, es = brute_force(prices, "IDX", sizes)
    options = (*BOOK, "--prices", price_file, "--with", "IDX")
    most_var, most_es = 0.9 * var[8000], 1.01 * es.min()
    found = trades(*options, "--limit", most_var, "--es-limit", most_es)["within_limits"]
    assert abs(found["trade"]) == np.abs(sizes[(var <= most_var) & (es <= most_es)]).min()
    none = trades(*options, "--limit", 0.999 * var.min())["within_limits"]
    assert (none["trade"], none["status"], none["proven"]) == (None, "unavailable", True)
    assert "no trade in IDX alone gets within the limit" in none["reason"]
    assert "within_limits" not in trades(*options, "--limit", var[8000] + 1)
    assert "No trade in IDX alone" in cli("hedge", *options, "--limit", 1).stdout


def test_the_normal_model_gives_the_minimum_variance_hedge(prices, price_file):
    covariance = (prices.pct_change().tail(250) * prices.iloc[-1]).cov()
    best = -covariance["IDX"] @ [1000, -400, 600, 0] / covariance.at["IDX", "IDX"]
    found = trades(*BOOK, "--prices", price_file, "--with", "IDX", "--model", "normal")
    assert found["least_var"]["trade"] == found["least_es"]["trade"] == round(best)


@pytest.mark.slow
def test_each_kind_of_model_keeps_its_promise(price_file):
    # One of each kind of forecast. The others differ only in their variance or their factors.
    models = ("age-weighted", "bootstrap", "student-t", "evt", "ewma", "garch", "covariance")
    for model in (*models, "gbm", "monte-carlo", "blend", "historical:quantile=linear"):
        options = ("--prices", price_file, "--model", model, "--window", 250, "--horizon", 2)
        limit = 0.9 * risk(*BOOK, *options)["var"]
        found = trades(*BOOK, *options, "--with", "CCC", "--limit", limit)
        size = found["within_limits"]["trade"]
        after = risk(*BOOK[:2], f"CCC={600 + size}", *options)["var"]
        assert after == pytest.approx(found["within_limits"]["var"], rel=1e-9), model
        assert found["least_var"]["var"] <= after <= limit, model


@pytest.mark.parametrize(
    ("terms", "unit"),
    [
        ({"type": "future", "multiplier": 50}, "contracts"),
        (
            {"type": "put", "multiplier": 100, "moneyness": "99%", "tenor": "3m", "vol": "20%"},
            "contracts",
        ),
        ({"currency": "EUR"}, "quantity"),
    ],
)
def test_a_new_instrument_is_traded_in_whole_lots(prices, terms, unit):
    prices.assign(EURUSD=simulated_prices(420, seed=5)["IDX"] / 90).to_csv("prices.csv")
    rows = [{"symbol": "AAA", "quantity": 10_000}, {"symbol": "CCC", "quantity": 5000}]
    options = ("--positions", "book.csv", "--prices", "prices.csv", "--currency", "USD")

    def var_with(*more):
        pd.DataFrame([*rows, *more]).to_csv("book.csv", index=False)
        return risk(*options)["var"]

    before = var_with()
    name = ",".join(["IDX", *(f"{key}={value}" for key, value in terms.items())])
    best = trades(*options, "--with", name)["least_var"]
    assert (best["unit"], best["trade"] % 1, best["held"]) == (unit, 0, 0)
    less, after, more = (
        var_with({"symbol": "IDX", "quantity": best["trade"] + step, **terms})
        for step in (-1, 0, 1)
    )
    assert best["var"] == pytest.approx(after, rel=1e-12)
    assert after <= min(less, more) < before


def test_positions_of_every_size_can_be_closed(price_file):
    Path("greeks.csv").write_text("symbol,type,delta,gamma\nAAA,sensitivity,150,-3\n")
    books = {
        ("AAA=12.345",): -12.345,
        ("AAA=60%", "--value", 1e6): -0.6,
        ("--positions", "greeks.csv"): -1,
    }
    for book, size in books.items():
        best = trades(*book, "--prices", price_file)["least_es"]
        assert (best["trade"], best["var"], best["es"]) == (size, 0, 0)


def test_the_promise_holds_where_the_trade_changes_how_holes_are_filled(prices):
    prices.loc[prices.index[:330], "CCC"] = np.nan
    prices.to_csv("prices.csv")
    options = ("--prices", "prices.csv", "--as-of", prices.index[400].date())
    limit = 0.9 * risk(*BOOK, *options)["var"]
    for trade in trades(*BOOK, *options, "--with", "CCC", "--limit", limit).values():
        after = risk(*BOOK[:2], f"CCC={600 + trade['trade']}", *options)
        assert (trade["var"], trade["es"]) == pytest.approx((after["var"], after["es"]))
        assert trade["var"] <= limit


def test_a_limit_that_is_a_share_of_net_value_moves_with_the_trade(prices, tmp_path):
    sizes = np.arange(-8000, 8001)
    var, _ = brute_force(prices, "IDX", sizes)
    nav = prices.iloc[-1] @ [1000, -400, 600, 0] + 1e6 + sizes * prices["IDX"].iloc[-1]
    most = round(0.8 * var[8000] / nav[8000], 6)
    positions = "book,symbol,quantity,type\nf,AAA,1000,\nf,BBB,-400,\nf,CCC,600,\nf,USD,1e6,cash\n"
    root = make_workspace(tmp_path / "desk", prices, positions)
    limits = f'version = 1\n[[books.f.limits]]\nkind = "var"\nmax = "{100 * most:.4f}%"\n'
    (root / "varterm.toml").write_text(limits)
    whole = answer("hedge", "-w", root, "--with", "IDX")
    assert any("no cash is booked" in text for text in whole["warnings"])
    found = whole["hedges"][0]
    assert abs(found["trade"]) == np.abs(sizes[var <= most * nav]).min()
    assert (found["breaches"], found["proven"]) == ([], True)


def test_a_trade_that_only_fools_the_model_is_called_out(price_file):
    far_call = "IDX,type=call,multiplier=100,moneyness=125%,tenor=1m,vol=20%"
    warnings = answer("hedge", *BOOK, "--prices", price_file, "--with", far_call, "--level", 60)
    assert any("keeps falling" in text for text in warnings["warnings"])
    assert not warnings["hedges"][0]["proven"]


def test_bad_input(prices):
    prices.assign(DGS10=2.5, FLAT=7.0).to_csv("prices.csv")
    hedge = ("hedge", *BOOK, "--prices", "prices.csv", "--with")
    assert "type=bond" in error(*hedge, "DGS10")
    assert "has no risk" in error(*hedge, "FLAT")
    assert "IDX" in error(*hedge, "IDZ")
    assert "multiplier?" in error(*hedge, "IDX,type=future,multipler=5")
    assert "key=value" in error(*hedge, "IDX,future")
    assert "above zero" in error(*hedge, "IDX", "--es-limit", "-5")


async def test_keys_size_a_hedge_apply_it_and_undo_it(desk):
    before = risk()["var"]
    (desk / "varterm.toml").write_text(f"version = 1\n[books.main]\nlimit = {0.8 * before:.0f}\n")
    within = trades("--with", "AAA")["within_limits"]
    future = trades("--with", "IDX,type=future,multiplier=5")["least_es"]
    async with running(desk, size=(80, 24)) as app:
        await app.press("h")
        assert f"sell {-within['trade']:,.0f}" in app.row("Within limits")
        assert "over, 125%" in app.row("Now")
        await app.press("enter")
        assert f"{1000 + within['trade']:,.0f}" in app.row("AAA*")
        assert f"{within['var']:,.0f}" in app.row("historical*")
        await app.press("u")
        assert f"{before:,.0f}" in app.row("historical*")
        await app.press("H", *"IDX", "tab", *["right"] * 3, "tab", "tab", "5")
        app.send("enter", "3")  # The choice comes before the trades have been sized.
        await app.settle()
        assert f"{future['trade']:,.0f}" in app.row("IDX future*")
        assert f"{future['var']:,.0f}" in app.row("historical*")


def test_a_hedge_whose_prices_end_or_start_on_other_days(prices):
    stopped, young = prices["IDX"][:300], prices["IDX"][300:]
    prices[["AAA", "BBB", "CCC"]][:400].join(prices["IDX"], how="right").assign(
        STOPPED=stopped, YOUNG=young
    ).to_csv("prices.csv")
    options, close = (*BOOK, "--prices", "prices.csv"), str(prices.index[399].date())
    newer = answer("hedge", *options, "--with", "IDX")
    var, _ = brute_force(prices[:400], "IDX", np.arange(-8000, 8001))
    assert newer["hedges"][0]["var"] == pytest.approx(var.min())
    assert any(f"--as-of {close}" in text for text in newer["warnings"])
    assert "stale prices: STOPPED" in error("hedge", *options, "--with", "STOPPED")
    warnings = answer("hedge", *options, "--with", "YOUNG", "--as-of", close)["warnings"]
    assert [text[:40] for text in warnings] == ["60% of the moves of YOUNG are filled, so"]


def test_a_position_without_prices_is_called_out_and_lots_count_as_one(price_file):
    Path("book.csv").write_text("symbol,value\nAAA,1000\nBBB,900\nAAA,500\nGONE,300\n")
    options = ("--positions", "book.csv", "--prices", price_file, "--default-proxy", "IDX")
    found = answer("hedge", *options)
    assert [row["position"] for row in found["hedges"][::2]] == ["AAA", "BBB", "GONE"]
    assert [text.split()[0] for text in found["warnings"] if "better hedge" in text] == ["GONE"]
    warnings = answer("hedge", *options[:-1], "book", "--with", "IDX")["warnings"]
    assert any("a large trade changes their risk too" in text for text in warnings)


def test_positions_that_follow_the_book_follow_the_trade_too(prices, price_file):
    Path("book.csv").write_text("symbol,value\nAAA,1000\nBBB,900\nGONE,300\n")
    options = ("--positions", "book.csv", "--prices", price_file, "--default-proxy", "book")
    found = answer("hedge", *options)["hedges"]
    assert {row["position"] for row in found} == {"AAA", "BBB"}
    moves = prices.pct_change().tail(250)
    held = 1000 + np.arange(-4000, 4001)
    pnl = np.outer(held, moves["AAA"]) + 900 * moves["BBB"].to_numpy()
    rest = np.outer(abs(held), moves["AAA"]) + 900 * moves["BBB"].to_numpy()
    var = -np.sort(pnl + 300 * rest / (abs(held)[:, None] + 900), axis=1)[:, 2]
    least = next(row for row in found if (row["position"], row["goal"]) == ("AAA", "least_var"))
    assert least["var"] == pytest.approx(var.min(), rel=1e-3)
