"""The Desk works before NumPy and the models are imported."""

import json
import subprocess
import sys

import pytest
from textual import events

from tests.driver import Driver, running
from varterm.tui import late
from varterm.tui.app import VartermApp
from varterm.tui.state.app_state import AppState
from varterm.workspace.folder import open_workspace
from varterm.workspace.preferences import config_folder

BEFORE_THE_WORKSPACE_IS_READ = """
import asyncio, json, sys
from pathlib import Path
import varterm.cli.main
from varterm.tui.app import VartermApp
from varterm.tui.state.app_state import AppState
from varterm.workspace.folder import open_workspace

async def main():
    AppState.open = lambda state: None
    app, screens = VartermApp(open_workspace(Path(sys.argv[1]))), []
    async with app.run_test(size=(160, 45)) as pilot:
        for keys in ((), ("tab",), ("shift+tab", "shift+tab", "?"), ("escape", "q")):
            await pilot.press(*keys)
            await pilot.pause()
            screens.append("".join(strip.text for strip in app.screen._compositor.render_strips()))
    print(json.dumps([screens, app.return_code, list(sys.modules)]))

asyncio.run(main())
"""
EVERY_LATE_NAME = """
import sys
from varterm.tui import late
for name in late.modules_by_name():
    getattr(late, name)
print(*sys.modules)
"""


def output_of(script, *arguments):
    return subprocess.check_output([sys.executable, "-c", script, *arguments], text=True)


def test_the_desk_takes_keys_without_numpy(empty):
    screens, exit_code, modules = json.loads(output_of(BEFORE_THE_WORKSPACE_IS_READ, empty))
    first, models, help_on_the_inbox, _ = screens
    for text in ("━ Portfolio", "─ Models", "─ VaR / ES", "─ Backtest", "─ Inbox", "a Add"):
        assert text in first
    assert "━ Models" in models and "Show/hide" in models
    assert "Help: Inbox" in help_on_the_inbox
    assert exit_code == 0
    assert "numpy" not in modules


def test_every_late_name_is_there_and_none_needs_a_slow_library():
    loaded = output_of(EVERY_LATE_NAME).split()
    assert not {"pandas", "scipy", "sklearn", "numba", "matplotlib"} & set(loaded)
    assert not hasattr(late, "unlisted")


@pytest.mark.parametrize(
    ("keys", "page", "complains"),
    [('2 = "F"', "Backtest", False), ("2 = ", "Desk", True)],
)
async def test_a_key_typed_ahead_follows_the_key_map_and_hides_no_error(
    empty, keys, page, complains
):
    config_folder().mkdir(parents=True, exist_ok=True)
    (config_folder() / "keys.toml").write_text(f"[everywhere]\n{keys}\n")
    app, typed_ahead = VartermApp(open_workspace(empty)), events.Key("F", "F")
    async with app.run_test(size=(160, 45)) as pilot:
        app.post_message(typed_ahead)
        driver = Driver(app, pilot)
        await driver.settle()
        assert app.screen.page.name == page
        assert ("the usual keys apply" in driver.words) == complains


async def test_another_workspace_opens_in_place_with_the_users_keys(empty, desk):
    config_folder().mkdir(parents=True, exist_ok=True)
    (config_folder() / "keys.toml").write_text('[portfolio]\na = "n"\n')
    async with running(empty) as app:
        await app.press("2")
        app.app.screen.switch_workspace(open_workspace(desk), "Opened.")
        await app.settle()
        assert "AAA" in app.screen and "n Add" in app.screen and "Error" not in app.screen


async def test_the_refusal_of_an_early_key_goes_once_the_workspace_is_read(desk, monkeypatch):
    read = AppState.open
    monkeypatch.setattr(AppState, "open", lambda state: None)
    app = VartermApp(open_workspace(desk))
    async with app.run_test(size=(80, 24)) as pilot:
        state = app.screen.state
        await pilot.press("a")
        assert "still being read" in state.message.text
        read(state)
        await Driver(app, pilot).sees("AAA")
        assert state.message is None
