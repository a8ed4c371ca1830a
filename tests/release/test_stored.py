"""What users stored with the release opens whole, and upgrading restates nothing."""

import pandas as pd
import pytest

from tests.driver import running
from tests.helpers import answer, cli, exceptions
from tests.release.commands import AFTER_SAVING_THE_DRAFT
from tests.release.copies import copy_draft, copy_user_settings, recorded
from tests.release.matching import assert_matches

pytestmark = pytest.mark.usefixtures("released_desk")

REGISTER = recorded("inbox-list")["json"]["exceptions"]
LOG = recorded("inbox-log")["json"]["entries"]
HEAD = recorded("inbox-verify")["json"]["head"]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_fixtures_hold_every_kind_of_entry_and_exception():
    assert {entry["action"] for entry in LOG} == {
        *("accept", "override", "undo", "import_label", "restate", "withdraw", "reinstate"),
        *("import_feed", "change_record", "rollback"),
    }
    assert any(item["restated"] for item in REGISTER)
    assert any(item["provisional"] for item in REGISTER)
    for book in ("firm/equities", "gaps", "splits", "bank/credit"):
        statuses = {item["status"] for item in REGISTER if item["book"] == book}
        assert statuses >= {"open", "accepted", "overridden"}


def test_read_only_it_verifies_and_suggests_the_same_and_is_left_untouched(released_desk):
    before = contents(released_desk)
    verified = answer("--readonly", "inbox", "verify")
    assert (verified["ok"], verified["head"]) == (True, HEAD)
    assert_matches(REGISTER, exceptions("--all", "--readonly"))
    limited = answer("--readonly", "firm", "--book", "firm")["books"][0]
    assert_matches(recorded("firm")["json"]["books"][0], limited)
    assert contents(released_desk) == before


def test_the_nightly_run_leaves_the_register_as_filed():
    released = recorded("run-all")
    nothing_changed = {result["book"]: (0, 0, 0) for result in released["json"]["results"]}
    # The second night sees whatever the first one stored.
    for _ in range(2):
        results = answer("run", code=released["exit_code"])["results"]
        changed = {
            row["book"]: (row["filed"], row["restated"], row["withdrawn"]) for row in results
        }
        assert changed == nothing_changed
        assert_matches(REGISTER, exceptions("--all"))
    entries = answer("inbox", "log")["entries"]
    assert_matches(LOG, entries[: len(LOG)])
    assert [entry for entry in entries[len(LOG) :] if entry["exception_id"]] == []
    assert answer("inbox", "verify", "--head", HEAD)["ok"]


def test_new_decisions_extend_the_released_log_and_teach_the_classifier():
    cli("inbox", "undo", 1)
    cli("inbox", "accept", 1, 10)
    trained, released = answer("classifier", "train"), recorded("classifier-train")["json"]
    assert trained["version"] == released["version"] + 1
    assert trained["decisions"] == released["decisions"] + 1
    assert answer("inbox", "verify", "--head", HEAD)["entries"] >= len(LOG) + 3


async def test_the_draft_is_offered_back_whole(released_desk):
    copy_user_settings()
    copy_draft(released_desk)
    async with running(released_desk) as app:
        assert "firm/equities, firm/macro" in app.words
        await app.press("enter")
        await app.press("ctrl+s")
    assert_matches(recorded("draft-saved"), AFTER_SAVING_THE_DRAFT.answer())
    assert_matches(REGISTER, exceptions("--all"))


async def test_the_users_keys_theme_and_models_apply(released_desk):
    def accepted():
        return [entry for entry in answer("inbox", "log")["entries"] if entry["action"] == "accept"]

    copy_user_settings()
    before = accepted()
    async with running(released_desk) as app:
        assert app.app.theme.endswith("light")
        assert "age-weighted:window=120" in app.screen
        assert_matches(REGISTER, exceptions("--all"))  # The app files exceptions by itself.
        await app.press("f3", "a")
        assert accepted() == before
        await app.press("y")
    assert len(accepted()) == len(before) + 1


@pytest.mark.slow
def test_an_option_that_is_now_american_restates_nothing_unasked(released_desk):
    positions = pd.read_csv(released_desk / "positions.csv", dtype=str)
    positions["exercise"] = positions["type"].map({"put": "american", "call": "american"})
    positions.to_csv(released_desk / "positions.csv", index=False)
    found = answer("run", code=recorded("run-all")["exit_code"])
    assert any("priced on all their terms" in warning for warning in found["warnings"])
    assert not any(row["restated"] or row["withdrawn"] for row in found["results"])
    filed = [{key: item[key] for key in ("id", "pnl", "var")} for item in REGISTER]
    assert_matches(filed, exceptions("--all"))


@pytest.mark.slow
def test_a_settlement_price_that_is_now_read_restates_nothing_unasked(released_desk):
    market = released_desk / "market"
    prices = pd.read_csv(market / "simulated_prices.csv", index_col="date")
    last = prices.pop("BBB")
    prices.to_csv(market / "simulated_prices.csv")
    pd.DataFrame({"Last": last, "Settle": last + 5}).to_csv(market / "BBB.csv")
    found = answer("run", code=recorded("run-all")["exit_code"])
    assert any("read more fully" in warning for warning in found["warnings"])
    assert not any(row["restated"] or row["withdrawn"] for row in found["results"])
    filed = [{key: item[key] for key in ("id", "pnl", "var")} for item in REGISTER]
    assert_matches(filed, exceptions("--all"))
