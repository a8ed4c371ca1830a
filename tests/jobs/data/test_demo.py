"""The demo's story, its ready-made history, and its renewal."""

import shutil

import pytest

from tests.helpers import answer, cli, exceptions
from varterm.jobs.data import demo as demo_history
from varterm.jobs.data.workspaces import own_demo


def test_the_demo_opens_on_a_few_new_exceptions_and_a_simulated_past(demo):
    waiting = exceptions()
    assert [item["cause"] for item in waiting] == ["missing_risk", "market", "bad_price"]
    assert not any(item["overdue"] for item in waiting)
    entries = answer("inbox", "log")["entries"]
    assert {entry["user"] for entry in entries} == {"simulated"}
    assert all("Simulated" in entry["note"] for entry in entries if entry["new_label"])
    cli("inbox", "verify")


@pytest.mark.slow
def test_the_shipped_history_is_what_filing_finds(demo):
    """If this fails, run: python -m sample_data.make_demo_history"""
    log = answer("inbox", "log")["entries"]
    ran = answer("run")
    assert not any(
        each["filed"] or each["restated"] or each["withdrawn"] for each in ran["results"]
    )
    assert ran["warnings"] == ran["held_back"] == [] and answer("inbox", "log")["entries"] == log
    assert "slow model lean to model issue" in cli("classifier", "show").stdout
    first = [(alert["kind"], alert["books"]) for alert in ran["summary"]["attention"][:2]]
    assert first == [("near_limit", ["metals"]), ("jump", ["metals"])]


@pytest.mark.parametrize("work", [None, "unmarked", "edit", "file", "decision"])
def test_an_earlier_demo_is_renewed_unless_the_user_has_worked_in_it(work, tmp_path, monkeypatch):
    earlier = shutil.copytree(demo_history.demo_source(), tmp_path / "earlier")
    (earlier / "CREDITS.md").write_text("An earlier edition")
    with monkeypatch.context() as patch:
        patch.setattr(demo_history, "demo_source", lambda: earlier)
        root = own_demo().root
    shutil.copy(earlier / "CREDITS.md", root)
    if work == "unmarked":
        (root / ".edition").unlink()
        monkeypatch.setattr(demo_history, "_UNMARKED_EDITIONS", [demo_history.files_digest(root)])
    elif work == "edit":
        with (root / "positions.csv").open("a") as positions:
            positions.write("\n")
    elif work == "file":
        (root / "market" / "mine.csv").write_text("date,X\n2016-12-30,1\n")
    elif work == "decision":
        cli("-w", root, "inbox", "accept", exceptions_of(root)[0]["id"])
    is_renewed = (own_demo().root / "CREDITS.md").read_text() != "An earlier edition"
    assert is_renewed == (work in (None, "unmarked"))
    assert [path.name for path in root.parent.iterdir()] == ["demo"]


def exceptions_of(root):
    return answer("-w", root, "inbox", "list")["exceptions"]
