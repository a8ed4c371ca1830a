"""The parts of a change in VaR, against their definition and against cases with one cause."""

from dataclasses import replace
from datetime import date
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from tests.helpers import ROOT, answer, cli, error, simulated_feed, simulated_prices
from varterm.backtesting.engine import Measure
from varterm.instruments.formulas import black_scholes
from varterm.jobs.data.loading import Sources, load
from varterm.jobs.explain import explain_change
from varterm.jobs.explain.corners import Corner, Mixer
from varterm.jobs.explain.leaving_window import leaving_soon
from varterm.jobs.risk.trend import var_trend
from varterm.jobs.risk.var import book_at, risk_at
from varterm.models.registry import MODELS, Choice, parse_model
from varterm.portfolio.positions import Gaps
from varterm.workspace.folder import open_workspace

PRICES = simulated_prices(420)
DAYS = [day.date() for day in PRICES.index]
START, END = DAYS[-21], DAYS[-1]
WINDOW = 100
PARTS = ("trades", "prices", "scenarios")
SPECS = [*MODELS, "historical:changes=absolute", "garch:refit=7"]
SPECS += ["blend:implied=VIX"] * ("implied" in MODELS["blend"].settings())
EVERY_MODEL = [
    pytest.param(spec, marks=[pytest.mark.slow] * parse_model(spec).is_compiled()) for spec in SPECS
]


@pytest.fixture
def inputs_of(tmp_path):
    def inputs(positions, prices=PRICES, **sources):
        prices.to_csv(tmp_path / "prices.csv", index=prices.index.name is not None)
        (tmp_path / "book.csv").write_text(positions)
        files = {"positions": tmp_path / "book.csv", "prices": (tmp_path / "prices.csv",)}
        return load(None, Sources(**files, offline=True, cached=False, **sources))

    return inputs


def choice(spec="historical", window=WINDOW):
    return Choice(spec, parse_model(spec, window))


def explained(inputs, spec="historical", start=START, end=None, book="portfolio", **options):
    model = choice(spec, options.pop("window", WINDOW))
    change = explain_change(inputs, book, model, Measure(**options), start, end)
    assert change.unavailable is None
    assert sum(parts(change)) == pytest.approx(change.var_to - change.var_from, rel=1e-12, abs=1e-8)
    assert sum(parts(change, "es_")) == pytest.approx(
        change.es_to - change.es_from, rel=1e-12, abs=1e-8
    )
    assert len(change.main_reason) <= 24
    if change.drivers_are_exact:
        for part, drivers in (
            (change.trades, change.trade_drivers),
            (
                change.prices,
                change.price_drivers,
            ),
        ):
            assert sum(driver.effect for driver in drivers) == pytest.approx(
                part, rel=1e-9, abs=1e-6
            )
    return change


def parts(change, prefix=""):
    return [getattr(change, prefix + part) for part in PARTS]


def dated(before, after, columns="symbol,quantity", on=END):
    rows = [*(f"{DAYS[0]},{row}" for row in before), *(f"{on},{row}" for row in after)]
    return "\n".join([f"date,{columns}", *rows])


def over_every_order(figure):
    """Return the mean effect of each cause on `figure(trades, prices, scenarios)`."""
    totals = np.zeros(3)
    for order in permutations(range(3)):
        state = [0, 0, 0]
        for cause in order:
            before = figure(*state)
            state[cause] = 1
            totals[cause] += (figure(*state) - before) / 6
    return totals


def moves_to(day, prices=PRICES, horizon=1):
    return prices.pct_change(horizon).loc[: str(day)].iloc[-WINDOW:]


def with_factors(prices):
    return prices.assign(
        SPX=prices["IDX"], SMB=prices["CCC"], HML=prices["BBB"], VIX=prices["CCC"] / 5
    )


def repeating(period, growth=0.0):
    """Return prices whose moves repeat, and that are `growth` higher after each period."""
    moves = np.log(PRICES).diff().iloc[1 : period + 1]
    moves += np.log1p(growth) / period - moves.mean()
    logs = np.resize(moves.to_numpy(), (len(PRICES) + period, 4)).cumsum(axis=0)
    index = pd.bdate_range(end=END, periods=len(logs), name="date")
    return pd.DataFrame(100 * np.exp(logs), index, PRICES.columns)


@pytest.mark.parametrize("horizon", [1, 10])
def test_parts_are_the_mean_over_all_orders_with_a_foreign_stock(inputs_of, horizon):
    prices = PRICES.rename(columns={"IDX": "EURUSD"}) / [1, 1, 1, 100]
    rows = ["AAA,1000,USD", "BBB,-400,USD"], ["AAA,700,USD", "CCC,900,EUR"]
    inputs = inputs_of(dated(*rows, "symbol,quantity,currency"), prices, currency="USD")
    in_dollars = prices.assign(CCC=prices["CCC"] * prices["EURUSD"]).drop(columns="EURUSD")
    held = [1000, -400, 0], [700, 0, 900]

    def losses(trades, priced, scenarios):
        values = in_dollars.loc[str((START, END)[priced])] * held[trades]
        return np.sort(-moves_to((START, END)[scenarios], in_dollars, horizon) @ values)[::-1]

    change = explained(inputs, level=0.97, es_level=0.95, horizon=horizon)
    assert parts(change) == pytest.approx(over_every_order(lambda *at: losses(*at)[2]))
    assert parts(change, "es_") == pytest.approx(
        over_every_order(lambda *at: losses(*at)[:5].mean())
    )
    assert {driver.name: driver.what for driver in change.trade_drivers} == {
        "AAA": "sold 300",
        "BBB": "bought 400",
        "CCC": "bought 900",
    }
    assert "EURUSD" in next(each.what for each in change.price_drivers if each.name == "CCC")


def test_an_option_ages_and_takes_its_new_vol_under_prices(inputs_of):
    expiry = date(2016, 10, 21)
    rows = ([f"AAA,{size},put,110,{expiry},{vol}"] for size, vol in ((-500, "20%"), (-800, "26%")))
    inputs = inputs_of(dated(*rows, "symbol,quantity,type,strike,expiry,vol"))

    def var(trades, priced, scenarios):
        day, vol = (START, END)[priced], (0.2, 0.26)[priced]
        spot, left = PRICES.loc[str(day), "AAA"], (expiry - day).days
        moved = spot * (1 + moves_to((START, END)[scenarios])["AAA"].to_numpy())
        now = black_scholes(False, spot, 110, left / 365, vol, 0.0, 0.0)
        then = black_scholes(False, moved, 110, (left - 1) / 365, vol, 0.0, 0.0)
        return ((500, 800)[trades] * (then - now)).max()

    change = explained(inputs)
    assert parts(change) == pytest.approx(over_every_order(var))
    assert [driver.what for driver in change.trade_drivers] == ["sold 300"]
    assert "its vol up 6.0 points" in change.price_drivers[0].what


@pytest.mark.parametrize("spec", EVERY_MODEL)
def test_every_model_adds_up_and_gives_a_lone_cause_the_whole_change(inputs_of, spec):
    window = 250 if spec.startswith(("evt", "blend")) else WINDOW
    options = {"spec": spec, "window": window}
    before, after = ["AAA,1000", "BBB,400"], ["AAA,1500", "CCC,300"]
    prices = with_factors(PRICES)

    inputs = inputs_of(dated(before, after), prices)
    change = explained(inputs, horizon=5, **options)
    for day, var in ((START, change.var_from), (END, change.var_to)):
        assert var == risk_at(book_at(inputs, "portfolio", day), change.choice, change.measure).var

    weekend = inputs_of(dated(before, after, on=DAYS[-3].replace(day=6)), prices.loc[:"2016-08-05"])
    change = explained(weekend, start=date(2016, 8, 5), **options)
    assert parts(change) == [change.change, 0, 0]
    assert change.change

    change = explained(inputs_of("symbol,value\nAAA,90000\nBBB,40000", prices), **options)
    if "absolute" not in spec:  # A change in points is less of a dearer price.
        assert parts(change) == [0, 0, change.change]


@pytest.mark.parametrize("spec", ["historical", "normal", "ewma", "covariance", "age-weighted"])
def test_prices_and_trades_alone_when_the_same_moves_repeat(inputs_of, spec):
    risen = explained(inputs_of("symbol,quantity\nAAA,1000\nBBB,-400", repeating(20, 0.1)), spec)
    assert parts(risen) == pytest.approx([0, 0.1 * risen.var_from, 0], abs=1e-6)
    assert risen.main_reason == "AAA up 10.0%"
    bought = explained(inputs_of(dated(["AAA,1000"], ["AAA,1500"]), repeating(20)), spec)
    assert parts(bought) == pytest.approx([0.5 * bought.var_from, 0, 0], abs=1e-6)
    assert bought.main_reason == "bought AAA"
    assert "trades added" in bought.sentence
    assert "(bought 500 AAA)" in bought.sentence


def test_absolute_changes_do_not_depend_on_the_price(inputs_of):
    change = explained(inputs_of("symbol,quantity\nAAA,1000"), "historical:changes=absolute")
    assert change.prices == pytest.approx(0, abs=1e-8)


def test_a_crash_is_named_as_it_enters_is_warned_of_and_leaves(inputs_of):
    prices, crash = PRICES.copy(), DAYS[250]
    prices.loc[str(crash) :, "AAA"] *= 0.7
    inputs = inputs_of("symbol,value\nAAA,100000", prices)
    entered = explained(inputs, start=None, end=crash)
    assert (entered.start, entered.main_reason) == (DAYS[249], f"{crash} entered")
    assert f"on {crash} entered the window" in entered.sentence
    left = explained(inputs, start=None, end=DAYS[250 + WINDOW])
    assert left.main_reason == f"{crash} left"

    def notices(days_before, spec="historical"):
        day = DAYS[250 + WINDOW - days_before]
        return leaving_soon(inputs, "portfolio", choice(spec), Measure(), day)

    [notice] = notices(3)
    assert notice.fields["scenario"] == str(crash)
    assert (notice.fields["days"], notice.fields["date"]) == (3, str(left.as_of))
    assert notice.fields["var_then"] == pytest.approx(left.var_to)
    assert not notices(11)
    assert not notices(3, "ewma")
    assert notices(3, "normal")

    fitted = explained(inputs, "ewma", start=None, end=crash)
    assert norm.ppf(0.99) * np.array(fitted.window.volatility) == pytest.approx(
        [fitted.var_from, fitted.var_to]
    )
    assert fitted.main_reason.startswith("volatility up")
    assert "the fitted daily volatility rose" in fitted.sentence


def test_a_split_is_no_trade_and_no_fall_in_price(inputs_of):
    quoted = PRICES["AAA"] * np.where(PRICES.index < str(DAYS[-10]), 4, 1)
    bars = pd.DataFrame({"symbol": "AAA", "Close": quoted, "Adj Close": PRICES["AAA"]})
    columns = "symbol,quantity,type,strike,expiry,vol"
    old, new, more = (
        [f"AAA,{250 * ratio + extra},,,,", f"AAA,{50 * ratio},put,{440 / ratio},2016-12-16,20%"]
        for ratio, extra in ((1, 0), (4, 0), (4, 300))
    )
    for after in (new, more):
        split = explained(inputs_of(dated(old, after, columns), bars))
        never = explained(inputs_of(dated(new, after, columns)))
        assert parts(split) == pytest.approx(parts(never))
        assert split.sentence == never.sentence


@pytest.mark.parametrize("is_still_listed", [True, False])
def test_an_expiry_is_no_trade(inputs_of, is_still_listed):
    stock, put = "AAA,1000,,,,", f"AAA,1000,put,130,{DAYS[-8]},20%"
    rows = [stock, put], [stock, *[put] * is_still_listed]
    change = explained(inputs_of(dated(*rows, "symbol,quantity,type,strike,expiry,vol")))
    assert change.trades == 0
    assert change.main_reason == "AAA put expired"


def test_market_values_follow_their_prices_and_set_values_are_traded(inputs_of):
    def values(day, units):
        return [f"{name},{size * PRICES.loc[str(day), name]:.2f}" for name, size in units.items()]

    before, after = {"AAA": 1000, "BBB": 400}, {"AAA": 1200, "BBB": 400}
    text = dated(values(START, before), values(END, after), "symbol,value")
    by_value = explained(inputs_of(text.replace(str(DAYS[0]), str(START))))
    by_units = explained(inputs_of(dated(["AAA,1000", "BBB,400"], ["AAA,1200", "BBB,400"])))
    assert parts(by_value) == pytest.approx(parts(by_units), rel=1e-5)
    assert [driver.name for driver in by_value.trade_drivers] == ["AAA"]
    for columns, rows in (
        ("symbol,value", (["AAA,100000"], ["AAA,150000"])),
        ("symbol,weight", (["AAA,60%", "BBB,40%"], ["AAA,80%", "BBB,20%"])),
    ):
        change = explained(
            inputs_of(dated(*rows, columns), value=1e5 if "weight" in columns else None)
        )
        assert change.prices == 0
        assert change.trades != 0


def test_a_new_listing_is_a_trade_and_a_delisted_name_can_be_sold(inputs_of):
    prices = PRICES.copy()
    prices.loc[: str(DAYS[-15]), "CCC"] = np.nan
    prices.loc[str(DAYS[-12]) :, "BBB"] = np.nan
    change = explained(inputs_of(dated(["AAA,1000", "BBB,100"], ["AAA,1000", "CCC,2000"]), prices))
    assert change.main_reason == "bought CCC"
    assert change.trades > 0.7 * change.change


def test_books_that_open_close_and_pass_a_position_between_them(inputs_of):
    before, after = ["f/a,AAA,1000", "f/c,BBB,50"], ["f/a,AAA,0", "f/b,AAA,1000", "f/c,BBB,50"]
    inputs = inputs_of(dated(before, after, "book,symbol,quantity"))
    closed, opened, parent = (explained(inputs, book=book) for book in ("f/a", "f/b", "f"))
    assert (closed.var_to, parts(closed)) == (0, [-closed.var_from, 0, 0])
    assert (opened.var_from, parts(opened)) == (0, [opened.var_to, 0, 0])
    assert "(bought 1,000 AAA)" in opened.sentence
    assert parent.trades == pytest.approx(0, abs=1e-8)
    emptied = replace(inputs.ledger.snapshots["f/a"][-1], positions=())
    snapshots = {**inputs.ledger.snapshots, "f/a": (inputs.ledger.snapshots["f/a"][0], emptied)}
    inputs = replace(
        inputs, ledger=replace(inputs.ledger, snapshots=snapshots), from_arguments=None
    )
    closed = explained(inputs, start=None, book="f/a")
    assert (closed.start, closed.as_of, closed.main_reason) == (DAYS[-2], END, "book closed")
    assert "(sold 1,000 AAA)" in closed.sentence


def test_without_an_earlier_var_the_parts_are_absent(inputs_of):
    inputs = inputs_of("symbol,quantity\nAAA,1000")
    change = explain_change(inputs, "portfolio", choice(), Measure(), DAYS[50])
    assert change.var_to
    assert [change.var_from, *parts(change)] == [None] * 4
    assert str(DAYS[50]) in change.unavailable
    assert change.main_reason == "no earlier VaR"


def test_the_trend_is_the_var_of_what_was_held_at_each_close(inputs_of):
    inputs = inputs_of(dated(["AAA,1000"], ["AAA,10", "BBB,900"], on=DAYS[-9]))
    for day in (END, DAYS[WINDOW + 5]):
        points = var_trend(inputs, "portfolio", choice(), Measure(), 20, day)
        assert [point.day for point in points] == DAYS[: DAYS.index(day) + 1][-20:]
        closes = (book_at(inputs, "portfolio", point.day) for point in points)
        expected = [risk_at(close, choice(), Measure()).var for close in closes]
        assert [point.var for point in points] == pytest.approx(expected)


def test_the_command_finds_trades_in_a_file_that_is_overwritten_each_night(desk, prices):
    prices.iloc[-300:-1].to_csv(desk / "market" / "prices.csv")
    cli("run")
    [yesterday] = answer("risk")["results"]
    prices.iloc[-300:].to_csv(desk / "market" / "prices.csv")
    path = desk / "positions.csv"
    path.write_text(path.read_text().replace("AAA,1000", "AAA,2000"))
    [result] = answer("explain")["results"]
    assert (result["from"], result["var_from"]) == (yesterday["as_of"], yesterday["var"])
    assert result["var_to"] == answer("risk")["results"][0]["var"]
    assert sum(result[part] for part in PARTS) == pytest.approx(result["change"])
    assert result["main_reason"] == "bought AAA"
    assert "bought 1,000 AAA" in cli("explain").stdout
    assert "swap them" in error("explain", "--from", "2019-08-01", "--as-of", "2019-07-01")
    assert "after" in error("explain", "--from", "2030-01-01")


def test_a_feed_tells_scenarios_from_the_book_and_no_more(empty):
    feed = simulated_feed(days=130)
    scenarios = feed.vectors.columns[2:]
    last = feed.vectors["date"] == feed.vectors["date"].max()
    feed.vectors.loc[last & (feed.vectors["book"] == "bank/b"), scenarios] *= 2
    feed.vectors.loc[last & (feed.vectors["book"] == "bank/a"), "s1"] = -20_000
    feed.load()
    results = {result["book"]: result for result in answer("explain")["results"]}
    for result in results.values():
        assert (result["trades"], result["prices"]) == (None, None)
        assert "cannot be told" in result["parts_unavailable"]
        assert result["trades_and_prices"] + result["scenarios"] == pytest.approx(result["change"])
    crashed, doubled, whole = (results[book] for book in ("bank/a", "bank/b", "bank"))
    assert crashed["trades_and_prices"] == 0
    assert crashed["main_reason"] == f"{crashed['as_of']} entered"
    assert doubled["trades_and_prices"] == pytest.approx(doubled["var_from"])
    effects = [each["effect"] for each in whole["sub_book_drivers"]]
    assert sum(effects) == pytest.approx(whole["trades_and_prices"])
    assert "do not line up" in cli("explain", "--from", "2020-01-02", code=2).stderr


def test_a_future_rolls_under_prices_and_is_traded_by_contract(inputs_of):
    roll = DAYS[-10]
    near = pd.DataFrame({"contract": "2016-07", "close": PRICES["AAA"].loc[: str(roll)]})
    far = pd.DataFrame({"contract": "2016-12", "close": 1.2 * PRICES["AAA"]})
    prices = pd.concat([near, far]).assign(symbol="FUT").sort_index()
    columns = "symbol,quantity,type,multiplier"
    change = explained(inputs_of(dated(["FUT,3,future,50"], ["FUT,4,future,50"], columns), prices))

    def var(trades, priced, scenarios):
        level = (PRICES.loc[str(START), "AAA"], 1.2 * PRICES.loc[str(END), "AAA"])[priced]
        return -(3, 4)[trades] * 50 * level * moves_to((START, END)[scenarios])["AAA"].min()

    assert parts(change) == pytest.approx(over_every_order(var))


def test_a_contract_that_stops_trading_has_expired(inputs_of):
    near = pd.DataFrame({"contract": "2016-08", "close": PRICES["AAA"].iloc[:-6]})
    far = pd.DataFrame({"contract": "2016-12", "close": 1.2 * PRICES["AAA"]})
    prices = pd.concat([near, far]).assign(symbol="FUT").sort_index()
    rows = ["FUT,3,future,50,2016-08", "FUT,1,future,50,2016-12"]
    text = dated(rows, rows[1:], "symbol,quantity,type,multiplier,contract")
    change = explained(inputs_of(text, prices))
    assert (change.trades, change.main_reason) == (0, "FUT future expired")


def test_a_bonds_new_price_is_no_trade(inputs_of):
    yields = (PRICES[["AAA"]] / 50).rename(columns={"AAA": "DGS10"})
    rows = ([f"DGS10,1000000,bond,2026-05-15,3%,{price}"] for price in (104, 95))
    change = explained(
        inputs_of(dated(*rows, "symbol,quantity,type,maturity,coupon,price"), yields)
    )
    assert change.trades == 0
    assert "its spread up" in change.sentence


def test_names_come_and_go_when_days_with_gaps_are_dropped(inputs_of):
    prices = PRICES.copy()
    prices.iloc[::17, 2] = np.nan
    text = dated(["AAA,1000", "BBB,100"], ["AAA,1000", "CCC,2000"])
    assert explained(inputs_of(text, prices, gaps=Gaps.DROP)).main_reason == "bought CCC"


def assert_the_mixes_meet_both_closes(inputs, book, start, end):
    """Were it not so, what they miss would be spread over the parts unseen."""
    closes = [book_at(inputs, book, day).scenarios for day in (start, end)]
    mixer = Mixer(inputs.book(book), *closes)
    for state, close in enumerate(closes):
        pnl = close.pnl(250)
        mixed = mixer.at(Corner(state, state, state)).pnl(250)
        assert mixed == pytest.approx(pnl, abs=1e-9 * np.abs(pnl).max()), (book, start, end)


@pytest.mark.slow
def test_every_kind_of_position_in_the_demo():
    workspace = open_workspace(ROOT / "sample_data" / "demo", readonly=True)
    inputs = load(workspace, Sources(offline=True, cached=False))
    rng = np.random.default_rng(0)
    for book in inputs.books():
        for days in (1, 40, 300):
            start = np.busday_offset("2014-06-02", rng.integers(300))
            start, end = start.item(), np.busday_offset(start, days).item()
            assert_the_mixes_meet_both_closes(inputs, book, start, end)
            explained(inputs, start=start, end=end, book=book, horizon=min(days, 10))


@pytest.mark.slow
def test_a_real_fund_whose_names_come_and_go(shared):
    files = shared / "data" / "arkk"
    sources = Sources(
        positions=files / "positions.csv",
        prices=(files / "prices.csv",),
        default_proxy="book",
        offline=True,
        cached=False,
    )
    inputs = load(None, sources)
    crash = explained(inputs, start=None, end=date(2022, 5, 11), window=250)
    assert crash.main_reason == "2022-05-11 entered"
    assert crash.prices < 10 * crash.trades < 0  # It fell by 10% that day, and traded little.
    for start, end in [("2021-04-01", "2021-04-30"), ("2021-03-01", "2023-12-01")]:
        start, end = map(date.fromisoformat, (start, end))
        assert_the_mixes_meet_both_closes(inputs, "portfolio", start, end)
        explained(inputs, start=start, end=end, window=250)


@pytest.mark.slow
def test_a_jump_in_the_implied_vol_is_named(inputs_of):
    prices = PRICES.assign(VIX=[15.0] * (len(PRICES) - 1) + [30.0])
    inputs = inputs_of("symbol,value\nAAA,1e6", prices)
    change = explained(inputs, "blend:implied=VIX", start=DAYS[-2], window=300)
    assert change.main_reason == "VIX up 100%"
    assert "VIX rose from 15" in change.sentence and "volatility rose" in change.sentence
    first, last = change.window.volatility
    assert last / first == pytest.approx(change.var_to / change.var_from, rel=0.1)


def test_a_refitted_past_is_named(inputs_of):
    moves = np.log(PRICES["AAA"]).diff()[-35:] * np.repeat([3.0, 0.2], [15, 20])
    prices = PRICES.assign(NEW=100 * np.exp(moves.cumsum()))
    change = explained(inputs_of("symbol,value\nAAA,1e5\nNEW,1e6", prices))
    assert "the past moves of NEW were estimated anew" in change.sentence
    assert "anew" not in explained(inputs_of("symbol,value\nAAA,1e5\nCCC,1e6")).sentence


def test_a_book_that_runs_off_is_explained_by_that(inputs_of):
    prices = PRICES.assign(Y=PRICES["AAA"] / PRICES["AAA"].iloc[-21] * 2)
    bond = f"symbol,type,quantity,maturity,coupon\nY,bond,1e6,{date(END.year + 1, 1, 15)},2%"
    [driver] = explained(inputs_of(bond, prices)).price_drivers
    assert driver.what.startswith("28 days less to run")
    put = f"symbol,type,quantity,strike,expiry,vol\nAAA,put,-100,1000,{DAYS[-5]},20%"
    for spec in ("historical", "filtered"):
        change = explained(inputs_of(put), spec)
        assert change.main_reason.endswith("expired") and "stayed at 0" not in change.sentence
