"""Calendars and filling: what must hold whatever the prices lack."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import varterm
from tests.helpers import answer, cli, error, simulated_prices

MILLION = 1e6


def stocks(seed, count=8, days=900):
    """Simulated stocks with their own betas and volatilities."""
    rng = np.random.default_rng(seed)
    market = 0.009 * rng.standard_t(6, (days, 1))
    specific = rng.uniform(0.005, 0.02, count) * rng.standard_t(6, (days, count))
    returns = market * rng.uniform(0.5, 1.8, count) + specific
    dates = pd.bdate_range("2015-01-01", periods=days, name="date")
    return pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), dates).add_prefix("S")


def book_of(symbols, value=MILLION, **columns):
    return pd.DataFrame({"symbol": list(symbols), "value": value, **columns})


def risk(prices, book, **options):
    return varterm.risk(prices, book, **options).iloc[0]


def days(prices, book, **options):
    return varterm.backtest(prices, book, **options).series.set_index("date")


def with_holes(prices, seed):
    """A late listing, a halt, a delisting and missing prints."""
    rng, holed = np.random.default_rng(seed), prices.copy()
    holed[rng.random(holed.shape) < 0.005] = np.nan
    holed.iloc[: rng.integers(300, 700), 0] = np.nan
    halt = rng.integers(300, 800)
    holed.iloc[halt : halt + 40, 1] = np.nan
    holed.iloc[rng.integers(600, 850) :, 2] = np.nan
    return holed


def lacking(kind, series, rng):
    series, cut = series.copy(), int(rng.integers(200, len(series) - 30))
    if kind == "late":
        return series.iloc[cut:]
    if kind == "listed today":
        return series.iloc[-1:]
    if kind == "delisted":
        return series.iloc[:cut]
    if kind == "halted":
        return series.drop(series.index[cut : cut + 25])
    if kind == "sparse":
        return series[rng.random(len(series)) < 0.1]
    if kind == "zero":
        series.iloc[[cut, -40]] = 0.0
        return series
    every_day = pd.date_range("2012-01-01", series.index[-1] + pd.Timedelta(days=30))
    return pd.Series(100 * np.exp(rng.normal(0, 0.03, len(every_day)).cumsum()), every_day)


LACKS = ["late", "listed today", "delisted", "halted", "sparse", "zero", "trades on other days"]


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(LACKS)))
@pytest.mark.slow
def test_a_negligible_position_moves_nothing_by_more_than_its_size(seed, kind):
    rng, full = np.random.default_rng(seed), stocks(seed)
    prices = with_holes(full.iloc[:, 1:], seed)
    book = book_of(prices, rng.choice([1, 1, 1, -1], 7) * rng.uniform(1, 5, 7) * MILLION)
    tiny = lacking(kind, full["S0"], rng).rename("TINY")
    size = {"quantity": [-0.05]} if seed % 2 else {"value": [5.0]}
    own_size = 0.05 * tiny.max() if seed % 2 else 5.0
    wider = pd.concat([prices, tiny], axis=1, sort=True)
    larger = pd.concat([book, pd.DataFrame({"symbol": ["TINY"], **size})], ignore_index=True)

    def both(function, **options):
        return function(prices, book, **options), function(wider, larger, **options)

    def assert_alike(pair, same, near):
        pd.testing.assert_frame_equal(pair[0][same], pair[1][same])
        np.testing.assert_allclose(pair[0][near], pair[1][near], rtol=0, atol=own_size)

    models = ["historical", "normal", "gbm:assumption=underliers", "monte-carlo:paths=1000"]
    models += ["covariance:estimator=shrunk", "historical:changes=absolute"]
    for horizon in (1, 10):
        pair = both(varterm.risk, model=models, horizon=horizon, window=500)
        assert_alike(pair, ["as_of", "status"], ["var", "es"])
    tests = both(varterm.backtest)
    assert_alike([test.series for test in tests], ["date", "exception"], ["pnl", "var", "es"])
    assert_alike([test.summary for test in tests], ["zone", "days", "green_share"], ["pinball"])
    stressed = [test.summary["stressed"][0] for test in tests]
    assert stressed[0]["var"] == pytest.approx(stressed[1]["var"], abs=own_size)
    assert_alike(both(varterm.stress_replay), ["name", "start", "end"], ["loss"])
    assert_alike(both(varterm.stress_shock, shocks={"S4": "-10%"}, carry=True), ["name"], ["loss"])
    designs = both(varterm.stress_design, model="historical:window=500")
    assert_alike(designs, ["status"], ["loss", "repriced_loss"])


def test_a_negligible_position_without_any_price_stops_nothing():
    prices = stocks(0)
    with pytest.warns(varterm.DataWarning, match="GONE has no prices"):
        found = risk(prices, book_of([*prices, "GONE"], [MILLION] * 8 + [5]))
    assert found["var"] == pytest.approx(risk(prices, book_of(prices))["var"], abs=5)


@pytest.mark.parametrize("seed", range(4))
def test_every_day_on_which_a_fifth_traded_is_tested_and_is_a_scenario(seed):
    rng, prices = np.random.default_rng(seed), stocks(seed, 5, 500)
    prices.iloc[1:] = prices.iloc[1:].mask(rng.random((499, 5)) < 0.4)
    values = np.array([50, 28, 10, -8, 4]) * MILLION
    material = prices.index[prices.notna() @ np.abs(values) >= 20 * MILLION]
    moves = prices.ffill().loc[material].pct_change()
    found = days(prices, book_of(prices, values), window=100)
    assert found.index.equals(material[101:].as_unit(found.index.unit))
    assert found["pnl"].to_numpy() == pytest.approx((moves @ values)[101:])
    assert found["var"].to_numpy() == pytest.approx(-(moves @ values).rolling(100).min()[100:-1])


@pytest.mark.parametrize("seed", range(3))
def test_no_pnl_is_lost_or_counted_twice_as_holdings_and_calendars_change(seed):
    rng, prices = np.random.default_rng(seed), stocks(seed, 3, 300)
    prices.iloc[1:-1] = prices.iloc[1:-1].mask(rng.random((298, 3)) < 0.1)
    units = pd.DataFrame(rng.choice([0, 0, 1, 10], (48, 3)), prices.index[60::5], prices.columns)
    units.loc[~units.any(axis=1), "S0"] = 1
    rows = units.rename_axis(columns="symbol").stack().rename("quantity").reset_index()
    found = days(prices, rows, window=20)
    closes = found.index.insert(0, prices.index[prices.index < found.index[0]][-1])
    held = units.reindex(closes, method="ffill")
    expected = (held.shift() * prices.ffill().loc[closes].diff()).sum(axis=1)
    assert found["pnl"][1:].to_numpy() == pytest.approx(expected[2:])
    assert found.index[-1] == prices.index[-1]
    assert set(prices.dropna().index[70:]) <= set(found.index)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("options", [{}, {"horizon": 5}, {"default_proxy": "book"}], ids=str)
@pytest.mark.slow
def test_filling_uses_nothing_from_the_future(seed, options):
    rng, prices = np.random.default_rng(seed), with_holes(stocks(seed), seed)
    book = book_of(prices, rng.uniform(1, 3, 8) * MILLION)
    whole = varterm.backtest(prices, book, **options).series.set_index("date")
    is_missing = prices.isna().to_numpy()
    edges = np.flatnonzero((is_missing[1:, :3] != is_missing[:-1, :3]).any(axis=1))
    near_edges = {edge + after for edge in edges for after in (0, 3, 8)}
    horizon = options.get("horizon", 1)
    listed = prices.index.get_loc(prices["S0"].first_valid_index())
    closes = set(prices.index.get_indexer(whole.index) - horizon)
    chosen = sorted(
        row for row in near_edges & closes if row >= listed or options.get("default_proxy")
    )
    for close in [*chosen[:6], max(closes)]:
        known = risk(prices.iloc[: close + 1], book, **options)
        assert known["var"] == pytest.approx(whole["var"][prices.index[close + horizon]], rel=1e-10)


@pytest.mark.parametrize("signs", [[1] * 8, [1, -1] * 4], ids=["long", "hedged"])
@pytest.mark.parametrize(("hidden", "horizon"), [(3, 1), (6, 1), (3, 10)])
@pytest.mark.slow
def test_filling_does_not_lower_risk_on_average(signs, hidden, horizon):
    ratios, carried = [], []
    for seed in range(30):
        prices = stocks(seed)
        book, holed = book_of(prices, np.array(signs) * MILLION), prices.copy()
        for column, start in enumerate(np.random.default_rng(seed).integers(450, 650, hidden)):
            holed.iloc[:start, column] = np.nan
        true, filled, flat = (
            risk(each, book, window=750, horizon=horizon, es_level=0.9)["es"]
            for each in (prices, holed, holed.bfill())
        )
        ratios.append(filled / true)
        carried.append(flat / true)
    assert 0.96 < np.mean(ratios) < 1.1
    assert np.mean(carried) < np.mean(ratios) - 0.05


def test_a_late_listing_follows_its_beta_to_the_series_named_for_its_past(prices):
    geared = 50 * (1 + 2 * prices["IDX"].pct_change().fillna(0)).cumprod()
    young = prices.assign(NEW=geared[-100:])
    expected = risk(prices.assign(NEW=geared), {"NEW": 10}, window=750)["var"]
    alone = pd.DataFrame({"symbol": ["NEW"], "quantity": 10, "backfill": "IDX"})
    with pytest.warns(varterm.DataWarning, match="87% of the scenarios' moves are filled"):
        found = risk(young, alone, window=750)
    assert found["var"] == pytest.approx(expected)
    assert (found["filled_share"], found["proxied_share"]) == (pytest.approx(651 / 750), 0)
    proxied = risk(young, alone.rename(columns={"backfill": "proxy"}), window=750)
    assert proxied["var"] == pytest.approx(expected / 2) and proxied["proxied_share"] == 1
    with pytest.raises(varterm.InputError, match="shorten the window"):
        risk(young, {"NEW": 10})


def test_with_few_days_of_overlap_beta_is_one(prices):
    young = prices.assign(NEW=prices["CCC"][-15:])
    [fall] = varterm.stress_replay(
        young, book_of(["IDX", "NEW"]), episodes="brexit", worst=0
    ).itertuples()
    move = prices["IDX"]["2016-06-27"] / prices["IDX"]["2016-06-23"] - 1
    assert (fall.loss, fall.filled_share) == pytest.approx((-2 * MILLION * move, 0.5))


def test_a_new_listing_is_never_a_perfect_hedge(prices):
    young = prices.assign(NEW=prices["CCC"][-1:])
    hedged = risk(young, book_of(["IDX", "NEW"], [MILLION, -MILLION]))["var"]
    assert hedged > 0.3 * risk(prices, book_of(["IDX"]))["var"]


def test_what_nothing_can_fill_gives_no_figure(prices):
    young = prices.assign(NEW=prices["CCC"][-1:], UST=prices["IDX"] / 50)
    book = book_of(["UST", "NEW"], type=["bond", ""], maturity=["5y", ""])
    with pytest.raises(varterm.InputError, match="NEW has no daily prices to fill"):
        risk(young, book)


def test_the_catch_up_after_a_halt_is_pnl_and_no_scenario(desk, prices):
    prices.iloc[-60:, 0] *= 0.5
    prices.iloc[-80:-60, 0] = np.nan
    book = book_of(["AAA", "BBB"])
    found, moves = days(prices, book), prices.ffill().pct_change()
    assert found["pnl"].to_numpy() == pytest.approx(MILLION * (moves["AAA"] + moves["BBB"])[251:])
    assert found["pnl"].iloc[-60] < -0.4 * MILLION
    assert risk(prices, book, level=0.999)["var"] < 0.2 * MILLION
    assert risk(prices, book, level=0.999, horizon=30)["var"] > 0.4 * MILLION
    prices.to_csv(desk / "market" / "prices.csv")
    cli("run")
    [item] = answer("inbox", "list", "--filter", str(prices.index[-60].date()))["exceptions"]
    assert "whole move since its last price" in " ".join(
        cli("inbox", "show", item["id"]).stdout.split()
    )


@pytest.mark.filterwarnings("error::varterm.DataWarning")
def test_holidays_and_ordinary_sales_raise_no_warning(prices):
    prices.iloc[7::30, 0], prices.iloc[3::30, 1], prices.iloc[900:906, 2] = np.nan, np.nan, np.nan
    rows = [
        (day, symbol, MILLION)
        for place, day in enumerate(prices.index[-400:])
        for symbol in prices.columns.delete(place // 7 % 4)
    ]
    held = pd.DataFrame(rows, columns=["date", "symbol", "value"])
    found = varterm.backtest(prices, held).summary.iloc[0]
    assert found["days"] == 399 and found["filled_share"] == 0 < found["carried_share"]
    assert risk(prices, held)["status"] == "ok"


def test_a_list_of_changes_or_half_a_book_is_still_questioned():
    prices = stocks(0, 12, 400)
    first, second, third = prices.index[-3:]
    changes = pd.DataFrame(
        {"date": [first, first, second], "symbol": ["S0", "S1", "S2"], "value": 1}
    )
    cut_off = pd.concat(
        [book_of(prices, date=day) for day in prices.index[-9:-1]] + [book_of(["S0"], date=third)]
    )
    for held in (changes, cut_off):
        with pytest.warns(varterm.DataWarning, match="count as sold"):
            risk(prices, held)


def test_one_blank_cell_does_not_move_the_end_of_a_replay(prices):
    prices.loc["2016-06-27", "BBB"] = np.nan
    [fall] = varterm.stress_replay(prices, book_of(prices), episodes="brexit", worst=0).itertuples()
    moves = prices.ffill().loc["2016-06-27"] / prices.loc["2016-06-23"] - 1
    assert (fall.end, fall.loss) == ("2016-06-27", pytest.approx(-MILLION * moves.sum()))


@pytest.mark.parametrize("ended", ["VOL", "CCC"])
@pytest.mark.slow
def test_a_long_expired_option_does_not_stop_todays_book(prices, ended):
    prices["VOL"] = 20 + prices["IDX"] / 50
    prices.loc["2017":, ended] = np.nan
    option = {"type": "call", "strike": 100, "expiry": "2016-12-16", "vol": "VOL"}
    book = pd.DataFrame(
        [{"symbol": "AAA", "quantity": 10}, {"symbol": "CCC", "quantity": 900, **option}]
    )
    found, plain = risk(prices, book), risk(prices, {"AAA": 10})
    assert (found["as_of"], found["stale_share"]) == (plain["as_of"], 0)
    assert found["var"] == pytest.approx(plain["var"])
    assert days(prices, book).index[-1] == prices.index[-1]


def test_units_that_are_not_listed_yet_are_left_out_and_named(prices):
    young = prices.assign(NEW=prices["CCC"][-100:])
    with pytest.warns(varterm.DataWarning, match="left out until listed.*NEW"):
        found = days(young, {"AAA": 1, "NEW": 1})
    alone = days(prices, {"AAA": 1})
    assert found["var"][:-99].to_numpy() == pytest.approx(alone["var"][:-99])
    assert found["pnl"][-99:].to_numpy() == pytest.approx(
        (prices["AAA"] + prices["CCC"]).diff()[-99:]
    )


def test_a_gap_in_a_yield_a_vol_or_a_currency_is_filled_too(prices):
    other = simulated_prices(seed=5)
    market = prices.assign(
        UST=other["AAA"] / 40, VOL=2000 / prices["IDX"], EURUSD=other["IDX"] / 90
    )
    option = {"type": "put", "moneyness": 1, "tenor": "3m", "vol": "VOL"}
    for name, row in {
        "UST": {"symbol": "UST", "value": 9e6, "type": "bond", "maturity": "10y"},
        "VOL": {"symbol": "IDX", "quantity": -9e3, **option},
        "EURUSD": {"symbol": "EUR", "value": 2e6, "type": "cash"},
    }.items():
        book = pd.DataFrame([{"symbol": "AAA", "value": MILLION}, row])
        holed = market.assign(**{name: market[name][-400:]})
        true, filled = (risk(each, book, window=1000, es_level=0.9) for each in (market, holed))
        assert filled["es"] == pytest.approx(true["es"], rel=0.2) and filled["filled_share"] > 0.2


def test_contributions_share_out_the_same_filled_scenarios():
    prices = with_holes(stocks(1), 1)
    book = book_of([*prices, "GONE"])
    options = {"window": 750, "default_proxy": "book"}
    parts, total = varterm.contributions(prices, book, **options), risk(prices, book, **options)
    assert parts["component_es"].sum() == pytest.approx(total["es"])
    assert parts["standalone_var"].min() > 0.01 * MILLION
    assert parts["component_es"].iloc[-1] == pytest.approx(total["es"] / 9, rel=1e-4)


def test_the_cache_notices_a_price_that_goes_missing(desk, prices):
    def figures(*flags):
        return answer("backtest", *flags)["results"][0]["pinball"]

    prices.iloc[700:730, 0] = prices.iloc[699, 0]
    prices.to_csv(desk / "market" / "prices.csv")
    unchanged = figures()
    prices.iloc[700:730, 0] = np.nan
    prices.to_csv(desk / "market" / "prices.csv")
    assert unchanged != figures() == figures("--no-cache") != figures("--gaps", "drop")


def test_one_error_lists_every_unpriced_name_with_its_share(price_file):
    book_of(["AAA", "X1", "X2", "X3"], [60, 25, -10, 5]).to_csv("book.csv")
    message = error("risk", "--positions", "book.csv", "--prices", price_file)
    assert "3 names, 40% of the book: X1 25%, X2 10%, X3 5.0%" in message
    assert "--default-proxy" in message
    in_units = error(
        "risk", "AAA=1", "X1=1", "X2=1", "--prices", price_file, "--default-proxy", "IDX"
    )
    assert "X1 (in units" in in_units and "X2 (in units" in in_units
    wrong = error(
        "risk", "--positions", "book.csv", "--prices", price_file, "--default-proxy", "IDY"
    )
    assert "the default proxy" in wrong and "did you mean IDX" in wrong
    nothing = error(
        "risk", "X1=100%", "--value", 1, "--prices", price_file, "--default-proxy", "book"
    )
    assert "name a series" in nothing


@pytest.mark.parametrize("gaps", ["fill", "drop"])
def test_a_default_proxy_stands_in_for_var_pnl_and_stress(prices, gaps):
    book = book_of(["AAA", "BBB", "GONE"], [300, 100, 200])
    for proxy, same in {
        "IDX": book_of(["AAA", "BBB", "IDX"], [300, 100, 200]),
        "book": book_of(["AAA", "BBB"], [450, 150]),
    }.items():
        options = {"default_proxy": proxy, "gaps": gaps}
        found, expected = days(prices, book, **options), days(prices, same)
        np.testing.assert_allclose(found[["pnl", "var"]], expected[["pnl", "var"]], atol=1e-9)
        assert risk(prices, book, **options)["proxied_share"] == pytest.approx(1 / 3)
        replays = (
            varterm.stress_replay(prices, book, **options),
            varterm.stress_replay(prices, same),
        )
        np.testing.assert_allclose(replays[0]["loss"], replays[1]["loss"])
        shocks = {"AAA": "-10%", "IDX": "-5%"}
        shocked = varterm.stress_shock(prices, book, shocks, **options)["loss"][0]
        assert shocked == pytest.approx(varterm.stress_shock(prices, same, shocks)["loss"][0])


def test_the_rest_of_the_book_is_the_positions_own_sub_book(prices):
    book = book_of(["AAA", "GONE", "BBB"], book=["firm/a", "firm/a", "firm/b"])
    series = varterm.backtest(prices, book, default_proxy="book").series
    pnl = series.pivot(index="date", columns="book", values="pnl")
    assert pnl["firm"].to_numpy() == pytest.approx(pnl["firm/a"] + pnl["firm/b"])
    assert pnl["firm/a"].to_numpy() == pytest.approx(2e6 * prices["AAA"].pct_change()[251:])


def test_closes_at_different_hours_are_found_and_a_lag_mends_them(prices):
    apart = prices.assign(ASIA=prices["AAA"].shift())[1:]
    book = book_of(["ASIA", "IDX"])
    with pytest.warns(varterm.DataWarning, match="ASIA seems to close before IDX.*--lag IDX"):
        unaligned = risk(apart, book)
    aligned = risk(apart, book, lags={"IDX": 1})
    assert aligned["var"] == pytest.approx(risk(prices[:-1], book_of(["AAA", "IDX"]))["var"])
    assert aligned["var"] > unaligned["var"] and aligned["as_of"] == unaligned["as_of"]
    assert not aligned["warnings"]
    with pytest.raises(varterm.InputError, match="future"):
        risk(apart, book, lags={"ASIA": -1})


@pytest.mark.parametrize("seed", range(5))
def test_one_market_is_not_taken_for_two(seed):
    prices = stocks(seed, count=2 + 20 * seed, days=300)
    assert not risk(prices, book_of(prices))["warnings"]


def test_settings_reach_every_command(desk, prices):
    (desk / "positions.csv").write_text("symbol,value\nAAA,300\nBBB,100\nGONE,100\n")
    (desk / "varterm.toml").write_text('default_proxy = "book"\n[lags]\nBBB = 1\n')
    book = book_of(["AAA", "BBB", "GONE"], [300, 100, 100])
    expected = risk(prices, book, default_proxy="book", lags={"BBB": 1})["var"]
    [measured], [listed] = answer("risk")["results"], answer("firm")["books"]
    assert measured["var"] == listed["var"] == expected
    assert measured["proxied_share"] == listed["proxied_share"] == 0.2
    cli("report", "report.html", "--model", "historical")
    section = Path("report.html").read_text().partition("What the figures rest on</h2>")[2]
    assert "20" in section.partition("</table>")[0]
    (desk / "varterm.toml").write_text('gaps = "ignore"\n')
    assert "give fill or drop" in error("risk")
