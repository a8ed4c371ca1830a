"""Events, corrected causes, deadlines, exclusions, approvals and memos, by command."""

import hashlib
import sqlite3
from contextlib import closing
from datetime import date
from pathlib import Path

import pandas as pd
import pytest
import time_machine

from tests.helpers import answer, cli, error, exceptions, make_workspace, shown
from tests.report.test_formats import Tables
from varterm.errors import InputError
from varterm.jobs.exceptions.inbox import read_inbox
from varterm.triage.deadlines import DeadlineRules, Duty, due_dates, parse_term
from varterm.workspace.folder import open_workspace
from varterm.workspace.store import log

FIRM = "book,symbol,value\nfirm/a,AAA,1000\nfirm/b,BBB,1000\nother,IDX,1000\n"
CRASH = "2016-05-12"  # A Thursday.


@pytest.fixture
def firm(prices, tmp_path, monkeypatch):
    """A parent, two sub-books and a stranger at two levels, which all break VaR in a crash."""
    prices = prices[:520].copy()
    prices.loc[CRASH:] *= 0.85
    monkeypatch.setenv("VARTERM_WORKSPACE", str(tmp_path / "firm"))
    make_workspace(tmp_path / "firm", prices, FIRM)
    configure(tmp_path / "firm", "")
    cli("run")
    return tmp_path / "firm"


def configure(firm, text):
    (firm / "varterm.toml").write_text(f"[inbox]\nlevels = [0.975]\n{text}")


def crash():
    found = exceptions("--all", "--filter", CRASH)
    return {(item["book"], item["level"]): item for item in found}


def crash_id(book="firm"):
    return crash()[book, 0.99]["id"]


def entries(*actions):
    assert answer("inbox", "verify")["ok"]
    return [entry for entry in answer("inbox", "log")["entries"] if entry["action"] in actions]


def test_one_command_decides_an_event_and_each_member_has_its_own_entry(firm):
    members = {item["id"] for (book, _), item in crash().items() if book != "other"}
    assert len(members) == 6
    assert {item["id"] for item in crash().values() if item["event"] == min(members)} == members
    cli("inbox", "override", "--event", crash_id("firm/b"), "--note", "stale curve")
    logged = entries("override")
    assert {entry["exception_id"] for entry in logged} == members
    assert {(entry["new_label"], entry["note"]) for entry in logged} == {
        ("model_issue", "stale curve")
    }
    assert crash()["other", 0.99]["status"] == "open"
    assert "nothing open" in error("inbox", "accept", "--event", crash_id())


def test_a_member_that_was_split_off_is_decided_apart_and_can_rejoin(firm):
    apart = crash_id("firm/a")
    assert answer("inbox", "split", apart)["exceptions"][0]["event"] == apart
    assert "of its own already" in error("inbox", "split", apart)
    assert len(answer("inbox", "accept", "--event", crash_id())["exceptions"]) == 5
    assert shown(apart)["status"] == "open"
    cli("inbox", "split", "--undo", apart)
    assert len(shown(apart)["event_members"]) == 6
    assert len(entries("split", "rejoin")) == 2


def test_a_corrected_cause_stands_through_a_run_and_moves_the_suggestion(firm):
    number = crash_id()
    cli("inbox", "cause", number, "--to", "bad price", "--note", "vendor's fix")
    cli("run")
    item = shown(number)
    assert (item["cause"], item["diagnosed_cause"]) == ("bad_price", "market")
    assert item["suggested"] == "model_issue"
    assert [found["id"] for found in exceptions("--filter", "cause:bad_price")] == [number]
    assert "did you mean bad_pnl" in error("inbox", "cause", number, "--to", "bad_pl")
    cli("inbox", "cause", number, "--undo")
    cli("inbox", "accept", number, "--cause", "slow_model")
    causes = [entry["details"]["cause"] for entry in entries("set_cause", "accept")]
    assert causes == ["bad_price", None, "slow_model", "slow_model"]


def test_a_lesson_follows_its_book_to_a_new_name(firm):
    cli("inbox", "override", *(item["id"] for item in exceptions("--book", "other")[:6]))
    changed = cli("inbox", "list").stderr
    assert "Version 2 of the classifier changed" in changed
    (firm / "positions.csv").write_text(FIRM.replace("other", "index"))
    cli("book", "rename", "other", "index")
    report = answer("classifier", "show")
    assert "exceptions of index lean to model issue" in report["lessons"][0]["text"]
    item = shown(exceptions("--book", "index")[0]["id"])
    assert item["suggested"] == "model_issue" and item["p_before_lessons"] < 0.5
    assert {shown(mover["id"])["status"] for mover in item["moved_by"]} == {"overridden"}


def test_the_usual_deadlines_skip_the_weekend_and_end_with_the_month():
    due = due_dates(date(2020, 1, 30), DeadlineRules())
    assert [str(due[duty]) for duty in Duty] == ["2020-02-04", "2020-02-06", "2020-02-29"]


@pytest.mark.parametrize(
    ("term", "due"),
    [
        (2, "2021-01-05"),
        ("2 business days", "2021-01-05"),
        ("10 days", "2021-01-10"),
        ("2 months", "2021-02-28"),
        (0, "2020-12-31"),
    ],
)
def test_a_term_counts_working_days_around_holidays_or_days_or_months(term, due):
    assert str(parse_term(term, "term").after(date(2020, 12, 31), (date(2021, 1, 1),))) == due


@pytest.mark.parametrize("term", [True, -1, "soon", 1.5, "3 weeks"])
def test_a_term_that_cannot_be_read_says_what_to_write(term):
    with pytest.raises(InputError, match="3 working days"):
        parse_term(term, "term")


def test_deadlines_follow_the_settings_and_are_recorded_when_met(firm):
    configure(
        firm, "holidays = [2016-05-16]\n[inbox.deadlines]\nmanagement = 1\nanalysis = false\n"
    )
    number = crash_id()
    with time_machine.travel(date(2016, 5, 18)):
        item = shown(number)
        assert [(each["due"], each["status"]) for each in item["deadlines"]] == [
            ("2016-05-13", "overdue"),
            ("2016-05-20", "due"),
        ]
        assert (item["overdue"], item["analysis_due"]) == ("notice", None)
        cli("inbox", "met", "management", number, "--on", "2016-05-17", "--note", "by mail")
        assert shown(number)["overdue"] is None
        cli("inbox", "accept", number)
        assert f"deadline still to meet: #{number}" in cli("inbox", "list").stderr
        assert "still to come" in error("inbox", "met", "supervisor", number, "--on", "2016-05-19")
        assert "is before" in error("inbox", "met", "supervisor", number, "--on", "2016-05-11")
        assert "has it off" in error("inbox", "met", "analysis", number)
        met = answer("inbox", "met", "supervisor", number)["deadlines"]
        assert [(each["met_on"], each["status"]) for each in met] == [
            ("2016-05-17", "met late"),
            ("2016-05-18", "met"),
        ]
        assert "take that back" in error("inbox", "met", "supervisor", number)
        assert "still to meet" not in cli("inbox", "list").stderr
    cli("inbox", "met", "supervisor", number, "--undo")
    unmet = [
        row["duty"] for row in answer("inbox", "deadlines")["deadlines"] if row["id"] == number
    ]
    assert unmet == ["supervisor"]
    assert len(entries("meet_deadline", "reopen_deadline")) == 3


def test_an_exclusion_shows_both_counts_everywhere(firm):
    def firm_row():
        return answer("firm", "--book", "firm")["books"][0]

    before, number = firm_row(), crash_id()
    assert "reference" in error("inbox", "exclude", number)
    cli("inbox", "exclude", number, "--reference", "<b>ECB-17</b>")
    after = firm_row()
    assert (after["exceptions"], after["zone"]) == (before["exceptions"], before["zone"])
    assert (after["excluded"], after["exceptions_after_exclusions"]) == (
        1,
        before["exceptions"] - 1,
    )
    tested = answer("backtest", "--book", "firm")["results"][0]
    assert tested["exceptions_after_exclusions"] == tested["regulatory"]["exceptions"] - 1
    assert "Less 1 excluded" in cli("backtest", "--book", "firm").stdout
    assert answer("firm", "--book", "firm/a")["books"][0]["excluded"] is None
    cli("inbox", "met", "supervisor", number, "--on", "2016-05-17")
    cli("report", "report.html", "--book", "firm")
    report = Tables("report.html")
    assert "b" not in report.tags and "Without them" in report.by_title["Regulatory view"][0]
    assert any("<b>ECB-17</b>" in row for row in report.by_title["Exception register"])
    assert "2016-05-17" in report.by_title["Deadlines"][1]
    assert "Market" in report.by_title["Exceptions by cause"][0]
    cli("inbox", "exclude", number, "--undo")
    assert firm_row() == before


def test_a_decision_waits_for_a_second_person_and_teaches_only_then(firm, monkeypatch):
    configure(firm, "approval = true\n")
    number = crash_id()
    assert "no decision" in error("inbox", "approve", number)
    cli("inbox", "override", number)
    assert "your own decision" in error("inbox", "approve", number)
    assert [item["id"] for item in exceptions("--filter", "unapproved")] == [number]
    assert answer("classifier", "train")["decisions"] == 0
    with monkeypatch.context() as patch:
        patch.setattr(log, "current_user", lambda: "checker")
        [item] = answer("inbox", "approve", number)["exceptions"]
    assert (item["approval"], item["approved_by"]) == ("approved", "checker")
    assert number not in [item["id"] for item in exceptions()]
    assert answer("classifier", "train")["decisions"] == 1
    cli("inbox", "undo", number)
    assert answer("inbox", "accept", number)["exceptions"][0]["approval"] == "awaited"


def test_an_imported_label_needs_approval_too(firm):
    configure(firm, "approval = true\n")
    pd.DataFrame({"date": [CRASH], "book": "firm", "label": "market"}).to_csv("l.csv", index=False)
    cli("import", "--labels", "l.csv")
    assert shown(crash_id())["approval"] == "awaited"


def test_a_memo_has_article_37s_parts_and_its_hash_is_logged(firm):
    number = crash_id()
    cli("inbox", "accept", number, "--note", "<script>alert(1)</script>\x1b[31m")
    item = shown(number)
    text = " ".join(cli("inbox", "memo", number).stdout.split())
    for words in (
        *("Desks responsible", "Hypothetical and actual", "Market moves", "missing factors"),
        *("Process failures", "Remedy", f"{-item['pnl']:,.2f}", "firm/a", "<script>", "2016-05-19"),
    ):
        assert words in text
    assert "\x1b" not in text
    cli("inbox", "memo", number, "memo.html")
    assert "script" not in Tables("memo.html").tags
    [entry] = entries("write_memo")
    assert entry["details"]["sha256"] == hashlib.sha256(Path("memo.html").read_bytes()).hexdigest()
    assert ".html or .txt" in error("inbox", "memo", number, "memo.pdf")
    cli("--readonly", "inbox", "memo", number, "copy.txt")
    assert len(entries("write_memo")) == 1 and "Remedy" in Path("copy.txt").read_text()


@pytest.mark.parametrize("forged", ['{"details": {"reference": "other"}}', "{", "{}"])
def test_a_forged_follow_up_fails_verification_and_is_no_crash(firm, forged):
    cli("inbox", "exclude", crash_id(), "--reference", "ECB-17")
    with closing(sqlite3.connect(firm / "varterm.db")) as db, db:
        db.execute("DROP TRIGGER log_keeps_its_text")
        db.execute("UPDATE log SET evidence = ? WHERE action = 'exclude'", (forged,))
    assert "altered" in answer("inbox", "verify", code=1)["problems"][0]
    assert "exclude" in cli("inbox", "log").stdout
    if "other" not in forged:
        assert "cannot be read" in error("inbox", "list", code=1)


def test_a_reading_may_keep_its_classifier_and_still_sees_decisions(firm):
    workspace = open_workspace(firm)
    first = read_inbox(workspace)
    ids = [item["id"] for item in exceptions("--filter", "firm/a 99%")[:3]]
    cli("inbox", "override", *ids)
    cli("classifier", "train")
    kept = read_inbox(workspace, first, keep_version=True)
    assert (kept.version, kept.changed) == (first.version, set(ids))
    renewed = read_inbox(workspace, kept)
    assert renewed.version.number == first.version.number + 1
    assert renewed.items == read_inbox(workspace).items != kept.items


def test_the_filters_tags_match_in_full_and_can_be_left_out(firm):
    def found(words):
        return {item["id"] for item in exceptions("--filter", words)}

    number, everything = crash_id(), found("")
    cli("inbox", "exclude", number, "--reference", "ECB-17")
    for duty in Duty:
        cli("inbox", "met", duty, number)
    assert found("excluded") == found("-unmet") == {number}
    assert found("-excluded") == found("unmet") == everything - {number}
    assert found("exclude") == found("cause:mark") == set()


def test_a_breach_is_no_exception_and_a_workbook_no_csv(desk, tmp_path):
    assert "B1 is a limit breach" in error("inbox", "exclude", "B1", "--reference", "letter")
    assert "end the name in .csv" in cli("inbox", "export", "decisions.xlsx").stderr
    assert (tmp_path / "decisions.xlsx").read_text().startswith("id,book,")
