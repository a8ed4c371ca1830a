"""Events, follow-ups and learning, by key presses."""

from pathlib import Path

import pytest

from tests.driver import running
from tests.helpers import answer, cli, exceptions, shown
from tests.jobs.exceptions.test_follow_up import CRASH, configure, crash, crash_id, entries, firm
from varterm.workspace.store import log

__all__ = ["firm"]

TO_THE_CRASH = ("3", "/", *CRASH, "enter")


def suggestions():
    return {item["id"]: (item["book"], item["suggested"]) for item in exceptions()}


@pytest.mark.slow
async def test_a_few_overrides_in_one_book_change_its_next_suggestion_and_no_other_books(firm):
    before = suggestions()
    assert {label for _, label in before.values()} == {"market_move"}
    async with running(firm) as app:
        await app.press("3", "/", *"firm/a 99%", "enter")
        await app.press("space", "space", "space", "o", "enter")
        await app.sees("Model issue suggested")
        await app.sees("exceptions of firm/a lean")
        await app.sees("of the classifier changed")
        await app.press("4")
        assert "Officers accepted 0% of 3" in app.screen.splitlines()[2]
        assert "3 of 3 decisions" in app.words
        assert "x model decided" in app.words and "· market open" in app.words
    for book, label in suggestions().values():
        assert label == ("model_issue" if book == "firm/a" else "market_move")


async def test_one_key_decides_an_event_without_the_member_that_was_split_off(firm):
    async with running(firm, (80, 24)) as app:
        await app.press(*TO_THE_CRASH)
        assert app.screen.count("├") == 4 and app.screen.count("└") == 2
        await app.press("j", "j", "x")
        await app.press("g", "e")
        still_open = {key for key, item in crash().items() if item["status"] == "open"}
        assert still_open == {("firm/a", 0.99), ("other", 0.99), ("other", 0.975)}
        await app.press("u")
    assert len(entries("accept")) == len(entries("undo")) == 5


@pytest.mark.slow
async def test_a_folded_row_stands_for_its_event_and_folding_is_remembered(firm):
    async with running(firm) as app:
        await app.press(*TO_THE_CRASH)
        await app.press("f")
        assert "firm +5" in app.screen and "other +1" in app.screen
        await app.press("o", "enter")
        assert len(entries("override")) == 6
    async with running(firm) as app:
        await app.press("3")
        assert "by event" in app.screen


async def test_the_cause_prefills_the_reason_and_can_be_corrected(firm):
    async with running(firm, (80, 24)) as app:
        await app.press(*TO_THE_CRASH)
        await app.press("A")
        assert "(•) bad luck or unexpected markets" in app.screen
        await app.press("escape", "c", "up", "up", *"fat finger", "enter")
        await app.press("A")
        assert "(•) bad data" in app.screen
        await app.press("enter")
    item = shown(crash_id())
    assert (item["cause"], item["label"], item["reason"]) == (
        "bad_price",
        "model_issue",
        "bad data",
    )
    assert entries("set_cause")[0]["note"] == "fat finger"


@pytest.mark.slow
async def test_a_deadline_an_exclusion_a_memo_and_the_year_by_cause(firm):
    async with running(firm) as app:
        await app.press(*TO_THE_CRASH)
        await app.press("d", "right", "tab", *"2016-05-17", "enter")
        assert "met on 2016-05-17" in app.screen
        await app.press("X", *"ECB-17", "enter")
        await app.press("m", "enter")
        await app.press("C")
        await app.sees("without those excluded")
        await app.press("6")
        await app.sees("Less excluded")
    memo = Path(f"exception-{crash_id()}.html").read_text()
    assert "ECB-17" in memo and "met on 2016-05-17" in memo
    assert len(entries("meet_deadline", "exclude", "write_memo")) == 3


async def test_a_colleague_approves_by_key(firm, monkeypatch):
    configure(firm, "approval = true\n")
    cli("inbox", "accept", crash_id())
    async with running(firm) as app:
        await app.press(*TO_THE_CRASH)
        await app.press("p")
        assert "your own decision" in app.words and "1 decision to be approved" in app.words
        monkeypatch.setattr(log, "current_user", lambda: "checker")
        await app.press("p")
        assert "to be approved" not in app.words
    assert answer("inbox", "show", crash_id())["approved_by"] == "checker"


@pytest.mark.slow
async def test_the_year_by_cause_counts_what_the_app_itself_has_just_filed(demo):
    (demo / "varterm.db").unlink()
    async with running(demo) as app:
        await app.press("3", "/", *"macro", "enter", "C")
        await app.sees("5 exceptions at 99% in the 250 days to 2016-12-30")
        await app.press("escape", "m", "enter")
    [memo] = Path().glob("exception-*.html")
    assert "Best single change" in memo.read_text()
