"""Remembered holdings: overwriting the file each night builds the history of one dated file."""

import sqlite3
import threading
import time
from contextlib import closing
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.driver import running
from tests.helpers import answer, but_for_rounding, error
from tests.nights import DAYS, PRICES, Firm, daily_holdings, on, undated
from varterm.jobs.data.loading import Sources, load
from varterm.jobs.exceptions.batch import run_batch
from varterm.workspace.files import settling
from varterm.workspace.folder import open_workspace
from varterm.workspace.store.holdings_text import HoldingsReader, HoldingsWriter

pytest_plugins = ["tests.nights"]
pytestmark = pytest.mark.usefixtures("brisk")


def from_one_file(tmp_path, rows, last):
    whole = Firm(tmp_path / "whole")
    whole.night(last, rows)
    return whole


@pytest.mark.parametrize(
    ("seed", "form"), list(enumerate(["today", "window", "undated", "folder"]))
)
@pytest.mark.slow
def test_night_by_night_equals_one_dated_file(firm, tmp_path, seed, form):
    rows, rng = daily_holdings(seed), np.random.default_rng(seed)
    delivered = [on(rows, 0, 90)]
    firm.night(90, delivered[0])
    for night in range(91, 105):
        today = on(rows, night)
        if form != "window" and night < 104 and rng.random() < 0.15:
            continue  # The job did not run.
        if form in ("today", "undated") and night < 104 and rng.random() < 0.2:
            today = today[today["book"] != "firm/b"]
        delivered.append(today)
        if rng.random() < 0.3:  # The prices come first, and a run sees them alone.
            firm.prices(night)
            firm.run()
        if form == "folder":
            firm.holds(undated(today), f"positions/held_{DAYS[night].replace('-', '')}.csv")
        else:
            window = on(rows, night - 4, night)
            firm.holds({"today": today, "window": window, "undated": undated(today)}[form])
        if form != "undated" and rng.random() < 0.3:  # The positions do.
            firm.run()
        firm.prices(night)
        firm.run()
    whole = from_one_file(tmp_path, pd.concat(delivered), 104)
    assert firm.register() == whole.register()
    assert any(day > DAYS[91] for _, day, *_ in firm.register())
    assert firm.actions() == []
    assert firm.ask("firm")["books"] == but_for_rounding(whole.ask("firm")["books"])
    if form != "undated":
        assert firm.ask("backtest")["results"] == but_for_rounding(whole.ask("backtest")["results"])
    mine, theirs = (one.ask("inbox", "show", one.items()[0]["id"]) for one in (firm, whole))
    assert mine["parts"] == theirs["parts"] != []


def test_changing_an_undated_file_applies_from_the_latest_close(firm):
    firm.night(80, "symbol,quantity\nAAA,100\n")
    before, count = firm.register(), firm.ask("firm")["books"][0]["exceptions"]
    firm.night(80, "symbol,quantity\nBBB,7\n")
    firm.night(80, "symbol,quantity\nCCC,-300\n")
    assert firm.register() == before and firm.ask("firm")["books"][0]["exceptions"] == count
    firm.night(119, "symbol,quantity\nCCC,-300\n")
    later = [row for row in firm.register() if row not in before]
    assert later and len(later) + len(before) == len(firm.register())
    for _, day, _, pnl, _ in later:
        assert day > DAYS[80] and pnl == pytest.approx(-300 * PRICES["CCC"].diff()[day])
    [tested] = firm.ask("backtest")["results"]
    [always] = firm.ask("backtest", "CCC=-300")["results"]
    assert (tested["days"], tested["exceptions"]) == (always["days"], always["exceptions"])
    assert tested["regulatory"]["exceptions"] == len(firm.register())
    assert firm.actions() == []


def test_a_new_sub_book_in_an_undated_file_leaves_its_parents_past(firm):
    firm.night(80, "book,symbol,quantity\nf/a,AAA,100\n")
    before = firm.register()
    firm.night(80, "book,symbol,quantity\nf/a,AAA,100\nf/b,BBB,900\n")
    assert firm.register() == before
    firm.night(80, "book,symbol,quantity\nf/a,AAA,100\n")
    assert "f/b" not in str(firm.night(81, "book,symbol,quantity\nf/a,AAA,100\n"))
    assert [book["book"] for book in firm.ask("book", "list")["books"]] == ["f", "f/a"]


def test_a_first_file_that_failed_is_not_the_past(firm, tmp_path):
    firm.night(80, "symbol,quantity\nAAX,100\n", code=2)
    firm.night(85, "symbol,quantity\nAAA,100\n")
    assert firm.register() == from_one_file(tmp_path, "symbol,quantity\nAAA,100\n", 85).register()


def test_an_undated_file_is_restated_at_each_close_where_a_split_may_be(firm, monkeypatch):
    def with_marks(market, lags):
        series = {name: replace(one, marks=one.values) for name, one in market.series.items()}
        return replace(market, series=series)

    for night in (80, 81, 83):
        firm.night(night, "symbol,quantity\nAAA,100\n")
    monkeypatch.setattr("varterm.jobs.data.loading.with_lags", with_marks)
    inputs = load(open_workspace(firm.root), Sources())
    starts = [str(held.start) for held in inputs.as_filed().ledger.snapshots["portfolio"]]
    assert starts == [str(date.min), DAYS[80], DAYS[81], DAYS[83]]
    assert len(inputs.ledger.snapshots["portfolio"]) == 1
    last_run = inputs.last_runs["portfolio"]
    assert (last_run.day, str(last_run.close)) == (date.today(), DAYS[83])


def with_a_split(firm, last):
    """AAA splits four for one on day 85."""
    closes = PRICES["AAA"][: last + 1]
    quoted = closes.where(closes.index >= DAYS[85], 4 * closes)
    adjusted = closes if last >= 85 else quoted
    pd.DataFrame({"Close": quoted, "Adj Close": adjusted}).to_csv(firm.root / "market" / "AAA.csv")
    firm.prices(last, PRICES.drop(columns="AAA"))


@pytest.mark.parametrize("is_dated", [True, False])
def test_a_split_changes_no_filed_day_and_no_value(firm, tmp_path, is_dated):
    firm.holds(f"date,symbol,quantity\n{DAYS[55] if is_dated else ''},AAA,100\n")
    with_a_split(firm, 84)
    firm.run()
    if not is_dated:
        firm.holds("symbol,quantity\nAAA,400\n")
    with_a_split(firm, 119)
    firm.run()
    unsplit = f"date,symbol,quantity\n{DAYS[55] if is_dated else ''},AAA,400\n"
    assert firm.register() == from_one_file(tmp_path, unsplit, 119).register()
    assert any(day > DAYS[85] for _, day, *_ in firm.register()) and firm.actions() == []


async def test_saving_after_a_split_keeps_the_new_units(firm):
    firm.holds(f"date,symbol,quantity\n{DAYS[55]},AAA,100\n{DAYS[55]},BBB,10\n")
    with_a_split(firm, 100)
    async with running(firm.root) as app:
        await app.press("j", "+", "s")
    saved = pd.read_csv(firm.root / "positions.csv")
    assert saved["quantity"].tolist() == [100, 10, 400, 11]


async def test_the_open_app_waits_for_the_prices_of_the_next_nights_file(firm):
    firm.night(80, "symbol,quantity\nAAA,100\n")
    firm.holds("symbol,quantity\nBBB,7\n")
    async with running(firm.root):
        pass
    assert "AAA" in firm.say("book", "holdings", "portfolio", DAYS[80])


def test_a_negligible_position_does_not_date_an_undated_file(firm):
    ahead = PRICES[:91].copy()
    ahead.iloc[81:, :2] = np.nan
    firm.night(80, "symbol,quantity\nAAA,100\nCCC,0.001\n")
    firm.prices(90, ahead)
    firm.holds("symbol,quantity\nBBB,100\nCCC,0.001\n")
    firm.run()
    assert "BBB" in firm.say("book", "holdings", "portfolio", DAYS[80])


def test_a_date_listed_again_is_a_correction_on_the_record(running_firm, rows, tmp_path):
    firm = running_firm
    day = DAYS.index(next(item for item in firm.items() if item["book"] == "firm/a")["date"]) - 1
    rows.loc[rows["date"] == DAYS[day], "quantity"] *= 2
    firm.holds(on(rows, day))
    result = firm.run()
    assert any("still apply" in warning for warning in result["warnings"])
    assert firm.register() == from_one_file(tmp_path, on(rows, 0, 100), 100).register()
    assert firm.actions().count("correct_holdings") == 2
    versions = [
        one for one in firm.ask("book", "holdings", "firm/a")["dates"] if one["date"] == DAYS[day]
    ]
    assert [one["status"] for one in versions] == ["replaced", "standing"]
    held = firm.ask("book", "holdings", "FIRM/A", DAYS[day])["positions"]
    assert [one["quantity"] for one in held] == list(
        on(rows, day).query("book == 'firm/a'").quantity
    )


def test_the_same_rows_in_another_order_are_no_correction(running_firm, rows):
    running_firm.night(101, on(rows, 90, 101)[::-1])
    assert running_firm.actions() == []


def test_a_date_far_ahead_is_forgotten_with_the_slip(running_firm, rows):
    running_firm.night(101, on(rows, 101).assign(date="2051-01-01", quantity=1))
    running_firm.night(101, on(rows, 101))
    assert running_firm.ask("book", "holdings", "firm/a")["dates"][-1]["date"] == DAYS[101]


def test_a_remembered_slip_can_be_forgotten(running_firm, rows):
    firm = running_firm
    firm.night(101, on(rows, 101).replace("AAA", "AAX"), code=2)
    assert "book forget" in firm.night(102, on(rows, 102), code=2)["results"][0]["reason"]
    for book in ("firm/a", "firm/b"):
        firm.say("book", "forget", book, DAYS[101])
    assert {result["through"] for result in firm.run()["results"]} == {DAYS[102]}


def test_prices_of_what_was_sold_may_be_removed(firm):
    firm.night(60, "symbol,quantity\nAAA,100\n")
    firm.night(70, "symbol,quantity\nBBB,100\n")
    before = firm.register()
    firm.prices(119, PRICES[["BBB"]])
    result = firm.run()
    assert result["filed"] and "no prices for what it held then: AAA" in " ".join(
        result["warnings"]
    )
    assert set(before) < set(firm.register())


def test_every_kind_of_position_reads_back_and_the_format_is_fixed(demo):
    ledger = load(open_workspace(demo), Sources()).ledger
    for book, snapshots in ledger.snapshots.items():
        for held in snapshots:
            text = HoldingsWriter().text(held.positions)
            assert HoldingsReader(book).positions(text, "here") == held.positions
    stored = (
        '-2.5\t{"dividend": "0", "expiry": "2020-06-19", "multiplier": "100", "proxy": "IDX", '
        '"rate": "0.01", "strike": "95", "symbol": "AAA", "type": "put", "unit": "quantity", '
        '"vol": "IV"}\n0.6\t{"of": "1000.0", "symbol": "\\u00c9\\n", "unit": "weight"}\n'
    )
    put, weight = positions = HoldingsReader("b").positions(stored, "here")
    assert (put.size, put.instrument.strike, put.instrument.vol, weight.amount) == (
        -2.5,
        95,
        "IV",
        600,
    )
    assert HoldingsWriter().text(positions) == stored


def test_verify_finds_altered_holdings(running_firm):
    with closing(sqlite3.connect(running_firm.root / "varterm.db")) as db, db:
        db.execute(
            "UPDATE holding_lists SET text = (SELECT text FROM holding_lists) WHERE rowid = 5"
        )
    assert "were altered" in running_firm.say("inbox", "verify", code=1)


def test_a_folder_takes_its_dates_from_a_column_or_from_the_names(firm, rows, tmp_path):
    names = ["{:%Y-%m-%d}.csv", "p_{:%Y%m%d}_final.csv", "{:%d-%b-%Y}.csv", "no date {}.csv"]
    for night in range(60, 80):
        name = names[night % 4].format(night if night % 4 == 3 else pd.Timestamp(DAYS[night]))
        firm.holds(on(rows, night) if night % 4 == 3 else undated(on(rows, night)), f"days/{name}")
    on(rows, 60, 79).to_csv("one.csv", index=False)
    expected = firm.ask("backtest", "--positions", "one.csv")["results"]
    command = ("-w", firm.root, "backtest", "--positions", firm.root / "days")
    firm.holds(on(rows, 61), "days/copy.csv")
    assert answer(*command)["results"] == expected
    firm.holds(on(rows, 61).assign(quantity=5), "days/copy.csv")
    assert f"both list firm/a on {DAYS[61]}" in error(*command)
    firm.holds(undated(on(rows, 61)), "days/copy.csv")
    assert "copy.csv: neither a date column nor the file's name" in error(*command)
    (firm.root / "days/copy.csv").rename(firm.root / "days/03-04-2015.csv")
    assert "the day or the month first" in error(*command)


def test_undated_files_add_up_only_if_they_hold_different_things(firm):
    firm.holds("symbol,quantity\nAAA,10\n", "parts/broker.csv")
    firm.holds("symbol,quantity\nBBB,20\n", "parts/bank.csv")
    both = firm.ask("risk", "--positions", firm.root / "parts")["results"][0]["var"]
    assert both == pytest.approx(firm.ask("risk", "AAA=10", "BBB=20")["results"][0]["var"])
    firm.holds("symbol,quantity\nBBB,30\n", "parts/tuesday.csv")
    assert "neither a date" in error("-w", firm.root, "risk", "--positions", firm.root / "parts")


@pytest.mark.parametrize("keeps_it_open", [True, False])
def test_a_run_waits_for_a_half_written_file(running_firm, rows, monkeypatch, keeps_it_open):
    firm, path = running_firm, running_firm.root / "positions.csv"
    if keeps_it_open and not Path("/proc/self/fd").is_dir():
        pytest.skip("only Linux tells which files are open")
    firm.prices(101)
    text = on(rows, 0, 101).to_csv(index=False)
    cut = text.index("\n", text.index(f"{DAYS[100]},firm/b")) - 1  # In the middle of a size.
    file, waited = path.open("w"), threading.Event()
    file.write(text[:cut])
    file.flush() if keeps_it_open else file.close()
    monkeypatch.setattr(settling, "QUIET_SECONDS", 0.0 if keeps_it_open else 60.0)
    monkeypatch.setattr(settling, "_SECONDS_BETWEEN_WRITES", 0.0)

    def finish(seconds):
        if not waited.is_set():
            waited.set()
            assert firm.ask("book", "holdings", "firm/b")["dates"][-1]["positions"] > 1
            with file if keeps_it_open else path.open("a") as rest:
                rest.write(text[cut:])
            monkeypatch.setattr(settling, "QUIET_SECONDS", 0.0)

    monkeypatch.setattr(settling, "time", type("Clock", (), {**vars(time), "sleep": finish}))
    assert not run_batch(open_workspace(firm.root), Sources()).failures()
    assert waited.is_set() and firm.actions() == []
    assert firm.ask("book", "holdings", "firm/b")["dates"][-1]["date"] == DAYS[101]


def test_a_file_that_stays_cut_short_leaves_no_trace_once_it_is_whole(running_firm, rows):
    firm, before = running_firm, running_firm.register()
    dates = firm.ask("book", "holdings", "firm/a")["dates"]
    day = DAYS.index(next(item for item in firm.items() if item["book"] == "firm/a")["date"]) - 1
    firm.holds(pd.concat([on(rows, 0, day - 1), on(rows, day).head(1)]))
    assert "part-way" in firm.say("run", code=2)
    firm.night(100, on(rows, 0, 100))
    assert (firm.register(), firm.actions()) == (before, [])
    assert firm.ask("book", "holdings", "firm/a")["dates"] == dates


@pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="only Linux tells what is open")
async def test_the_open_app_waits_for_a_half_written_file(running_firm, rows):
    firm, before = running_firm, running_firm.register()
    firm.prices(101)
    text = undated(on(rows, 101)).to_csv(index=False)
    async with running(firm.root) as app:
        with (firm.root / "positions.csv").open("w") as file:
            print(text[:34], end="", file=file, flush=True)
            await app.sees("Waiting for the files to settle")
            assert firm.ask("book", "holdings", "firm/a")["dates"][-1]["date"] == DAYS[100]
            file.write(text[34:])
        await app.settle()
    assert set(before) <= set(firm.register()) and firm.actions() == []
    held = firm.ask("book", "holdings", "firm/b", DAYS[101])["positions"]
    assert [one["quantity"] for one in held] == list(
        on(rows, 101).query("book == 'firm/b'").quantity
    )
