import pytest

from tests.driver import running
from tests.helpers import answer, cli, exceptions


def actions():
    return [(entry["action"], entry["exception_id"]) for entry in answer("inbox", "log")["entries"]]


async def test_accept_moves_on_and_undo_goes_back(filed):
    first, second, third = exceptions()[:3]
    async with running(filed, (80, 24)) as app:
        await app.press("3", "a", "a")
        assert f">{third['date']}" in app.screen and first["date"] not in app.screen
        await app.press("u")
        assert f">{second['date']}" in app.screen
    assert actions() == [("accept", first["id"]), ("accept", second["id"]), ("undo", second["id"])]


async def test_keys_that_arrive_in_one_burst_keep_their_meaning(filed):
    ids = [item["id"] for item in exceptions()]
    async with running(filed) as app:
        app.send("3", "o", *"aqua", "enter", "a", "a", "u")
        await app.sees("Undid")
    expected = [("override", ids[0]), ("accept", ids[1]), ("accept", ids[2]), ("undo", ids[2])]
    assert actions() == expected
    assert answer("inbox", "show", ids[0])["note"] == "aqua"


async def test_filter_select_accept_and_undo_many(filed):
    wanted = {item["id"] for item in exceptions() if item["suggested"] == "market_move"}
    async with running(filed) as app:
        await app.press("3", "/", *"market", "enter")
        await app.press("*")
        assert f"{len(wanted)} selected" in app.screen
        await app.press("a")
        assert {number for _, number in actions()} == wanted
        await app.press("u")
    assert not any(item["label"] for item in exceptions("--all"))


async def test_sorting_puts_the_largest_loss_first(filed):
    largest = exceptions("--sort", "largest")[0]
    async with running(filed) as app:
        await app.press("3", "s", "s")
        assert f">{largest['date']}" in app.screen
        for text in ("Clean P&L", f"{largest['pnl']:,.0f}", "implied", "Lasso", "Sigmas"):
            assert text in app.screen


async def test_undo_after_accept_is_never_a_colleagues_decision(filed):
    *_, theirs, mine = reversed(exceptions())
    cli("inbox", "accept", *(item["id"] for item in exceptions()[1:]))
    async with running(filed) as app:
        await app.press("3", "h")
        await app.press("a", "u")
        assert actions()[-1] == ("undo", mine["id"])
        await app.press("j", "u")
        assert actions()[-1] == ("undo", theirs["id"])


async def test_a_colleagues_decision_is_seen_and_never_overwritten(filed):
    first, second, *rest = exceptions()
    async with running(filed) as app:
        await app.press("3", "o")
        cli("inbox", "accept", first["id"], second["id"])
        await app.sees(f"Inbox ({len(rest)})")
        await app.press("enter")
        assert f"labelled exception {first['id']}" in app.words
    assert [action for action, _ in actions()] == ["accept", "accept"]


async def test_readonly_says_why_a_key_does_nothing(filed):
    before = (filed / "varterm.db").read_bytes()
    async with running(filed, readonly=True) as app:
        assert "Read-only" in app.screen
        await app.press("3", "a")
        assert "open read-only" in app.words
    assert (filed / "varterm.db").read_bytes() == before


@pytest.mark.slow
async def test_a_feed_imported_meanwhile_appears_on_every_screen(empty, feed):
    async with running(empty) as app:
        feed.load()
        await app.sees("This book is a feed")
        await app.press("b", *"bank/b", "enter")
        assert f"{-feed.vectors.iloc[-1, 2:].min():,.0f}" in app.screen
        await app.press("2")
        assert "Kupiec" in app.screen
        await app.press("3", "/", *"-bank/", "enter")
        assert "The day by sub-book" in app.screen
        await app.press("4")
        assert "p-value CDF · bank/b" in app.screen


async def test_rollback_and_training_by_key(filed):
    async with running(filed) as app:
        await app.press("3", "a", "4")
        assert "Version 2 learnt" in app.screen
        await app.press("u")
        assert "Version 1 learnt" in app.screen
        await app.press("t")
        assert "Version 3 learnt from 1 decision" in app.screen
