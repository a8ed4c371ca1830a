"""Each screen of the demo as text. VARTERM_UPDATE_SNAPSHOTS=1 rewrites the files."""

import os
import re
from pathlib import Path

import time_machine

from tests.driver import running
from varterm.workspace.preferences import remember

FOLDER = Path(__file__).parent / "snapshots"
SIZES = [(80, 24), (160, 45)]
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


async def test_screens(demo):
    """One run serves both sizes, since working out the demo's figures is most of the cost."""
    remember("models", ["blend", "normal", "ewma"])
    shown = {}
    with time_machine.travel("2017-01-03 12:00 +0000"):
        async with running(demo, SIZES[0]) as app:
            for name, keys in SCREENS.items():
                await app.press(*keys)
                for width, height in SIZES:
                    await app.resize(width, height)
                    await app.settle()
                    screen = app.screen
                    if name == "classifier":
                        screen = without_what_was_trained(screen)
                    text = "".join(f"{row.rstrip()}\n" for row in screen.splitlines())
                    shown[FOLDER / f"{name}-{width}x{height}.txt"] = text
    if os.environ.get("VARTERM_UPDATE_SNAPSHOTS"):
        for path, text in shown.items():
            path.write_text(text, encoding="utf-8")
    for path, text in shown.items():
        assert text == path.read_text(encoding="utf-8"), path.name
