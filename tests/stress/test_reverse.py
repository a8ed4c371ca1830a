import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from tests.driver import running
from tests.helpers import answer, cli, error, simulated_prices

BOOK = ("AAA=1000", "BBB=-400", "CCC=600")
OPTIONS = "symbol,quantity,type,moneyness,tenor,vol\n"
STRADDLE = OPTIONS + "AAA,-1000,call,100%,3m,{0}\nAAA,-1000,put,100%,3m,{0}\n"


def reverse(loss, *arguments):
    return answer("stress", "reverse", "--loss", loss, *arguments)["scenarios"]


def of_file(text):
    Path("book.csv").write_text(text)
    return "--positions", "book.csv", "--prices", "prices.csv"


def shocked(scenario, *book):
    """The loss that `stress shock` gives for a scenario's shifts."""
    shocks = [
        f"--shock={name}={100 * size!r}%"
        if scenario["shift_units"][name] == "relative"
        else f"--shock={name}={size!r}"
        for name, size in scenario["shifts"].items()
    ]
    return answer("stress", "shock", *book, *shocks)["scenarios"][0]["loss"]


def closed_form(moves, exposures, loss):
    covariance = moves.cov()
    volatility = np.sqrt(exposures @ covariance @ exposures)
    return -loss * (covariance @ exposures) / volatility**2, loss / volatility


@pytest.mark.parametrize(("horizon", "loss"), [(1, 9000), (10, 15_000)])
def test_a_linear_book_has_the_closed_form(prices, price_file, horizon, loss):
    held = prices[["AAA", "BBB", "CCC"]]
    moves, exposures = held.pct_change(horizon).dropna(), held.iloc[-1] * [1000, -400, 600]
    shifts, distance = closed_form(moves.tail(1000), exposures, loss)
    [found] = reverse(loss, *BOOK, "--prices", price_file, "--horizon", horizon)
    assert found["shifts"] == pytest.approx(shifts.to_dict(), rel=1e-7)
    assert (found["loss"], found["repriced_loss"]) == pytest.approx((loss, loss))
    assert found["distance"] == pytest.approx(distance)
    assert found["normal_probability"] == pytest.approx(stats.norm.sf(distance), rel=1e-5)
    losses = -(moves @ exposures)
    as_bad, free_from = 0, 0
    for day in np.flatnonzero(losses >= loss):
        if day >= free_from:
            as_bad, free_from = as_bad + 1, day + horizon
    assert found["past_occasions"] == as_bad > 0
    assert (found["past_as_bad"], found["past_periods"]) == ((losses >= loss).sum(), len(moves))
    assert found["past_frequency"] == pytest.approx((losses >= loss).mean())
    assert found["past_worst_loss"] == pytest.approx(losses.max())
    nearest = (((moves - shifts) / moves.tail(1000).std()) ** 2).sum(axis=1).idxmin()
    assert found["similar"][0]["end"] == str(nearest.date())
    assert found["similar"][0]["loss"] == pytest.approx(losses[nearest])


def test_more_series_than_days():
    rng = np.random.default_rng(2)
    returns = 0.01 * (rng.standard_normal((61, 1)) + rng.standard_normal((61, 150)))
    dates = pd.bdate_range("2020-01-01", periods=61, name="date")
    prices = pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), dates).add_prefix("S")
    prices.to_csv("prices.csv")
    values = pd.Series(rng.normal(500, 1000, 150), prices.columns, name="value")
    [found] = reverse(3000, *of_file(values.to_csv(index_label="symbol")))
    shifts, _ = closed_form(prices.pct_change(), values, 3000)
    assert found["shifts"] == pytest.approx(shifts.to_dict(), rel=1e-6)


def test_a_short_straddle_loses_both_ways(prices, price_file):
    book = of_file(STRADDLE.format("25%"))
    found = reverse(3000, *book)
    assert sorted(np.sign(each["shifts"]["AAA"]) for each in found) == [-1, 1]
    assert found[0]["distance"] < found[1]["distance"]
    for each in found:
        assert each["repriced_loss"] == pytest.approx(3000) == shocked(each, *book)


def test_no_optimiser_finds_likelier_shocks_for_options(prices):
    vol = 25 * (simulated_prices(seed=4)["IDX"] / 100) ** 2 * (100 / prices["AAA"]) ** 0.5
    market = prices[["AAA"]].assign(IV=25 * vol / vol.iloc[-1])
    market.to_csv("prices.csv")
    covariance, spot = market.pct_change().tail(1000).cov().to_numpy(), market["AAA"].iloc[-1]

    def straddle(price, vol):
        d1 = np.log(price / spot) / (vol / 2) + vol / 4
        call = price * stats.norm.cdf(d1) - spot * stats.norm.cdf(d1 - vol / 2)
        return 1000 * (2 * call - price + spot)

    def distance(angle):
        unit = np.linalg.cholesky(covariance) @ [np.cos(angle), np.sin(angle)]

        def excess(radius):
            moved = np.maximum(1 + radius * unit, 1e-4)
            return straddle(spot * moved[0], 0.25 * moved[1]) - straddle(spot, 0.25) - 4000

        return optimize.brentq(excess, 0, 30) if excess(30) > 0 else np.inf

    found = reverse(4000, *of_file(STRADDLE.format("IV")))
    least = min(map(distance, np.linspace(0, 2 * np.pi, 120)))
    assert least * (1 - 1e-3) < found[0]["distance"] <= least


@pytest.mark.slow
def test_curves_spreads_vols_currencies_and_proxies_reprice(demo):
    for book in ("rates", "futures", "options", "macro"):
        found = reverse(80_000, "--book", book)[0]
        assert found["repriced_loss"] == pytest.approx(80_000) == shocked(found, "--book", book)


def test_a_loss_out_of_reach_is_said_to_be(prices, price_file):
    book = of_file(OPTIONS + "AAA,1000,call,100%,3m,25%\n")
    premium = answer("risk", *book)["results"][0]["value"]
    assert reverse(0.99 * premium, *book)[0]["repriced_loss"] == pytest.approx(0.99 * premium)
    [found] = reverse(1.01 * premium, *book)
    assert (found["loss"], found["status"]) == (None, "unavailable")
    assert "cannot lose" in found["reason"]
    assert f"{premium:,.0f}" in found["reason"]


def test_no_price_falls_below_zero(prices):
    prices.assign(SHORT=1e4 / prices["IDX"]).to_csv("prices.csv")
    book = of_file("symbol,value\nAAA,100\nCCC,800\nSHORT,100\n")
    [found] = reverse(880, *book)
    assert found["repriced_loss"] == pytest.approx(880)
    assert min(found["shifts"].values()) > -1
    assert "cannot lose" in cli("stress", "reverse", "--loss", 1001, *book).stdout


def test_the_command_saves_the_likeliest_and_refuses_bad_input(desk):
    printed = cli("stress", "reverse", "--loss", 9000, "--save", "bad day").stdout
    assert "fatter tails" in printed
    assert "Most like" in printed
    assert answer("stress", "shock")["scenarios"][0]["loss"] == pytest.approx(9000)
    table = cli("stress", "reverse", "--loss", 9000, "--format", "csv").stdout
    assert pd.read_csv(io.StringIO(table))["repriced_loss"].tolist() == [pytest.approx(9000)]
    assert "above zero" in error("stress", "reverse", "--loss", 0)
    assert "needs 30 past moves" in error("stress", "reverse", "--loss", 5, "--as-of", "2015-01-20")


@pytest.mark.slow
async def test_the_screen_puts_the_reverse_test_first(desk):
    [found] = reverse(9000)
    async with running(desk, size=(80, 24)) as app:
        await app.press("5", "R", *"9000", "enter")
        assert "9,000" in app.row(f">{found['name']}")
        assert found["similar"][0]["end"] in app.screen
        await app.press("R", "backspace", "enter")
        assert "Reverse:" not in app.screen
