import sqlite3
from contextlib import closing

import pytest

from tests.helpers import answer, cli, error, exceptions
from varterm.workspace.store import database, schema


def sql(root, script):
    with closing(sqlite3.connect(root / "varterm.db")) as db:
        db.executescript(script)


def files(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}


@pytest.fixture
def decided(filed):
    cli("inbox", "accept", 1, 2, 3)
    return filed


def test_the_log_refuses_changes(decided):
    for statement in ("DELETE FROM log", "UPDATE log SET user = 'x'"):
        with pytest.raises(sqlite3.IntegrityError, match="append-only"):
            sql(decided, statement)
    assert answer("inbox", "verify")["entries"] == 3


@pytest.mark.parametrize(
    ("tampering", "problem"),
    [
        ("UPDATE log SET note = 'x' WHERE entry = 2", "entry 2 does not match"),
        ("UPDATE log SET evidence = '{}' WHERE entry = 3", "entry 3 does not match"),
        ("DELETE FROM log WHERE entry = 1", "entry 1 was removed"),
        ("DELETE FROM log WHERE entry = 3", "entry 3 was removed"),
        ("DELETE FROM log", "entries 1-3 were removed"),
        ("UPDATE exceptions SET decision = NULL WHERE id = 1", "exception 1 differs"),
        ("UPDATE exceptions SET withdrawn = 1 WHERE id = 5", "exception 5 differs"),
        ("UPDATE exceptions SET evidence = json_set(evidence, '$.var', 1) WHERE id = 1", "figures"),
        ("UPDATE exceptions SET evidence = 'x' WHERE id = 7", "exception 7 has figures"),
        ("DELETE FROM exceptions WHERE id = 6", "exception 6 was removed"),
    ],
)
def test_verify_finds_tampering(decided, tampering, problem):
    sql(
        decided, f"DROP TRIGGER log_keeps_its_entries; DROP TRIGGER log_keeps_its_text; {tampering}"
    )
    assert problem in cli("inbox", "verify", code=1).stdout


def test_only_a_head_kept_elsewhere_exposes_an_older_copy(decided):
    older = (decided / "varterm.db").read_bytes()
    first = answer("inbox", "verify")["head"]
    cli("inbox", "undo", 1)
    second = answer("inbox", "verify", "--head", first)["head"]
    (decided / "varterm.db").write_bytes(older)
    assert answer("inbox", "verify")["ok"]
    assert not answer("inbox", "verify", "--head", second, code=1)["ok"]


def test_readonly_reads_everything_and_changes_nothing(decided):
    before = files(decided)
    for command in ("inbox list", "inbox show 4", "inbox log", "inbox verify", "classifier show"):
        assert cli("--readonly", *command.split()).stdout
    for command in ("run", "inbox accept 4", "inbox undo 1", "classifier train"):
        assert "read-only" in error("--readonly", *command.split())
    assert files(decided) == before


def test_a_full_disk_loses_nothing(decided, monkeypatch):
    opening = database._open

    def with_no_room(uri):
        db = opening(uri)
        db.execute("PRAGMA max_page_count = 1")
        return db

    with monkeypatch.context() as patch:
        patch.setattr(database, "_open", with_no_room)
        message = error("inbox", "accept", 4, "--note", "x" * 200_000, code=1)
        assert "free some disk space" in message
    assert answer("inbox", "verify")["entries"] == 3
    assert sum(item["status"] == "accepted" for item in exceptions("--all")) == 3


def test_a_newer_or_a_damaged_database_is_left_alone(decided):
    sql(decided, "PRAGMA user_version = 99")
    before = files(decided)
    assert "upgrade varterm" in error("inbox", "list", code=1)
    assert files(decided) == before
    (decided / "varterm.db").write_bytes(b"not a database" * 99)
    assert "restore it from a backup" in error("inbox", "list", code=1)


def test_a_migration_backs_up_first_and_is_all_or_nothing(decided, monkeypatch):
    current, before = schema.MIGRATIONS, exceptions("--all")
    step = ("CREATE TABLE later (x)",)
    monkeypatch.setattr(schema, "MIGRATIONS", (*current, (*step, "NOT SQL")))
    error("inbox", "list", code=1)
    monkeypatch.setattr(schema, "MIGRATIONS", (*current, step))
    assert exceptions("--all") == before
    monkeypatch.setattr(schema, "MIGRATIONS", current)
    (decided / f"varterm.db.v{len(current)}.backup").replace(decided / "varterm.db")
    assert exceptions("--all") == before
