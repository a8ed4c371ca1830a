"""No sequence of keys and resizes may cause a fault, or break the audit log."""

import os
import random
import string
from itertools import cycle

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
ROUTES = {
    "Limit breach": ("6", "tab", "enter"),
    "Acknowledge B1": ("6", "tab", "enter", "a"),
    "Why · metals": ("6", "tab", "j", "enter"),
    "Group the risk": ("6", "c"),
    "Firm · by sector": ("6", "c", "enter"),
    "Least VaR": ("1", "h"),
    "risk_class": ("1", "H"),
    "Change · historical": ("1", "v", "shift+tab"),
    "Reverse stress test": ("5", "R"),
    "Most like": ("5", "R", *"90000", "enter"),
}
"""What is on a screen that chance alone would seldom reach, and the keys that lead to it."""


@pytest.fixture
def in_breach(demo):
    settings = demo / "varterm.toml"
    settings.write_text(settings.read_text().replace("41_000", "35_000"))
    return demo


def focus_first_panes(app):
    for page in app.app.screen.pages:
        page.focus(page.panes[0])


async def check_the_routes(app):
    for words, (page, *keys) in ROUTES.items():
        await app.press("escape", "escape")
        focus_first_panes(app)
        await app.press(page)
        await app.press(*keys)
        assert words in app.words, app.screen


@pytest.mark.parametrize("seed", range(int(os.environ.get("VARTERM_TEST_SEEDS", 2))))
async def test_thousands_of_random_keys_and_resizes(in_breach, tmp_path, monkeypatch, seed):
    """No / is typed, and files open only into the demo, so it writes only in its own folder."""
    rng = random.Random(seed)
    monkeypatch.setattr(
        "varterm.tui.opening.adopt", lambda found, name, _: adopt(found, name, in_breach)
    )
    async with running(in_breach, (80, 24)) as app:
        # Short backtests arrive between the keys. Whole ones would mostly be cancelled unseen.
        await app.press("2", "l", "tab", "tab", "tab", *"2015-07-01", "enter")
        assert "2015-07-01 to" in app.screen
        if seed == 0:
            await check_the_routes(app)
        routes = cycle(rng.sample(list(ROUTES.values()), len(ROUTES)))
        for turn in range(240):
            if turn % 12 == 0:
                app.send("escape", "escape")
                await app.pilot.pause(0.01)
                focus_first_panes(app)
                app.send(*next(routes))
                await app.pilot.pause(0.05)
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
