"""Changes to filed days: few apply, many wait, and upgrading makes none."""

from dataclasses import replace

import pandas as pd
import pytest

from tests.driver import running
from tests.nights import DAYS, PRICES, Firm, on, undated
from varterm.jobs.inputs import Inputs
from varterm.portfolio.positions import Gaps
from varterm.workspace.preferences import config_folder

pytest_plugins = ["tests.nights"]
pytestmark = pytest.mark.usefixtures("brisk")

TWO_BOOKS = "book,symbol,quantity\nx,AAA,100\ny,BBB,100\n"


def past(firm, last=100):
    return [row for row in firm.register() if row[1] <= DAYS[last]]


def standing(firm):
    return [row for row in firm.register() if row[2] != "withdrawn"]


def spoil(firm, rows, what):
    if what == "positions":
        firm.holds(on(rows, 0, 119).assign(quantity=rows["quantity"] * 3))
    elif what == "prices of AAA":
        firm.prices(119, PRICES.assign(AAA=PRICES["IDX"]))
    elif what == "P&L":
        firm.holds(pd.DataFrame({"date": DAYS, "book": "firm/a", "pnl": -1e5}), "pnl.csv")
    else:
        firm.settle("[lags]\nBBB = 1\n")


@pytest.mark.parametrize("what", ["positions", "prices of AAA", "P&L", "settings"])
@pytest.mark.slow
def test_many_changes_wait_for_restate_while_new_days_are_filed(running_firm, rows, tmp_path, what):
    firm, fresh = running_firm, Firm(tmp_path / "fresh")
    before = firm.register()
    for each in (firm, fresh):
        each.prices(119)
        each.holds(on(rows, 0, 119))
        spoil(each, rows, what)
    first = firm.run(code=2)
    assert first["filed"] and past(firm) == before and firm.actions() == []
    assert all(what in cause for cause in first["held_back"][0]["causes"])
    assert firm.run(code=2)["held_back"] == first["held_back"]
    assert "run --restate" in firm.say("run", code=2) and "held back" in firm.say("firm")
    assert firm.run("--restate")["held_back"] == []
    fresh.run()
    assert standing(firm) == fresh.register()
    assert "apply_held_back" in firm.actions() and firm.ask("inbox", "verify")["ok"]
    assert "held back" not in firm.say("run")


def test_a_correction_stays_held_back_after_it_leaves_the_file(running_firm, rows):
    firm, before = running_firm, running_firm.register()
    firm.night(101, on(rows, 40, 101).assign(quantity=rows["quantity"] * 3), code=2)
    firm.night(102, on(rows, 102), code=2)
    for book in ("firm/a", "firm/b"):
        firm.say("book", "forget", book)
    firm.run()
    assert past(firm) == before and firm.actions() == []


def test_rewritten_holdings_wait_however_few_exceptions_they_touch(firm, rows):
    rows = rows.query("book == 'firm/a'").assign(book="a")
    firm.night(100, on(rows, 0, 100))
    last = DAYS.index(firm.items()[-1]["date"]) + 7
    rows.loc[on(rows, last - 8, last).index, "quantity"] *= 2
    [held] = firm.night(100, on(rows, 0, 100), code=2)["held_back"]
    assert held["days"] <= 5


def test_a_limit_breach_keeps_its_exit_code(running_firm, rows):
    spoil(running_firm, rows, "positions")
    running_firm.settle("[books.firm]\nlimit = 1\n")
    assert running_firm.run(code=3)["held_back"]


def test_one_books_trouble_does_not_hold_anothers_correction(firm):
    firm.night(100, TWO_BOOKS)
    item = next(item for item in firm.items() if item["book"] == "y")
    firm.prices(100, PRICES.assign(AAA=PRICES["IDX"]))
    firm.holds(f"date,book,pnl\n{item['date']},y,-1e6\n", "pnl.csv")
    x, y = firm.run(code=2)["results"]
    assert (x["restated"], x["held_back"] > 5, y["restated"], y["held_back"]) == (0, True, 1, 0)


def test_a_decided_exception_is_not_withdrawn_by_a_missing_file(firm):
    firm.night(100, "symbol,quantity\nAAA,100\n")
    calm = next(day for day in DAYS[50:] if PRICES["AAA"].diff()[day] > 0)
    firm.holds(f"date,pnl\n{calm},-1e6\n", "pnl.csv")
    assert firm.run()["filed"] == 1
    firm.say("inbox", "accept", len(firm.items()))
    (firm.root / "pnl.csv").unlink()
    [change] = firm.run(code=2)["held_back"][0]["changes"]
    assert (change["date"], change["change"], change["decided"]) == (calm, "withdraw", True)


def test_an_import_of_corrections_is_no_accident(empty, feed):
    feed.load()
    assert '"withdrawn": 0' not in feed.load(pnl=feed.pnl.assign(clean_pnl=0.0)).stdout


def test_each_day_is_filed_and_counted_under_its_own_rule_for_gaps(firm, monkeypatch):
    book = Inputs.book

    def smaller_if_dropping(inputs, name):
        """Makes the two rules differ on every day, so that a mix-up shows."""
        held = book(inputs, name)
        if held.gaps is Gaps.FILL:
            return held
        [always] = held.snapshots
        return replace(held, snapshots=(replace(always, positions=always.positions[:1]),))

    monkeypatch.setattr(Inputs, "book", smaller_if_dropping)
    firm.prices(80)
    firm.holds("symbol,quantity\nAAA,100\nCCC,-400\n")
    firm.run("--gaps", "drop")
    before = firm.register()
    firm.prices(119)
    assert firm.run()["filed"] and past(firm, 80) == before
    [entry] = firm.ask("inbox", "log")["entries"]
    assert (entry["action"], entry["note"]) == ("change_record", "gaps from drop to fill")
    assert firm.ask("firm")["books"][0]["exceptions"] == len(firm.register())
    assert firm.ask("backtest")["results"][0]["exceptions"] != len(firm.register())


def test_a_rule_that_makes_no_difference_is_not_mentioned(running_firm):
    running_firm.as_first_released()
    assert running_firm.ask("backtest")["warnings"] == []


@pytest.mark.parametrize("form", ["today", "undated", "one book's past"])
def test_upgrading_withdraws_nothing_that_was_not_remembered(running_firm, rows, form):
    firm = running_firm
    firm.say("inbox", "accept", 1)
    firm.as_first_released()
    before = firm.register()
    for night in (101, 102, 103):
        today = on(rows, night)
        with_past = pd.concat([on(rows, 0, night - 1).query("book == 'firm/a'"), today])
        result = firm.night(night, {"today": today, "undated": undated(today)}.get(form, with_past))
    assert [warning for warning in result["warnings"] if "firm" in warning[:4]] == []
    assert {each["through"] for each in result["results"]} == {DAYS[103]}
    firm.run("--restate")
    assert past(firm) == before and firm.ask("inbox", "verify")["ok"]


def test_trades_that_were_taken_for_books_leave_released_days_as_filed(firm):
    trades = f"date,symbol,side,quantity\n{DAYS[0]},AAA,buy,100\n{DAYS[50]},CCC,sell,400\n"
    firm.night(100, trades.replace("buy", "long").replace("sell", "short"))
    firm.as_first_released()
    before = firm.register()
    firm.holds(trades)
    assert any("its trades are now read in full" in each for each in firm.run()["warnings"])
    assert firm.register() == before


def test_a_new_way_of_valuing_units_leaves_released_days_until_restate(firm, monkeypatch):
    def quoted_higher(market, lags):
        aaa = market.series["AAA"]
        return replace(market, series={**market.series, "AAA": replace(aaa, marks=aaa.values * 2)})

    firm.night(100, TWO_BOOKS)
    firm.as_first_released()
    before = firm.register()
    monkeypatch.setattr("varterm.jobs.data.loading.with_lags", quoted_higher)
    corrected = next(item for item in firm.items() if item["book"] == "y")
    firm.holds(f"date,book,pnl\n{corrected['date']},y,-1e6\n", "pnl.csv")
    assert [each["restated"] for each in firm.run()["results"]] == [0, 1]
    assert "upgrade" not in str(firm.night(110, TWO_BOOKS)["warnings"])
    of_x = [row for row in before if row[0] == "x"]
    assert [row for row in past(firm) if row[0] == "x"] == of_x
    assert firm.run("--restate")["results"][0]["restated"] == len(of_x)
    doubled = [row[3] for row in past(firm) if row[0] == "x"]
    assert doubled == pytest.approx([2 * row[3] for row in of_x], abs=1e-3)


async def test_the_app_previews_and_applies_what_is_held_back(running_firm, rows):
    firm, before = running_firm, running_firm.register()
    async with running(firm.root, (80, 24)) as app:
        await app.press("3", "R")
        assert "no change to a filed day is held back" in app.words
        spoil(firm, rows, "positions")
        await app.press("j")
        await app.sees("held back (R)")
        await app.press("R")
        assert "positions" in app.words and "Filed P&L" in app.words
        await app.press("enter")
        assert firm.register() == before
        await app.press("R", "y")
        assert "Applied the changes" in app.words and "held back" not in app.words
    assert [row[3] for row in firm.register()] == pytest.approx(
        [3 * row[3] for row in before], abs=1e-3
    )


async def test_the_key_applies_only_what_was_shown(running_firm, rows):
    firm, before = running_firm, running_firm.register()
    spoil(firm, rows, "positions")
    async with running(firm.root) as app:
        await app.press("3", "R")
        firm.prices(100, PRICES.assign(AAA=PRICES["IDX"]))
        await app.press("y")
        assert "changed meanwhile" in app.words
    assert firm.register() == before


async def test_a_users_own_keys_win_over_the_new_ones(running_firm):
    (config_folder() / "keys.toml").write_text('[everywhere]\nb = "B"\n[inbox]\na = "R"\n')
    async with running(running_firm.root) as app:
        await app.press("3", "R")
        assert "Accepted" in app.words


async def test_the_app_remembers_and_saves_beside_a_folder(firm, rows):
    for night in range(55, 61):
        firm.holds(undated(on(rows, night)), f"positions/{DAYS[night]}.csv")
    firm.prices(60)
    files = {path: path.read_bytes() for path in (firm.root / "positions").iterdir()}
    count = len(on(rows, 60).query("book == 'firm/a'"))
    async with running(firm.root) as app:
        await app.press("b", *"firm/a", "enter", *"d" * count, "s")
        assert f"applies from the close of {DAYS[60]}" in app.words
    assert {path: path.read_bytes() for path in files} == files
    assert firm.ask("book", "holdings", "firm/a", DAYS[60])["positions"] == []
    assert firm.ask("book", "holdings", "firm/a", DAYS[59])["positions"]
    assert firm.actions() == []
