"""Each screen of the demo as text. VARTERM_UPDATE_SNAPSHOTS=1 rewrites the files."""

import os
import re
from pathlib import Path

import pytest
import time_machine

from tests.driver import running
from varterm.workspace.preferences import remember

SCREENS = {
    "desk": "1",
    "risk": "1v",
    "backtest": "2",
    "robustness": "2R",
    "inbox": "3",
    "classifier": "4",
    "stress": "5",
    "firm": "6",
    "help": "1?",
}


def without_what_was_trained(screen):
    """Layout and words only: these figures and charts move with scikit-learn's version."""
    left = (
        re.split("┃[│╭╰]|┓|┛", row)[0].partition("(UTC)")[0].partition(" 2017-")[0]
        for row in screen.splitlines()
    )
    return re.sub(r" *\d[\d.,]*", " #", "\n".join(left))


@pytest.mark.parametrize("size", [(80, 24), (160, 45)], ids=["80x24", "160x45"])
async def test_screens(demo, size):
    remember("models", ["blend", "normal", "ewma"])
    differing = {}
    with time_machine.travel("2017-01-03 12:00 +0000"):
        async with running(demo, size) as app:
            for name, keys in SCREENS.items():
                await app.press(*keys)
                await app.settle()
                screen = (
                    without_what_was_trained(app.screen) if name == "classifier" else app.screen
                )
                text = "".join(f"{row.rstrip()}\n" for row in screen.splitlines())
                path = Path(__file__).parent / "snapshots" / f"{name}-{size[0]}x{size[1]}.txt"
                if os.environ.get("VARTERM_UPDATE_SNAPSHOTS"):
                    path.write_text(text, encoding="utf-8")
                differing[name] = (text, path.read_text(encoding="utf-8"))
    for name, (text, expected) in differing.items():
        assert text == expected, name
