"""The log's hash covers these fields in this order, for good: any other breaks every old log."""

import hashlib
import json
import sqlite3
from contextlib import closing

import pytest

from tests.helpers import answer, cli

BEFORE_THE_FIRST = "0" * 64
# No two values are equal, so that any two fields that change places change the digest.
ENTRY = {
    "entry": 1,
    "time": "2020-01-01T08:00:00Z",
    "user": "risk",
    "action": "change_record",
    "exception_id": 19,
    "book": "firm/equities",
    "date": "2019-10-09",
    "level": 0.99,
    "old_label": None,
    "new_label": "model_issue",
    "suggested": "market_move",
    "p_model_issue": 0.125,
    "classifier_version": 3,
    "reason": "proxy",
    "note": 'Simulated: "5 €"',
    "evidence": '{"var": 1.5}',
}
HASHED_TEXT = (
    f'["{BEFORE_THE_FIRST}", 1, "2020-01-01T08:00:00Z", "risk", "change_record", 19, '
    '"firm/equities", "2019-10-09", 0.99, null, "model_issue", "market_move", 0.125, 3, '
    r'"proxy", "Simulated: \"5 \u20ac\"", "{\"var\": 1.5}"]'
)
DIGEST = "634f7a4dbecac33a28aa500bb196404d735e0bc7af48413c2b3d93a6bbc773e7"


def digest(previous, entry):
    content = json.dumps([previous, *(entry[name] for name in ENTRY)])
    return hashlib.sha256(content.encode()).hexdigest()


def replace_log(desk, entry):
    """Undo every decision, and leave this entry alone in the log under the literal digest."""
    with closing(sqlite3.connect(desk / "varterm.db")) as db, db:
        db.execute("DROP TRIGGER log_keeps_its_entries")
        db.execute("DELETE FROM log")
        db.execute("UPDATE exceptions SET decision = NULL, withdrawn = 0")
        row = entry | {"hash": DIGEST}
        marks = ", ".join("?" for _ in row)
        db.execute(f"INSERT INTO log ({', '.join(row)}) VALUES ({marks})", list(row.values()))
        state = {"log_entries": 1, "log_hash": DIGEST}
        db.executemany("REPLACE INTO state VALUES (?, ?)", state.items())


def test_the_literal_digest_is_the_sha_256_of_the_literal_text():
    assert hashlib.sha256(HASHED_TEXT.encode()).hexdigest() == DIGEST
    assert digest(BEFORE_THE_FIRST, ENTRY) == DIGEST


def test_the_literal_entry_verifies(released_desk):
    replace_log(released_desk, ENTRY)
    verified = answer("inbox", "verify")
    assert (verified["ok"], verified["head"]) == (True, DIGEST)


@pytest.mark.parametrize("field", ENTRY)
def test_a_change_to_any_field_is_caught(released_desk, field):
    replace_log(released_desk, ENTRY | {field: 2})
    assert not answer("inbox", "verify", code=1)["ok"]


def test_old_and_new_entries_are_hashed_alike(released_desk):
    cli("inbox", "override", 10, "--reason", "proxy", "--note", "Simulated: 5 €")
    with closing(sqlite3.connect(released_desk / "varterm.db")) as db:
        db.row_factory = sqlite3.Row
        entries = db.execute("SELECT * FROM log ORDER BY entry").fetchall()
    assert entries[-1]["exception_id"] == 10
    previous = BEFORE_THE_FIRST
    for entry in entries:
        assert entry["hash"] == digest(previous, entry)
        previous = entry["hash"]
