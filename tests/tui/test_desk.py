import threading

import pytest
from textual import events

import varterm
from tests.driver import running
from tests.helpers import POSITIONS, answer, exceptions
from varterm.tui import late
from varterm.tui.themes import theme_files


def var(*arguments):
    return answer("risk", *arguments)["results"][0]["var"]


async def test_edit_override_restart(desk):
    before = var()
    async with running(desk) as app:
        assert f"{before:,.0f}" in app.screen
        await app.press("e", *"3000", "enter")
        assert (desk / "positions.csv").read_text() == POSITIONS
        what_if = app.screen
        await app.press("s", "3")
        after = var()
        assert after > 2 * before
        assert f"{after:,.0f}" in what_if and f"{after - before:+,.0f}" in what_if
        first, *others = exceptions()
        await app.press("o", "down", *"stale curve", "enter")
    async with running(desk) as app:
        assert "3,000" in app.row("AAA")
        await app.press("3", "h")
        assert "ovr" in app.row(f">{first['date']}")
        assert "Reason: model integrity Note: stale curve" in " ".join(
            line.split("││")[-1].split("┃│")[-1].strip(" │") for line in app.screen.splitlines()
        )
        await app.press("4")
        assert "Version 2 learnt from 1 decision" in app.screen
    now = exceptions("--readonly")
    assert {item["classifier_version"] for item in now} == {2}
    assert [item["p_model_issue"] for item in now] != [item["p_model_issue"] for item in others]


def colour_of(app, text):
    strips = app.app.screen._compositor.render_strips()
    return next(part.style.color for strip in strips for part in strip if text in part.text)


async def test_the_old_var_is_dimmed_while_a_slow_new_one_is_awaited(desk, monkeypatch):
    may_finish, quick = threading.Event(), late.quick_desk_risks
    monkeypatch.setattr(
        late, "quick_desk_risks", lambda *asked: may_finish.wait() and quick(*asked)
    )
    before = f"{var():,.0f}"
    async with running(desk) as app:
        current = colour_of(app, before)
        try:
            app.send("+")
            await app.sees("unsaved")
            assert colour_of(app, before) != current
        finally:
            may_finish.set()
        await app.press("s")
        assert colour_of(app, f"{var():,.0f}") == current


async def test_add_with_completion_delete_undo_and_save(filed, prices):
    past = exceptions()
    async with running(filed) as app:
        await app.press("a", "i", "tab", *"-50", "enter")
        assert "-50" in app.row("IDX*")
        await app.press("g", "d")
        assert "AAA" not in app.row(">BBB") + app.row("CCC")
        await app.press("u", "j", "d", "s")
        assert f"applies from the close of {prices.index[-1].date()}" in app.screen
    held = varterm.risk(prices, {"AAA": 1000, "CCC": 600, "IDX": -50})["value"][0]
    assert answer("risk")["results"][0]["value"] == pytest.approx(held)
    assert (filed / "positions.csv").read_text().count("BBB,-400") == 1
    assert exceptions("--all") == past


@pytest.mark.slow
async def test_saving_keeps_every_other_row_and_column(desk, prices):
    day = prices.index[-1].date()
    rows = [f"{day},main,AAA,100,7,T1", f"{day},main,AAA,50,8,T2", f"{day},main,BBB,10,9,T3"]
    (desk / "positions.csv").write_text("\n".join(["date,book,symbol,quantity,value,trade", *rows]))
    async with running(desk) as app:
        await app.press("G", "+", "s")
    saved = (desk / "positions.csv").read_text().splitlines()[1:]
    assert saved == [*rows[:2], f"{day},main,BBB,11,,T3"]


async def test_a_new_book_has_a_backtest_but_no_exceptions(desk):
    async with running(desk) as app:
        await app.press("a", *"AAA", "tab", "5", "shift+tab", "shift+tab", *"new", "enter", "s")
        assert "as if always held" in app.screen and "x exceptions" in app.screen
    assert {item["book"] for item in exceptions()} == {"main"}


async def test_bad_input_keeps_the_form_and_the_app_open(desk):
    async with running(desk, (80, 24)) as app:
        await app.press("a", *"AAX", "tab", "1", "enter")
        assert "did you mean AAA" in app.screen
        await app.press("escape", "tab", "l", *"150", "enter")
        assert "not a confidence level" in app.screen
        await app.press("ctrl+u", *"95", "tab", "tab", *"10", "enter")
        assert f"{var('--level', 95, '--horizon', 10):,.0f}" in app.screen
        assert "VaR 95%" in app.screen and "10 days" in app.screen


@pytest.mark.slow
async def test_a_changed_setting_recomputes_and_is_remembered(desk):
    expected = f"{var('--model', 'historical:window=100'):,.0f}"
    async with running(desk) as app:
        await app.press("tab", "e", *"100", "enter")
        assert expected in app.screen
        await app.press("e", *"5000", "enter")
        assert "needs 5,000 daily changes" in app.words
        assert f"{var():,.0f}" in app.screen
        await app.press("e", *"100", "enter")
    async with running(desk) as app:
        assert expected in app.screen
        await app.press("tab", "j", "space")
        assert expected not in app.screen


async def test_changed_files_are_picked_up_and_a_broken_one_hides_the_figures(desk):
    async with running(desk) as app:
        old = f"{var():,.0f}"
        (desk / "positions.csv").write_text("symbol,quantity\nAAA,many\n")
        await app.sees('"many" is not a number')
        assert old not in app.row("VaR / ES") + app.screen.split("Inbox ·")[0]
        (desk / "positions.csv").write_text("book,symbol,quantity\nmain,BBB,7000\n")
        await app.sees(f"{var():,.0f}")


async def test_a_save_never_overwrites_a_colleagues_edit(desk):
    async with running(desk) as app:
        await app.press("+")
        theirs = POSITIONS.replace("-400", "-401")
        (desk / "positions.csv").write_text(theirs)
        await app.press("s")
        assert "was changed there after you began" in app.words
        assert (desk / "positions.csv").read_text() == theirs


async def test_quitting_warns_once_about_unsaved_edits(desk):
    async with running(desk) as app:
        await app.press("d", "q")
        assert "unsaved edits" in app.screen and app.app.return_code is None
        await app.pilot.press("q")
        assert app.app.return_code == 0


async def test_an_empty_workspace_says_what_to_do_on_every_screen(empty):
    async with running(empty, (80, 24)) as app:
        assert "The book is empty. Press a" in app.screen
        await app.press("e")
        assert "no position here" in app.screen
        for key, text in (("2", "the book is empty"), ("3", "No exceptions"), ("4", "Version 1")):
            await app.press(key)
            assert text in app.screen


async def test_palette_help_zoom_and_themes(desk):
    assert {"dark", "light", "high-contrast"} <= set(theme_files())
    async with running(desk) as app:
        await app.press("?")
        assert "Delete the position" in app.screen
        await app.press("escape", "z")
        assert "VaR / ES" not in app.screen
        await app.press("escape", "ctrl+p", *"theme light", "enter")
        assert "VaR / ES" in app.screen
    async with running(desk) as app:
        assert not app.app.current_theme.dark


async def test_names_stay_text(desk):
    (desk / "positions.csv").write_text('book,symbol,quantity\n"[b]x[\\y]\x1b[2J",AAA,1\nz,AAA,1\n')
    async with running(desk) as app:
        await app.press("3", "b")
        assert app.screen.count("[b]x[\\y] [2J") >= 2
        assert "\x1b" not in app.screen


async def test_pasted_text_is_never_taken_for_keys(filed):
    async with running(filed) as app:
        await app.press("3")
        app.app.post_message(events.Paste("aaa"))
        await app.press("/")
        app.app.post_message(events.Paste("2017"))
        await app.sees("/2017")
    assert answer("inbox", "log")["entries"] == []


@pytest.mark.parametrize("size", [(60, 16), (80, 24), (120, 30), (200, 60)])
@pytest.mark.slow
async def test_every_pane_can_be_reached_and_shows_its_content(filed, size):
    contents = {
        "1": ["AAA", "[x] historical*", "VaR 99%", "x exceptions", "Suggested"],
        "2": [
            "x exceptions",
            "Kupiec",
            "the benchmark",
            "Last 250 days",
            "Histogram",
            "Exceptions",
        ],
        "3": ["Suggested", "suggested"],
        "4": ["Version 1", "KNN", "market open", "f forward", "market move"],
    }
    async with running(filed, size) as app:
        for page, texts in contents.items():
            await app.press(page)
            for text in texts:
                assert text in app.screen
                assert app.screen.splitlines()[-1].rstrip().endswith("? Help  q Quit")
                await app.press("tab")
