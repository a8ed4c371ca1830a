"""What is on the screen, and what becomes of keys, while the app imports its panes."""

import subprocess
import sys
import threading

import pytest

from tests.driver import Driver
from varterm.tui.app import VartermApp
from varterm.workspace.folder import open_workspace

FIRST_PAINT = "import varterm.cli.main, varterm.tui.app"
PANES = f"{FIRST_PAINT}, varterm.tui.workbench"


def corners(screen):
    return [
        (row, column)
        for row, text in enumerate(screen.splitlines())
        for column, character in enumerate(text)
        if character in "┏┓┗┛╭╮╰╯"
    ]


async def test_the_panes_come_where_their_frames_were_and_take_the_keys_typed_ahead(
    empty, monkeypatch
):
    may_load = threading.Event()
    load = VartermApp._load_workbench
    monkeypatch.setattr(VartermApp, "_load_workbench", lambda app: (may_load.wait(), load(app)))
    app = VartermApp(open_workspace(empty))
    async with app.run_test(size=(160, 45)) as pilot:
        driver = Driver(app, pilot)
        try:
            await driver.resize(80, 24)
            await driver.until(lambda: len(corners(driver.screen)) == 12)
            outline = driver.screen
            driver.send(":", *"quit", "escape", "2")
            await pilot.pause()
        finally:
            may_load.set()
        await driver.settle()
        assert app.screen.page.name == "Backtest"
        await driver.press("1")
        assert corners(driver.screen) == corners(outline)


@pytest.mark.parametrize(
    ("imports", "too_slow"),
    [(FIRST_PAINT, {"numpy"}), (PANES, {"pandas", "scipy", "sklearn", "numba", "matplotlib"})],
)
def test_nothing_slow_is_imported_before_it_is_needed(imports, too_slow):
    command = [sys.executable, "-c", f"{imports}, sys; print(*sys.modules)"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert not too_slow & set(loaded)
