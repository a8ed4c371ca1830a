"""Quoted and adjusted closes: read from files, joined, and met by units."""

from datetime import date
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import varterm
from tests.driver import running
from tests.helpers import answer, cli, error, simulated_prices
from varterm.errors import DataWarning, InputError
from varterm.instruments.bond import Bond
from varterm.instruments.option import Option
from varterm.market.price_files import read_prices
from varterm.market.series import Market
from varterm.portfolio.positions import Ledger, Position, Snapshot, Unit
from varterm.portfolio.splits import carried_through_splits, split_warnings
from varterm.tables import plain
from varterm.tables.table import Conventions

GROWTH = simulated_prices(400)["AAA"]
DAYS = [day.date() for day in GROWTH.index]


def stock(splits=(), dividends=(), *, saved=400, rescaled=False):
    """A simulated stock's bars as a vendor has them after `saved` days; actions are by row.

    A dividend is a share of the close before it. A holder's money grows as GROWTH does.
    """
    splits = {row: ratio for row, ratio in dict(splits).items() if row < saved}
    dividends = {row: share for row, share in dict(dividends).items() if row < saved}
    bars = pd.DataFrame({"Close": 4 * GROWTH[:saved], "Dividends": 0.0, "Stock Splits": 0.0})
    for row, ratio in splits.items():
        bars.iloc[row:, 0] /= ratio
        bars.iloc[row, 2] = ratio
    for row, share in sorted(dividends.items()):
        bars.iloc[row:, 0] *= 1 - share
        bars.iloc[row, 1] = share * bars.iloc[row - 1, 0]
    for row, ratio in splits.items() if rescaled else ():
        bars.iloc[:row, :2] /= ratio
    bars["Adj Close"] = GROWTH[:saved] * bars.iloc[-1, 0] / GROWTH.iloc[saved - 1]
    return bars


def read(*frames):
    paths = []
    for number, frame in enumerate(frames):
        paths.append(Path(f"{number}/AAA.csv"))
        paths[-1].parent.mkdir(exist_ok=True)
        paths[-1].write_text(frame if isinstance(frame, str) else frame.to_csv())
    return read_prices(paths, Conventions())[0]["AAA"]


def splits_of(series):
    return {DAYS.index(split.day): split.ratio for split in series.splits}


def assert_is(series, splits, dividends=()):
    assert series.marks == pytest.approx(stock(splits, dividends)["Close"].to_numpy())
    assert series.values / series.values[0] == pytest.approx((GROWTH / GROWTH.iloc[0]).to_numpy())
    assert splits_of(series) == pytest.approx(dict(splits))


BOTH = ["Close", "Adj Close"]
SPLITS, DIVIDENDS = {100: 4, 300: 0.1}, {50: 0.01, 250: 0.02}


def by_symbol(bars):
    return pd.concat({"ZZZ": stock()[bars.columns], "AAA": bars}, axis=1, names=["Ticker", "Price"])


def side_by_side(bars):
    tables = [table.reset_index() for table in (stock()[BOTH][:9], bars[BOTH])]
    return "ZZZ,,,AAA,,\n" + pd.concat(tables, axis=1).to_csv(index=False)


@pytest.mark.parametrize(
    "layout",
    [
        lambda bars: bars[BOTH],
        lambda bars: bars[BOTH[::-1]][::-1],
        lambda bars: bars,
        lambda bars: pd.concat([bars[BOTH], bars[BOTH][95:105]]),
        lambda bars: bars[BOTH].set_axis(["Close (unadjusted)", "Close (adjusted)"], axis=1),
        lambda bars: bars[BOTH].set_axis(["closeunadj", "close"], axis=1),
        lambda bars: bars.set_axis(["close", "divCash", "splitFactor", "adjClose"], axis=1),
        lambda bars: by_symbol(bars[BOTH]),
        lambda bars: by_symbol(bars).swaplevel(axis=1).sort_index(axis=1),
        lambda bars: by_symbol(bars[BOTH]).stack(0),
        side_by_side,
        lambda bars: bars[BOTH].to_csv().replace("\n", "\n,-,-\n", 1),
        lambda bars: bars.to_csv().replace("\n", "\n,USD,USD,ratio,USD\n", 1),
    ],
)
def test_every_layout_keeps_the_quoted_closes(layout):
    assert_is(read(layout(stock(SPLITS, DIVIDENDS))), SPLITS, DIVIDENDS)


def test_the_quick_reader_keeps_them_too(monkeypatch):
    monkeypatch.setattr(plain, "WORTHWHILE_BYTES", 0)
    assert_is(read(stock(SPLITS, DIVIDENDS, rescaled=True)), SPLITS, DIVIDENDS)
    assert "plain CSV" in answer("data", "show", "0/AAA.csv")["how"][0]


@pytest.mark.parametrize("ratio", [2, 3, 7, 20, 3 / 2, 5 / 2, 5 / 4, 1 / 2, 1 / 8, 1 / 35, 2 / 3])
@pytest.mark.parametrize("decimals", [2, 6])
def test_splits_are_told_from_dividends_in_rounded_prices(ratio, decimals):
    dividends = {20: 0.01, 60: 0.15, 200: 0.3, 240: 0.36, 280: 0.47}
    series = read(stock({100: ratio}, dividends)[BOTH].round(decimals))
    assert splits_of(series) == pytest.approx({100: ratio})


def test_a_dividend_may_share_the_ex_date_or_be_listed_as_half_the_price():
    assert splits_of(read(stock({100: 2}, {100: 0.015})[BOTH])) == {100: 2}
    for listed in ("Dividends", "Stock Splits"):
        assert read(stock((), {100: 0.5})[[*BOTH, listed]]).splits == ()


@pytest.mark.parametrize("splits", [SPLITS, {100: 1.05, 200: 1.5}])
def test_yahoos_rescaling_is_undone(splits):
    bars = stock(splits, DIVIDENDS, rescaled=True)
    assert_is(read(bars), splits, DIVIDENDS)
    as_yfinance_saves_it = bars.drop(columns="Close").rename(columns={"Adj Close": "Close"})
    assert_is(read(as_yfinance_saves_it), splits, DIVIDENDS)


@pytest.mark.parametrize("heading", ["Stock Splits", "split coefficient"])
@pytest.mark.parametrize("rescaled", [False, True])
def test_a_lone_close_with_splits_gives_both_closes(heading, rescaled):
    bars = stock(SPLITS, rescaled=rescaled)[["Close", "Stock Splits"]]
    assert_is(read(bars.set_axis(["Close", heading], axis=1)), SPLITS)


@pytest.mark.parametrize(
    "column",
    [
        lambda ratios: ratios.map({0: "", 4: "4:1", 0.1: "1-for-10"}),
        lambda ratios: 1 / ratios.replace(0, 1),
        lambda ratios: ratios.shift(-8),
        lambda ratios: ratios.replace(0, 1).cumprod(),
        lambda ratios: 0,
    ],
)
def test_a_column_of_splits_may_be_spelt_inverted_misdated_running_or_empty(column):
    bars = stock(SPLITS)
    assert_is(read(bars[BOTH].assign(split=column(bars["Stock Splits"]))), SPLITS)


def test_a_real_file_whose_prices_fall_a_day_before_its_split(shared):
    [series] = read_prices([shared / "layouts/yfinance_bad_split.csv"], Conventions())[0].values()
    assert series.marks[[0, 8, 9, 10]].tolist() == [20205, 20710, 5 * 4206, 4161]


@pytest.mark.parametrize("column", BOTH)
def test_a_blank_in_one_close_follows_from_the_other(column):
    bars = stock(SPLITS, DIVIDENDS)
    bars.loc[bars.index[[0, 7, 8, 99, 300, 399]], column] = np.nan
    assert_is(read(bars), SPLITS, DIVIDENDS)
    if column == "Adj Close":
        assert_is(read(bars[BOTH]), SPLITS, DIVIDENDS)


def test_a_close_that_was_never_adjusted_has_no_dividends_undone():
    bars = stock(SPLITS, DIVIDENDS, rescaled=True).assign(**{"Adj Close": np.nan})
    assert read(bars).marks == pytest.approx(stock(SPLITS, DIVIDENDS)["Close"].to_numpy())
    in_cents = stock((), DIVIDENDS).drop(columns="Adj Close").round(2)
    assert read(in_cents).marks.tolist() == in_cents["Close"].tolist()


def test_a_misprinted_close_is_no_split():
    bars = stock((), DIVIDENDS)[BOTH]
    bars.iloc[[30, 70], 0] *= [100, 0]
    assert_is(read(bars), {}, DIVIDENDS)


@pytest.mark.parametrize(
    ("row", "message"), [("2015-01-02,x,2,", '"x" is not a number'), ("2015-01-02,2,2,-2", "of -2")]
)
def test_slips_beside_the_adjusted_close_are_reported(row, message):
    with pytest.raises(InputError, match=message):
        read(f"date,Close,Adj Close,Splits\n2015-01-01,2,2,\n{row}")


@pytest.mark.parametrize("seed", range(12))
def test_files_saved_at_any_times_join_into_one_history(seed):
    rng = np.random.default_rng(seed)
    rescaled, overlap = seed % 2, [0, 1, 20][seed % 3]
    rows = rng.choice(np.arange(5, 395, 10), 5, replace=False).tolist()
    splits = dict(zip(rows[:2], rng.choice([2, 3, 20, 1.5, 0.1], 2).tolist(), strict=True))
    dividends = dict.fromkeys(rows[2:], 0.02)
    files = []
    for start, stop in ((0, 130), (130, 260), (260, 400)):
        stop = min(stop + overlap, 400)
        saved = rng.choice([stop, 400])
        bars = stock(splits, dividends, saved=saved, rescaled=rescaled)[start:stop]
        files.append(bars if rescaled else bars[BOTH])
    assert_is(read(*list(permutations(files))[seed % 6]), splits, dividends)


@pytest.mark.parametrize("columns", [BOTH, slice(None)])
@pytest.mark.parametrize(
    ("splits", "dividends"), [({200: 4}, {}), ({200: 0.5}, {}), ({}, {200: 0.1})]
)
def test_an_action_may_fall_between_two_files(columns, splits, dividends):
    bars = stock(splits, dividends).loc[:, columns]
    assert_is(read(bars[:200], bars[200:]), splits, dividends)


def test_a_file_a_night_with_a_small_split():
    nights = [stock({390: 1.02}, saved=row + 1)[row:] for row in range(370, 400)]
    assert_is(read(stock()[:370], *nights), {390: 1.02})


@pytest.mark.parametrize("column", BOTH)
@pytest.mark.parametrize("stop", [90, 95])
def test_a_file_with_one_price_a_day_joins_one_with_both(column, stop):
    bars = stock(SPLITS)
    assert_is(read(bars[[column]][:stop], bars[BOTH][90:]), SPLITS)


def test_a_file_may_fill_a_hole_in_another():
    bars = stock(SPLITS)[BOTH]
    assert_is(read(bars.drop(bars.index[40:45]), stock(saved=45)[BOTH][40:]), SPLITS)


def test_a_hole_at_an_ex_date_does_not_make_two_splits_of_one():
    bars = stock(SPLITS)
    with_hole = bars.drop(bars.index[97:103])
    assert_is(read(with_hole[BOTH], bars[BOTH][:200]), SPLITS)
    listing_it = with_hole.reindex(with_hole.index.union(bars.index[[100]])).fillna(bars)
    assert_is(read(listing_it, bars[["Adj Close"]][:200]), SPLITS)


def test_files_that_contradict_each_other_are_still_refused():
    bars = stock(SPLITS)[BOTH]
    bars[:200].to_csv("AAA.csv")
    Path("more").mkdir()
    (bars[190:] * 1.01).to_csv("more/AAA.csv")
    assert "AAA is both" in error("risk", "AAA=1", "--prices", "AAA.csv", "--prices", "more")


@pytest.mark.parametrize("rescaled", [False, True])
def test_later_actions_change_no_earlier_figure(rescaled):
    def figures(saved):
        bars = stock({100: 2, 350: 20}, {50: 0.01, 380: 0.05}, saved=saved, rescaled=rescaled)
        bars.to_csv("AAA.csv")
        command = ("backtest", "--positions", "book.csv", "--prices", "AAA.csv", "--end", DAYS[339])
        cli(*command, "--series", "days.csv")
        return pd.read_csv("days.csv")[["var", "pnl"]].to_numpy()

    Path("book.csv").write_text(
        "symbol,quantity,type,strike,expiry,vol\nAAA,100,,,,\nAAA,-50,put,200,2017-01-20,30%"
    )
    before = figures(340)
    assert len(before) > 80 and figures(400) == pytest.approx(before, rel=1e-9)


async def test_a_copy_into_the_workspace_keeps_the_quoted_closes(empty):
    bars = by_symbol(stock(SPLITS, DIVIDENDS, rescaled=True))
    bars[("ZZZ", "Close")] = np.nan
    bars.to_csv("bars.csv")
    async with running(empty) as app:
        await app.press("O", *"bars", "tab")
        await app.press("enter")
        await app.sees("Added 2 series")
    copied, _ = read_prices([empty / "market"], Conventions())
    assert_is(copied["AAA"], SPLITS, DIVIDENDS)
    assert copied["ZZZ"].marks is None


def ledger_of(*snapshots):
    return Ledger({"book": tuple(Snapshot(day, tuple(held)) for day, *held in snapshots)})


def test_a_dated_holding_is_carried_through_each_split():
    market = Market({"AAA": read(stock(SPLITS))})
    call = Option(True, 0.3, strike=400, expiry=DAYS[200])
    ledger = ledger_of(
        (
            DAYS[0],
            Position("aaa", 100),
            Position("AAA", -3, instrument=call),
            Position("AAA", 5, instrument=Option(True, 0.3, moneyness=1, tenor=1)),
            Position("AAA", 7, Unit.VALUE),
            Position("AAA", 8, instrument=Bond(10)),
            Position("BBB", 9, proxy="AAA"),
        )
    )
    snapshots = carried_through_splits(ledger, market).snapshots["book"]
    assert {day.start: [held.size for held in day.positions] for day in snapshots} == {
        DAYS[0]: [100, -3, 5, 7, 8, 9],
        DAYS[100]: [400, -12, 20, 7, 8, 9],
        DAYS[300]: [40, -12, 2, 7, 8, 9],
    }
    assert [day.positions[1].instrument.strike for day in snapshots] == [400, 100, 100]


@pytest.mark.parametrize("days", [[DAYS[100]], [DAYS[0], DAYS[100]]])
def test_rows_of_the_ex_date_are_left_alone(days):
    ledger = ledger_of(*((day, Position("AAA", 100)) for day in days))
    assert carried_through_splits(ledger, Market({"AAA": read(stock({100: 4}))})) is ledger


def test_units_wait_for_the_first_close_after_the_split():
    bars = stock({100: 4})
    bars.loc[bars.index[100:102], BOTH] = np.nan
    ledger = ledger_of((DAYS[0], Position("AAA", 100)))
    carried = carried_through_splits(ledger, Market({"AAA": read(bars)}))
    assert [day.start for day in carried.snapshots["book"]] == [DAYS[0], DAYS[102]]
    market = Market({"AAA": read(bars[:102])})
    assert carried_through_splits(ledger, market) is ledger
    ahead = carried_through_splits(ledger_of((DAYS[100], Position("AAA", 400))), market)
    assert ahead.latest("book") == (Position("AAA", 100),)


def test_a_split_leaves_the_risk_of_dated_shares_and_options_as_it_was():
    book = pd.DataFrame({"date": DAYS[0], "symbol": "AAA", "quantity": [100, -60]})
    book.loc[1, ["type", "strike", "expiry", "vol"]] = ["call", "450", date(2017, 1, 20), "30%"]
    with_splits, without = (
        varterm.backtest(by_symbol(stock(splits)[BOTH]), book).series[["var", "pnl"]]
        for splits in ({100: 1.5, 300: 20, 350: 0.1}, {})
    )
    assert len(without) > 140 and with_splits.to_numpy() == pytest.approx(without.to_numpy())


def test_a_nightly_file_that_missed_the_split_is_reported():
    prices = by_symbol(stock({300: 4})).swaplevel(axis=1)
    book = pd.DataFrame({"date": DAYS[299:302], "symbol": "AAA", "quantity": [100, 100, 400]})
    with pytest.warns(DataWarning, match="row 1: AAA is still 100 .* 4-for-1 split .* write 400"):
        varterm.risk(prices, book)
    market = Market({"AAA": read(stock({300: 4}))})
    for units in (400, 380, 200):
        ledger = ledger_of((DAYS[299], Position("AAA", 100)), (DAYS[300], Position("AAA", units)))
        assert split_warnings(ledger, market) == []
