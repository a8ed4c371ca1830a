"""One book under many spellings, and renaming and retiring it."""

import json
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from tests.driver import running
from tests.helpers import answer, cli, exceptions, simulated_feed
from tests.nights import DAYS, Firm, on, undated

pytest_plugins = ["tests.nights"]
pytestmark = pytest.mark.usefixtures("brisk")

LIMITS = '[books.firm]\nlimit = 1e9\n[books."firm/a"]\nlimit = 1e8\n'


def renamed(rows, old, new):
    return rows.assign(book=rows["book"].str.replace(old, new))


def limits(firm):
    return {book["book"]: book["limit"] for book in firm.ask("firm")["books"]}


def test_spellings_of_one_name_are_one_book_everywhere(firm):
    composed, decomposed, wide = "Caf\u00e9/US", "CAFE\u0301/us", "\uff43af\u00e9/Us"
    firm.settle(f'[books."{wide}"]\nlimit = 1e9\nvalue = 1000\n')
    firm.holds(f"date,book,pnl\n{DAYS[50]},{decomposed},-1e6\n", "pnl.csv")
    text = f"date,book,symbol,weight\n{DAYS[0]},{composed},AAA,1\n{DAYS[70]},{decomposed},AAA,2\n"
    firm.night(100, text)
    [risk] = firm.ask("risk", "--book", wide)["results"]
    assert (risk["book"], risk["value"], risk["limit"]) == (composed, 2000, 1e9)
    assert firm.night(100, text.replace(composed, wide))["filed"] == 0
    firm.holds(f"date,book,label\n{DAYS[50]},{wide},model_issue\n", "labels.csv")
    assert firm.ask("import", "--labels", firm.root / "labels.csv")["labels"]["decided"] == 1
    listed = firm.ask("inbox", "list", "--all", "--book", decomposed)["exceptions"]
    assert [item["pnl"] for item in listed if item["label"]] == [-1e6]


def test_two_spellings_that_were_filed_apart_stay_whole(firm):
    firm.night(100, "book,symbol,quantity\neq,AAA,100\nother,BBB,100\n")
    firm.as_first_released()
    with closing(sqlite3.connect(firm.root / "varterm.db")) as db, db:
        for table in ("exceptions", "record_periods"):
            db.execute(f"UPDATE {table} SET book = 'EQ' WHERE book = 'other'")
    before = firm.register()
    result = firm.night(100, "book,symbol,quantity\neq,AAA,100\nEQ,BBB,100\n")
    assert firm.register() == before and "differ only in spelling" in str(result["warnings"])


@pytest.mark.parametrize(
    ("form", "file_first", "old", "new"),
    [
        ("today", True, "firm/a", "firm/c"),
        ("today", False, "firm", "House"),
        ("undated", True, "firm", "House"),
        ("undated", True, "firm/a", "firm/c"),
        ("undated", False, "firm/a", "firm/c"),
        ("whole", True, "firm", "House"),
    ],
)
@pytest.mark.slow
def test_a_renamed_book_keeps_everything(firm, rows, tmp_path, form, file_first, old, new):
    def tonight(night, rows):
        today = on(rows, night)
        return {"today": today, "undated": undated(today), "whole": on(rows, 60, night)}[form]

    firm.settle(LIMITS)
    firm.night(100, on(rows, 60, 100))
    after = renamed(rows, old, new)
    if file_first:
        for night in (101, 102):
            result = firm.night(night, tonight(night, after), code=2)
            assert f"varterm book rename {old} {new};" in str(result["results"])
        assert not [item for item in firm.items() if new in item["book"]]
    firm.say("book", "rename", old, new)
    for night in () if file_first else (101, 102):
        firm.night(night, tonight(night, rows))
    for night in (103, 104):
        firm.night(night, tonight(night, after))
    whole = Firm(tmp_path / "whole")
    whole.night(104, on(after, 60, 104))
    assert firm.register() == whole.register()
    assert limits(firm)["firm/a".replace(old, new)] == 1e8
    assert set(firm.actions()) == {"rename_book", "move"} and firm.ask("inbox", "verify")["ok"]


def test_decisions_follow_and_there_is_a_way_back(running_firm):
    firm = running_firm
    firm.say("inbox", "accept", 1)
    firm.say("inbox", "export", "labels.csv")
    before = firm.register()
    for old, new in (("firm", "FIRM"), ("firm/a", "desk"), ("desk", "firm/a"), ("firm", "x")):
        firm.say("book", "rename", old, new, "--note", "reorganised")
    assert firm.ask("import", "--labels", "labels.csv")["labels"]["unchanged"] == 1
    firm.say("book", "rename", "x", "firm")
    assert firm.run()["filed"] == 0 and firm.register() == before
    assert firm.ask("inbox", "verify")["ok"]
    assert "two books" in firm.say("book", "rename", "firm/a", "FIRM/B", code=2)
    assert "did you mean" in firm.say("book", "rename", "frim", "y", code=2)
    assert "free" in firm.say("book", "forget", "x")
    assert "no book is named" in firm.say("risk", "--book", "x", code=2)


def test_weights_find_their_value_under_the_old_name(firm):
    firm.settle("[books.old]\nvalue = 1000\n")
    firm.night(80, "book,symbol,weight\nold,AAA,50%\n")
    firm.holds("book,symbol,weight\nnew,AAA,50%\n")
    firm.say("book", "rename", "old", "new")
    assert firm.run()["filed"] == 0 and firm.ask("risk")["results"][0]["value"] == 500


def test_a_book_filed_again_under_a_new_name_is_joined_without_duplicates(firm):
    firm.night(80, "book,symbol,quantity\nold,AAA,100\n")
    before = [row[1:] for row in firm.register()]
    firm.night(80, "book,symbol,quantity\nnew,BBB,100\n")
    firm.night(119, "book,symbol,quantity\nnew,BBB,100\n")
    later = [row[1:] for row in firm.register() if row[1] > DAYS[80]]
    firm.say("book", "rename", "old", "new")
    firm.run()
    assert [row[1:] for row in firm.register() if row[2] != "withdrawn"] == before + later
    assert firm.ask("inbox", "verify")["ok"]


def test_a_book_renamed_before_upgrading_is_recognised(firm):
    firm.night(80, "book,symbol,quantity\nold,AAA,100\n")
    firm.as_first_released()
    count = len(firm.items())
    assert "book rename old new" in str(firm.night(80, "book,symbol,quantity\nnew,AAA,100\n", 2))
    firm.say("book", "rename", "old", "new")
    assert firm.run()["filed"] == 0 and len(firm.items()) == count


def test_a_name_that_changes_part_way_through_a_history_is_not_counted_twice(running_firm, rows):
    firm = running_firm
    history = pd.concat([on(rows, 0, 100), renamed(on(rows, 101), "firm/a", "firm/c")])
    assert "book rename firm/a firm/c" in str(firm.night(101, history, code=2))
    firm.say("book", "rename", "firm/a", "firm/c")
    assert [each["book"] for each in firm.run()["results"]] == ["firm", "firm/b", "firm/c"]


@pytest.mark.parametrize(("file_first", "shape"), [(True, undated), (False, pd.DataFrame.copy)])
@pytest.mark.slow
def test_a_limit_whose_book_has_gone_fails_until_it_is_retired(
    running_firm, rows, file_first, shape
):
    firm, only_b = running_firm, rows.query("book == 'firm/b'")
    firm.settle(LIMITS)
    before = firm.register()
    if file_first:
        [problem] = firm.night(101, shape(on(only_b, 101)), code=2)["problems"]
        assert "firm/a: its limit of 100,000,000 was not checked" in problem
    firm.say("book", "retire", "firm/a")
    assert "is retired" in str(firm.night(101, shape(on(rows, 101)))["warnings"])
    for night in (102, 103, 119):
        result = firm.night(night, shape(on(only_b, night)))
    assert "firm" not in str(result["warnings"]) and list(limits(firm)) == ["firm", "firm/b"]
    parent, child = (
        [row[1:] for row in firm.register() if row[0] == book and row[1] > DAYS[102]]
        for book in ("firm", "firm/b")
    )
    assert parent == child != [] and set(before) < set(firm.register())
    firm.say("book", "reopen", "firm/a")
    assert firm.night(119, shape(on(rows, 119)))["held_back"] == []
    assert limits(firm)["firm/a"] == 1e8
    assert set(firm.actions()) == {"set_limit", "retire_book", "reopen_book"}


def test_a_sub_book_that_stays_away_is_an_error_in_the_end(running_firm, rows):
    only_b = rows.query("book == 'firm/b'")
    assert "firm/a is missing" in str(running_firm.night(101, on(only_b, 101))["warnings"])
    assert "missing since" in running_firm.night(110, on(only_b, 110), code=2)["problems"][0]


def test_a_feed_is_renamed_and_retired(empty):
    feed = simulated_feed(days=200, window=50)

    def load(query, **names):
        parts = (part.query(query).replace(names) for part in (feed.vectors, feed.pnl))
        return json.loads(feed.load(**dict(zip(("vectors", "pnl"), parts, strict=True))).stdout)

    load("date < '2020-07'")
    count = len(exceptions())
    cli("book", "rename", "BANK/A", "bank/rates")
    assert load("date < '2020-07'", **{"bank/b": "Bank/B"})["filed"] == 0
    assert len(exceptions()) == count and answer("inbox", "verify")["ok"]
    cli("book", "retire", "bank/b")
    result = load("date >= '2020-07' and book == 'bank/a'")
    assert [each["book"] for each in result["results"]] == ["bank", "bank/rates"]
    assert "no longer includes" not in str(result["warnings"])
    parent, child = (
        [
            item["date"]
            for item in exceptions()
            if item["book"] == book and item["date"] > "2020-07-01"
        ]
        for book in ("bank", "bank/rates")
    )
    assert parent == child != []


async def test_the_app_offers_the_renaming_that_it_suspects(running_firm, rows):
    firm = running_firm
    firm.holds(renamed(on(rows, 100), "firm", "house"))
    async with running(firm.root, (80, 24)) as app:
        await app.press("B", "enter")
        assert "Renamed firm to house" in app.words
        await app.press("B", "right", "tab", *"house/a", "enter")
        assert "Retired house/a" in app.words
    assert {row[0] for row in firm.register()} == {"house", "house/a", "house/b"}


def test_a_stray_full_stop_that_splits_a_book_is_reported(firm):
    firm.holds("book,symbol,quantity\nmain.,AAA,1\nmain,BBB,1\nAcme Inc.,CCC,1\n")
    [warning] = firm.ask("risk")["warnings"]
    assert '"main." and "main" are read as two books' in warning
