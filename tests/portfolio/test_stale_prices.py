"""Prices that stand still, and periods whose ends lack one: the figure says what it rests on."""

from pathlib import Path

import numpy as np
import pytest

from tests.helpers import answer, cli, error

FILES = ("--prices", "prices.csv", "--positions", "book.csv")


def files(prices, book):
    prices.to_csv("prices.csv")
    Path("book.csv").write_text(book)
    return FILES


def halted(prices, symbol, days):
    prices.loc[prices.index[-days:], symbol] = prices[symbol].iloc[-days - 1]
    return prices


@pytest.mark.parametrize("command", ["risk", "run", "firm"])
def test_a_forward_filled_halt_passes_no_limit(desk, prices, command):
    halted(prices, "AAA", 104).to_csv(desk / "market" / "prices.csv")
    (desk / "positions.csv").write_text("book,symbol,value\nmain,AAA,600\nmain,BBB,400\n")
    (desk / "varterm.toml").write_text("[inbox]\nstart = 2019-07-01\n[books.main]\nlimit = 1e9")
    since = prices.index[-105].date()
    assert (
        f"60% of it has stale prices: AAA (unchanged since {since})" in cli(command, code=2).stderr
    )
    if command == "firm":
        [book] = answer("firm", code=2)["books"]
        assert (book["status"], book["price_age"]) == ("stale", 104)


@pytest.mark.parametrize(("days", "age"), [(6, 0), (7, 7), (400, 400)])
def test_a_price_is_stale_once_it_has_stood_for_longer_than_a_holiday(prices, days, age):
    prices.loc[prices.index[-days - 90 : -days - 5], "AAA"] = 100.0  # An earlier halt.
    book = files(halted(prices, "AAA", days), "symbol,value\nAAA,600\nBBB,400")
    [result] = answer("risk", *book)["results"]
    assert (result["price_age"], result["stale_share"]) == (age, pytest.approx(0.6 * bool(age)))
    [before] = answer("risk", *book, "--as-of", prices.index[-days + 5].date())["results"]
    assert before["price_age"] == 0


def test_pegs_policy_rates_and_money_funds_are_not_stale(prices):
    rows, rng = np.arange(len(prices)), np.random.default_rng(0)
    prices["AEDUSD"] = 0.2723
    prices["HKDUSD"] = (0.1282 + 2e-5 * rng.standard_normal(len(rows))).round(5)
    prices["POLICY"] = 1 + 0.25 * (rows // 130)
    prices["CASH"] = 1.0
    prices["ACCRUING"] = 100 * 1.0001 ** rows.clip(max=1100)
    prices["BILL"] = prices["IDX"] / 50
    book = (
        "symbol,value,currency,type,maturity\nAAA,1,AED,,\nBBB,1,HKD,,\nPOLICY,1,,bond,2y\n"
        "CASH,1,,,\nACCRUING,1,,,\nBILL,1,,bond,1y\n"
    )
    prices = halted(halted(prices, "HKDUSD", 40), "BILL", 15)
    [result] = answer("risk", *files(prices, book), "--currency", "USD")["results"]
    assert (result["price_age"], result["stale_share"]) == (0, 0)
    [result] = answer("risk", *files(halted(prices, "BILL", 40), book), "--currency", "USD")[
        "results"
    ]
    assert result["price_age"] == 40


@pytest.mark.parametrize(
    ("row", "role"),
    [
        ("AAA,500,IDX,,,,", "IDX as the proxy of AAA"),
        ("XXX,500,IDX,,,,", "IDX as the stand-in for XXX"),
        ("AAA,500,,call,100%,1y,IDX", "IDX for AAA call"),
    ],
)
def test_a_stale_series_is_named_and_not_its_position(prices, row, role):
    prices.loc[prices.index[-30:], "IDX"] = np.nan
    book = f"symbol,value,proxy,type,moneyness,tenor,vol\nBBB,5000,,,,,\n{row}"
    details = answer("risk", *files(prices, book))["warnings"]
    [stale], [filled] = ([text for text in details if word in text] for word in ("stale", "filled"))
    assert role in stale and role in filled and "makes no P&L" not in stale


def replay(prices, share, first, last):
    book = f"symbol,value\nAAA,{share * 1000}\nBBB,{1000 - share * 1000}"
    period = ":".join(str(day.date()) for day in prices.index[[first, last]])
    result = answer("stress", "replay", "--episode", period, *files(prices, book))
    [scenario] = result["scenarios"]
    assert f"{scenario['start']}:{scenario['end']}" == period
    return scenario, " ".join(result["warnings"])


@pytest.mark.parametrize("share", [0.85, 0.5])
@pytest.mark.parametrize(
    "hole", [range(520, 521), range(500, 501), range(515, 521), range(495, 501)]
)
def test_a_replay_keeps_its_dates_and_reports_a_carried_price(prices, share, hole):
    prices.iloc[hole, 0] = np.nan
    scenario, warnings = replay(prices, share, 500, 520)
    carried = prices.ffill()
    moves = (carried.iloc[520] / carried.iloc[500] - 1)[["AAA", "BBB"]]
    assert scenario["loss"] == pytest.approx(-1000 * moves @ np.array([share, 1 - share]))
    assert (scenario["carried_share"], scenario["filled_share"]) == (pytest.approx(share), 0)
    assert (f"AAA on {prices.index[hole[-1]].date()}" in warnings) == (share > 0.8)
    period = f"{scenario['start']}:{scenario['end']}"
    table = cli("stress", "replay", "--episode", period, *FILES).stdout
    assert "Carried" in table and f"{share:.0%}" in table


def test_a_hole_inside_a_replay_changes_nothing(prices):
    whole, _ = replay(prices, 0.85, 500, 520)
    prices.iloc[505:511, 0] = np.nan
    assert replay(prices, 0.85, 500, 520) == (whole, "")


@pytest.mark.parametrize("hole", [range(500, 506), range(480, 530)])
def test_a_replay_within_a_hole_in_most_of_the_book_is_filled(prices, hole):
    prices["AAA"] = prices["BBB"]
    whole, _ = replay(prices, 0.85, 501, 504)
    prices.iloc[hole, 0] = np.nan
    scenario, _ = replay(prices, 0.85, 501, 504)
    if len(hole) > 6:
        assert scenario["loss"] == pytest.approx(whole["loss"])
        assert scenario["filled_share"] == pytest.approx(0.85)
    else:
        assert scenario["loss"] == pytest.approx(0.15 * whole["loss"])
        assert scenario["carried_share"] == pytest.approx(0.85)


def test_a_replay_of_days_without_any_price_says_so(prices):
    days = [str(day.date()) for day in prices.index[[499, 501, 504, 510]]]
    book = files(prices.drop(prices.index[500:510]), "symbol,value\nAAA,1")
    message = error("stress", "replay", "--episode", f"{days[1]}:{days[2]}", *book)
    assert f"no prices between {days[0]} and {days[3]}" in message
