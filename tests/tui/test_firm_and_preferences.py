"""The firm view, the user's own keys and themes, recovered edits, faults, and random keys."""

import os
import random
import string
import subprocess
from pathlib import Path

import pytest
from textual import events

from tests.driver import running
from tests.helpers import answer, cli, error, exceptions
from tests.terminal import VARTERM
from varterm.files import bundled
from varterm.jobs.books.drafts import keep_draft, latest_draft, new_draft_path
from varterm.jobs.books.editing import Draft
from varterm.jobs.data.file_import import adopt
from varterm.jobs.data.loading import Sources, load
from varterm.workspace.folder import open_workspace
from varterm.workspace.preferences import config_folder


def logs(tmp_path):
    return [path.read_text() for path in tmp_path.rglob("errors.log")]


async def test_the_firm_view_agrees_with_each_command(demo):
    cli("run")
    books = {one["book"]: one for one in answer("firm")["books"]}
    for risk, tested in zip(answer("risk")["results"], answer("backtest")["results"], strict=True):
        own = books[risk["book"]]
        assert (own["var"], own["utilisation"], own["zone"]) == (
            risk["var"],
            risk["utilisation"],
            tested["zone"],
        )
        assert own["open"] == sum(item["book"] == risk["book"] for item in exceptions())
    most = max(books.values(), key=lambda one: one["open"])
    async with running(demo, (80, 24)) as app:
        await app.press("6", "s", "s", "s")
        assert f"{most['var']:,.0f}" in app.row(f">{most['book']}")
        await app.press("enter")
        assert most["book"] in app.row("1 Desk") and f"{most['var']:,.0f}" in app.row(
            "historical*  "
        )


async def test_remapped_keys_work_and_show(filed):
    (config_folder() / "keys.toml").write_text('[inbox]\na = "y"\n[everywhere]\n3 = ["3", "f3"]\n')
    before = len(exceptions())
    async with running(filed) as app:
        await app.press("f3", "a", "y", "a")
        assert "y Accept" in app.screen
    assert len(exceptions()) == before - 1


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('[inbox]\na = "o"', "in Inbox, o is both"),
        ('[inbx]\na = "y"', "did you mean inbox"),
        ('[inbox]\nY = "y"', "has no command on"),
        ('[inbox]\na = "control y"', "give a character"),
        ("[inbox", "usual keys apply"),
    ],
)
async def test_a_bad_keymap_is_explained(desk, text, complaint):
    (config_folder() / "keys.toml").write_text(text)
    async with running(desk) as app:
        assert complaint in app.words


async def test_a_theme_of_the_users_own(desk):
    (config_folder() / "themes").mkdir()
    dark = (bundled("themes") / "dark.toml").read_text()
    (config_folder() / "themes" / "ocean.toml").write_text(dark.replace("#14171c", "#001122"))
    async with running(desk) as app:
        await app.press("T", *"ocean", "enter")
    async with running(desk) as app:
        assert "#001122" in app.app.export_screenshot()


def test_every_kind_of_position_survives_as_a_draft(demo):
    with (demo / "more.csv").open("w") as file:
        file.write(
            "symbol,quantity,type,strike,expiry,vol\nSPX,3,put,2000,2017-06-16,0.2\nEUR,5,cash,,,\n"
        )
    workspace = open_workspace(demo)
    ledgers = [
        load(workspace, sources).ledger
        for sources in (Sources(), Sources(positions=demo / "more.csv"))
    ]
    held = {book: ledger.latest(book) for ledger in ledgers for book in ledger.snapshots}
    keep_draft(new_draft_path(workspace), Draft(held, held))
    new_draft_path(workspace).write_text("{")
    assert latest_draft(workspace).draft == Draft(held, held)


@pytest.mark.parametrize(
    ("ending", "offered"), [((), True), (("s",), False), (("u",), False), (("q", "q"), False)]
)
async def test_only_edits_that_were_left_hanging_are_offered_back(desk, ending, offered):
    async with running(desk) as app:
        await app.press("+")
        await app.pilot.press(*ending)
        await app.until(
            lambda: app.app.return_code is not None
        ) if "q" in ending else await app.settle()
    async with running(desk) as app:
        assert ("Unsaved edits from" in app.screen) == offered
        await app.press("down", "enter")
    assert latest_draft(open_workspace(desk)) is None


def test_a_fault_in_a_command_is_logged(desk, monkeypatch, tmp_path):
    monkeypatch.setattr("varterm.jobs.risk.var.risk_at", lambda *_: 1 / 0)
    said = error("risk", code=1)
    assert "Traceback" not in said and "ZeroDivisionError" in Path(said.split()[-1]).read_text()


async def test_a_fault_behind_a_key_or_in_a_pane_is_logged_and_the_app_goes_on(
    desk, monkeypatch, tmp_path
):
    monkeypatch.setattr("varterm.tui.state.desk.Desk.undo", lambda _: 1 / 0)
    monkeypatch.setattr("varterm.tui.panes.firm.FirmPane.lines", lambda *_: [][0])
    async with running(desk) as app:
        await app.pilot.press("u")
        await app.sees("errors.log")
        await app.pilot.press("6")
        await app.sees("IndexError")
        await app.press("1", "+")
        assert "1,100" in app.screen
    [log] = logs(tmp_path)
    assert log.count("ZeroDivisionError") == log.count("IndexError") == 1


def test_help_imports_nothing_heavy():
    profile = {**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}
    for words in (["--help"], ["stress", "design", "--help"]):
        imported = subprocess.run(
            [*VARTERM, *words], env=profile, capture_output=True, text=True
        ).stderr
        assert "click" in imported and not any(
            name in imported for name in ("pandas", "sklearn", "numpy")
        )


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("str", "stress"),
        ("risk --model eg", "egarch"),
        ("risk --book ma", "main"),
        ("stress replay --episode leh", "lehman"),
    ],
)
def test_bash_completes(desk, typed, offered):
    script = f"""{cli("completion", "bash").stdout}
COMP_WORDS=(varterm {typed}); COMP_CWORD={len(typed.split())}
_varterm_completion {Path(VARTERM[0]).with_name("varterm")}; echo "${{COMPREPLY[@]}}"
"""
    assert subprocess.run(
        ["bash", "-c", script], capture_output=True, text=True
    ).stdout.split() == [offered]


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
        for _ in range(300):
            for key in rng.choices(KEYS, k=5):
                app.app.post_message(
                    events.Key("space" if key == " " else key, key if len(key) == 1 else None)
                )
            if rng.random() < 0.1:
                await app.pilot.resize_terminal(
                    rng.choice([1, 30, 60, 61, 80, 120, 200]), rng.choice([1, 8, 16, 24, 45, 60])
                )
            await app.pilot.pause(0.01)
        await app.pilot.resize_terminal(80, 24)
        await app.pilot.press("escape", "1")
        await app.sees("Quit")
    assert logs(tmp_path) == []
    assert answer("inbox", "verify", "-w", app.app.workspace.root)["ok"]
