"""No sequence of keys and resizes may cause a fault, or break the audit log."""

import os
import random
import string

import pytest

from tests.driver import running
from tests.helpers import answer, fault_logs
from varterm.jobs.data.file_import import adopt

pytestmark = pytest.mark.slow

WIDTHS = [1, 30, 60, 61, 80, 120, 200]
HEIGHTS = [1, 8, 16, 24, 45, 60]
KEYS = [
    *(string.ascii_letters.replace("q", "") + string.digits + "?:+-=[]*.% "),
    *"123456jjkaaeus" * 2,
    *("tab", "enter", "escape") * 10,
    *(
        "up",
        "down",
        "left",
        "right",
        "shift+tab",
        "pageup",
        "pagedown",
        "home",
        "end",
        "backspace",
        "delete",
    ),
]


@pytest.mark.parametrize("seed", range(int(os.environ.get("VARTERM_TEST_SEEDS", 2))))
async def test_thousands_of_random_keys_and_resizes(demo, tmp_path, monkeypatch, seed):
    """No / is typed, and files open only into the demo, so it writes only in its own folder."""
    rng = random.Random(seed)
    monkeypatch.setattr(
        "varterm.tui.opening.adopt", lambda found, name, _: adopt(found, name, demo)
    )
    async with running(demo, (80, 24)) as app:
        # Short backtests arrive between the keys. Whole ones would mostly be cancelled unseen.
        await app.press("2", "l", "tab", "tab", "tab", *"2015-07-01", "enter")
        assert "2015-07-01 to" in app.screen
        await app.press("1")
        for _ in range(300):
            app.send(*rng.choices(KEYS, k=5))
            if rng.random() < 0.1:
                await app.resize(rng.choice(WIDTHS), rng.choice(HEIGHTS))
            await app.pilot.pause(0.01)
        await app.resize(80, 24)
        app.send("escape", "1")
        await app.pilot.pause(0.01)
        await app.sees("Quit")
    assert fault_logs(tmp_path) == []
    assert answer("inbox", "verify", "-w", app.app.workspace.root)["ok"]
