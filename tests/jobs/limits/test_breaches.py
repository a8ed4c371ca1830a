import json
import sqlite3
from contextlib import closing
from datetime import date

import numpy as np
import pytest

from tests.nights import DAYS, PRICES, Firm, brisk  # noqa: F401
from varterm.jobs.data.loading import Sources, load
from varterm.jobs.exceptions.filing import file_exceptions
from varterm.jobs.exceptions.model_of_record import make_model_of_record
from varterm.jobs.limits.breaches import file_breaches
from varterm.jobs.runtime.progress import silent
from varterm.workspace.folder import open_workspace

pytestmark = pytest.mark.usefixtures("brisk")
SMALL, LARGE = 100, 1000


def var_of(units, day):
    """The 4th worst of 20 days, which is the firm's VaR at 80%."""
    losses = -PRICES["AAA"].pct_change()[day - 19 : day + 1] * units * PRICES["AAA"].iloc[day]
    return np.sort(losses)[-4]


LIMIT = round(max(var_of(SMALL, day) for day in range(80, 119)) * 1.5)


class Fund(Firm):
    """One book of one stock. It is over `LIMIT` on the days on which it is large."""

    def limit(self, amount, more=""):
        self.settle(f"[books.fund]\n{f'limit = {amount}' if amount else ''}\n{more}")

    def file(self, last, large=(), book="fund"):
        rows = (
            f"{DAYS[day]},{book},AAA,{LARGE if day in large else SMALL}"
            for day in range(95, last + 1)
        )
        self.prices(last)
        self.holds("\n".join(["date,book,symbol,quantity", *rows, ""]))
        workspace = open_workspace(self.root)
        return file_breaches(workspace, load(workspace, Sources(offline=True)))

    def breaches(self, *flags):
        return self.ask("inbox", "breaches", *flags)["breaches"]

    def story(self):
        return [
            (each["opened"], each["last_day"], each["status"]) for each in self.breaches("--all")
        ]

    def sql(self, statement, *values):
        with closing(sqlite3.connect(self.root / "varterm.db", isolation_level=None)) as db:
            return db.execute(statement, values).fetchall()


@pytest.fixture
def fund(tmp_path):
    fund = Fund(tmp_path / "fund")
    fund.limit(LIMIT)
    assert not fund.file(99).opened
    return fund


@pytest.fixture
def over(fund):
    assert len(fund.file(100, [100]).opened) == 1
    return fund


def test_a_breach_is_filed_acknowledged_and_cured(over):
    [breach] = over.ask("inbox", "list")["breaches"]
    assert (breach["id"], breach["book"], breach["status"]) == ("B1", "fund", "open")
    assert (breach["value"], breach["limit"]) == (pytest.approx(var_of(LARGE, 100)), LIMIT)
    assert breach["deadline"] == DAYS[105]
    assert "trades added" in breach["explanation"] and "AAA" in breach["explanation"]
    assert "note: it is blank" in over.say("inbox", "acknowledge", "B1", "--note", " ", code=2)
    assert "no breach has the id B2" in over.say("inbox", "acknowledge", 2, "--note", "x", code=2)
    over.say("inbox", "acknowledge", "B1", "--note", "[red]selling[/]")
    assert "Note: [red]selling[/]" in over.say("inbox", "show", "b1")
    over.file(101, [100, 101])
    over.file(101, [100, 101])
    [breach] = over.breaches()
    assert (breach["status"], breach["days_outstanding"]) == ("acknowledged", 2)
    assert [each.label for each in over.file(102, [100, 101]).closed] == ["B1"]
    assert over.ask("inbox", "list")["breaches"] == []
    assert over.story() == [(DAYS[100], DAYS[101], "cured")]
    entries = over.ask("inbox", "log", "B1")["entries"]
    assert [entry["action"].removesuffix("_breach") for entry in entries] == [
        *("open", "acknowledge", "update", "close")
    ]
    assert entries[1]["note"] == "[red]selling[/]"
    assert over.ask("inbox", "verify")["ok"]


@pytest.mark.parametrize("seed", range(2))
def test_missed_nights_give_the_record_that_every_night_would(fund, seed):
    rng = np.random.default_rng(seed)
    large = [day for day in range(100, 111) if rng.random() < 0.55]
    for last in (int(rng.integers(101, 109)), 110):
        fund.file(last, large)
    firsts = [day for day in large if day - 1 not in large]
    lasts = [day for day in large if day + 1 not in large]
    assert sorted(fund.story()) == [
        (DAYS[first], DAYS[last], "open" if last == 110 else "cured")
        for first, last in zip(firsts, lasts, strict=True)
    ]
    assert "cured but never acknowledged: B1" in fund.say("inbox", "list")
    assert fund.ask("inbox", "verify")["ok"]


def test_raising_a_limit_is_no_cure_even_if_the_figure_then_falls(over):
    over.limit(round(var_of(LARGE, 100)) - 1)
    over.file(100, [100])
    assert over.story() == [(DAYS[100], DAYS[100], "open")]
    over.limit(100 * LIMIT)
    over.file(101, [100, 101])
    [breach] = over.breaches()
    assert (breach["status"], breach["first_limit"]) == ("limit_changed", LIMIT)
    assert "Not cured" in over.say("inbox", "show", "B1")
    changes = [
        each["details"]
        for each in over.ask("inbox", "log")["entries"]
        if each["action"] == "change_limit"
    ]
    assert (changes[0]["before"]["most"], changes[1]["after"]["most"]) == (LIMIT, 100 * LIMIT)
    over.say("inbox", "acknowledge", "B1", "--note", "The committee raised it.")
    assert over.breaches() == []


@pytest.mark.parametrize(
    ("amount", "more", "large", "status"),
    [
        (None, "", [100, 101], "limit_removed"),
        (None, "", [100], "cured"),
        (100 * LIMIT, "", [100], "cured"),
        (round(var_of(LARGE, 101)) - 1, "level = 0.5", [100, 101], "limit_changed"),
        (
            None,
            f'[[books.fund.limits]]\nkind = "var"\nname = "New"\nmax = {LIMIT}',
            [100, 101],
            "open",
        ),
    ],
)
def test_only_the_limit_that_was_broken_can_cure(over, amount, more, large, status):
    over.limit(amount, more)
    over.file(101, large)
    [(opened, _, found)] = over.story()
    assert (opened, found) == (DAYS[100], status)
    assert {"change_limit", "remove_limit"} & set(over.actions())
    assert over.ask("inbox", "verify")["ok"]


def test_a_new_nav_setting_is_no_cure_and_a_dated_nav_is_one(fund):
    limit = '\n[[books.fund.limits]]\nkind = "leverage"\nmax = 0.9'
    fund.limit(None, limit)
    fund.file(100)
    fund.limit(None, f"nav = {{ {DAYS[90]} = 1e9, {DAYS[102]} = 1 }}{limit}")
    fund.file(101)
    fund.file(102)
    fund.limit(None, f"nav = {{ {DAYS[90]} = 1e9, {DAYS[102]} = 1, {DAYS[103]} = 1e9 }}{limit}")
    fund.file(103)
    assert [status for *_, status in sorted(fund.story())] == ["limit_changed", "cured"]
    assert "NAV fell 100.0%" in fund.ask("inbox", "show", "B2")["explanation"]


def test_what_cannot_be_checked_cures_nothing(over):
    over.file(99)  # The prices are rolled back.
    assert over.file(101, book="other").checks == []
    over.limit(LIMIT, 'model = "historical:window=500"')
    assert "too little history" in str(over.file(101, [100]).errors["fund"])
    assert over.story() == [(DAYS[100], DAYS[100], "open")]


def test_a_cure_that_is_undone_at_the_same_close_restarts_no_clock(over):
    over.file(101, [100])
    over.file(101, [100, 101])
    assert over.story() == [(DAYS[100], DAYS[101], "open")]
    assert over.actions()[-2:] == ["close_breach", "reopen_breach"]


def test_the_deadline_counts_working_days(over):
    settings = over.root / "varterm.toml"
    text = settings.read_text()
    for today, is_overdue in ((105, False), (106, True)):
        settings.write_text(f"today = {DAYS[today]}\n{text}")
        assert over.breaches()[0]["overdue"] is is_overdue
    over.file(106, range(100, 107))
    assert over.breaches()[0]["days_outstanding"] == 7
    assert (date.fromisoformat(DAYS[106]) - date.fromisoformat(DAYS[100])).days > 7


def test_a_breach_follows_its_book_to_a_new_name_and_into_retirement(over):
    over.run(code=3)
    over.say("book", "rename", "fund", "alpha")
    over.file(101, [100, 101], book="alpha")
    assert [(each["book"], each["days_outstanding"]) for each in over.breaches()] == [("alpha", 2)]
    over.say("book", "retire", "alpha")
    over.file(102, book="other")
    assert over.breaches()[0]["status"] == "book_retired"
    assert over.ask("inbox", "verify")["ok"]


def test_verify_notices_any_change_to_the_record(over):
    over.limit(LIMIT + 1)
    over.file(100, [100])
    [(text,)] = over.sql("SELECT record FROM breaches")

    def problems():
        return " ".join(over.ask("inbox", "verify", code=1)["problems"])

    for key, value in {"outcome": "cured", "opened": DAYS[101], "note": "fine"}.items():
        over.sql("UPDATE breaches SET record = ?", json.dumps(json.loads(text) | {key: value}))
        assert problems() == f"breach B1 differs from the log in: {key}"
    over.sql("UPDATE breaches SET id = 2, record = 'x'")
    assert problems() == "breach B1 was removed from the record breach B2 is not in the log"
    assert "inbox verify" in over.say("inbox", "breaches", code=1)
    over.sql("UPDATE limits SET terms = json_set(terms, '$.most', 1e9)")
    assert "limit 1 differs from the log in: most" in problems()


def test_an_old_database_opens_read_only_and_is_left_as_it_is(tmp_path):
    fund = Fund(tmp_path / "fund")
    fund.file(100)
    fund.run()
    fund.as_first_released()
    before = (fund.root / "varterm.db").read_bytes()
    assert fund.ask("inbox", "list", "--readonly")["breaches"] == []
    assert fund.ask("inbox", "verify", "--readonly")["ok"]
    assert (fund.root / "varterm.db").read_bytes() == before
    fund.limit(1)
    assert len(fund.file(100).opened) == 1
    assert "read-only" in fund.say(
        "inbox", "acknowledge", "B1", "--note", "x", "--readonly", code=2
    )


@pytest.mark.slow
def test_run_catches_up_with_what_an_undated_book_then_held(tmp_path):
    fund = Fund(tmp_path / "fund")
    fund.limit(LIMIT)
    fund.night(99, f"book,symbol,quantity\nfund,AAA,{SMALL}\n")
    fund.night(103, f"book,symbol,quantity\nfund,AAA,{LARGE}\n", code=3)
    fund.night(106, "book,symbol,quantity,type\nfund,USD,1000,cash\n")
    assert fund.story() == [(DAYS[103], DAYS[105], "cured")]
    assert fund.breaches("--all")[0]["closed"] == DAYS[106]


def test_editing_a_saved_scenario_changes_its_limit(fund):
    fund.limit(None, '[[books.fund.limits]]\nkind = "stress"\nscenario = "fall"\nmax = "10%"')
    for fall in (20, 5):
        (fund.root / "scenarios.toml").write_text(f'[scenarios.fall]\nshocks = ["AAA=-{fall}%"]')
        fund.file(100)
    [breach] = fund.breaches()
    assert (breach["status"], breach["value"]) == ("limit_changed", pytest.approx(0.2))
    assert "In fall the largest losses are on AAA" in breach["explanation"]


def test_a_new_model_of_record_keeps_the_limits(fund):
    fund.settle('[[books.fund.limits]]\nkind = "var"\nmax = 1e9\n')
    workspace = open_workspace(fund.root)
    make_model_of_record(
        workspace, load(workspace, Sources(offline=True)), "fund", "normal:window=20", silent
    )
    [check] = fund.ask("limits")["limits"]
    assert (check["model"], check["limit"]) == ("normal:window=20", 1e9)


@pytest.mark.parametrize("is_dated", [True, False])
def test_a_sub_book_that_goes_missing_cures_nothing(tmp_path, is_dated):
    fund = Fund(tmp_path / "fund")
    fund.limit(LIMIT)
    for day, rows in ((100, {"a": SMALL, "b": LARGE}), (101, {"a": SMALL})):
        lines = [f"fund/{book},AAA,{units},{DAYS[day]}" for book, units in rows.items()]
        fund.prices(day)
        fund.holds(
            "\n".join([f"book,symbol,quantity,{'date' if is_dated else 'seen'}", *lines, ""])
        )
        workspace = open_workspace(fund.root)
        inputs = load(workspace, Sources(offline=True))
        file_exceptions(workspace, inputs, inputs.books())
        file_breaches(workspace, inputs)
    assert [status for *_, status in fund.story()] == ["open"]


def refile(fund):
    workspace = open_workspace(fund.root)
    inputs = load(workspace, Sources(offline=True))
    file_exceptions(workspace, inputs, inputs.books())
    return file_breaches(workspace, inputs)


@pytest.mark.parametrize("moves_again", [False, True])
def test_prices_that_go_constant_cure_nothing_nor_do_the_nights_missed(over, moves_again):
    over.holds(f"date,book,symbol,quantity\n{DAYS[95]},fund,AAA,{LARGE}\n")
    frozen = PRICES.assign(AAA=100.0)
    frozen.loc[DAYS[103], "AAA"] += moves_again
    over.prices(103, frozen)
    [check] = over.ask("limits", code=2)["limits"]
    assert (check["value"], check["status"]) == (0, "unchecked")
    assert "100% of it has prices that stood still" in check["reason"]
    assert "stood still" in over.say("risk", code=2)
    refile(over)
    assert over.story() == [(DAYS[100], DAYS[100], "open")]


def test_a_move_into_a_money_fund_is_a_cure(over):
    over.prices(101, PRICES.assign(MMF=1.0))
    over.holds(f"date,book,symbol,quantity\n{DAYS[101]},fund,MMF,100000\n")
    assert [each.status for each in refile(over).closed] == ["cured"]


def test_prices_that_are_rolled_back_open_and_reopen_nothing(fund):
    fund.file(97, [97])
    assert fund.story() == []
    fund.file(100, [100])
    fund.file(102, [100])
    assert fund.file(100, [100]).breaches
    assert fund.story() == [(DAYS[100], DAYS[100], "cured")]


@pytest.mark.parametrize(
    ("new", "is_sold", "status"),
    [("other", False, "limit_changed"), ("fund/c", True, "cured")],
)
def test_a_sub_book_that_is_renamed_out_of_its_parent_is_no_cure(tmp_path, new, is_sold, status):
    fund = Fund(tmp_path / "fund")
    fund.limit(LIMIT)

    def night(day, book, units=LARGE):
        fund.prices(day)
        fund.holds(f"book,symbol,quantity\nfund/a,AAA,1\n{book},AAA,{units}\n")
        refile(fund)
        return [status for *_, status in fund.story()]

    night(100, "fund/b")
    assert night(101, new) == ["open"]
    fund.say("book", "rename", "fund/b", new)
    assert night(102, new, SMALL if is_sold else LARGE) == [status]
    assert ("fund/b was renamed other" in fund.say("inbox", "log", "B1")) is not is_sold
    assert fund.ask("inbox", "verify")["ok"]


def test_a_dearer_currency_is_no_cure(over):
    PRICES.assign(GBPUSD=20.0)[["GBPUSD"]][:102].to_csv(over.root / "market" / "fx.csv")
    over.limit(LIMIT, 'currency = "GBP"')
    over.prices(101)
    over.holds(f"date,book,symbol,quantity,currency\n{DAYS[95]},fund,AAA,{LARGE},USD\n")
    workspace = open_workspace(over.root)
    file_breaches(workspace, load(workspace, Sources(offline=True)))
    assert over.story() == [(DAYS[100], DAYS[100], "limit_changed")]


def test_a_missed_nights_breach_names_the_fall_in_nav_and_says_if_it_was_cured_late(fund):
    nav = f"nav = {{ {DAYS[95]} = 1e6, {DAYS[101]} = 100, {DAYS[108]} = 1e6 }}"
    fund.limit(None, f'{nav}\n[[books.fund.limits]]\nkind = "var"\nmax = "5%"\n')
    fund.file(99)
    fund.file(109)
    [breach] = fund.breaches("--all")
    assert breach["explanation"].endswith("NAV fell 100.0%.")
    assert (breach["status"], breach["overdue"], breach["late"]) == ("cured", False, True)
