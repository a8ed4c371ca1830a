"""Unsaved edits are kept on the disk, and offered back."""

from dataclasses import replace

import pytest

from tests.driver import running
from varterm.jobs.books.draft_files import new_draft_path
from varterm.jobs.books.drafts import DraftFile, keep_draft, latest_draft
from varterm.jobs.books.editing import Draft
from varterm.jobs.data.loading import Sources, load
from varterm.portfolio.positions import Position
from varterm.workspace.folder import open_workspace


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


def test_each_draft_of_a_series_is_read_back_whole(empty):
    workspace, book = open_workspace(empty), 'a "b" é'
    file = DraftFile(new_draft_path(workspace))
    saved = tuple(Position(f"S{number}", 1.0, book=book) for number in range(5))
    held = list(saved)
    for step in range(20):  # Replaced positions are freed, so their ids come round again.
        held[step % 2] = replace(held[step % 2], size=step + 2.0)
        draft = Draft({book: saved, "new": ()}, {book: tuple(held), "new": saved[: step % 3]})
        file.keep(draft)
        assert latest_draft(workspace).draft == draft
    file.keep(Draft())
    assert latest_draft(workspace) is None


@pytest.mark.parametrize(
    ("ending", "offered"), [((), True), (("s",), False), (("u",), False), (("q", "q"), False)]
)
@pytest.mark.slow
async def test_only_edits_that_were_left_hanging_are_offered_back(desk, ending, offered):
    async with running(desk) as app:
        await app.press("+")
        await app.pilot.press(*ending)
        if "q" in ending:
            await app.until(lambda: app.app.return_code is not None)
        else:
            await app.settle()
    async with running(desk) as app:
        assert ("Unsaved edits from" in app.screen) == offered
        await app.press("down", "enter")
    assert latest_draft(open_workspace(desk)) is None
