import io
from pathlib import Path

import pandas as pd
import pytest

from tests.helpers import answer, cli, error, exceptions, make_workspace, shown
from varterm.jobs.exceptions.inbox import read_inbox
from varterm.jobs.exceptions.inbox_query import ORDERS, Query
from varterm.workspace.folder import open_workspace

pytest_plugins = ["tests.nights"]


def restate(desk, day, pnl):
    (desk / "pnl.csv").write_text(f"date,clean_pnl\n{day},{pnl}\n")
    return answer("run")["results"][0]


def test_each_exception_of_the_backtest_is_filed_once(filed):
    cli("backtest", "--series", "days.csv")
    days = pd.read_csv("days.csv").query("exception == 1")
    found = exceptions("--sort", "oldest")
    assert [item["date"] for item in found] == days["date"].tolist()
    for key, column in (("pnl", "pnl"), ("var", "var"), ("clean_p", "pit")):
        assert [item[key] for item in found] == pytest.approx(days[column].tolist())
    assert answer("run")["filed"] == 0
    assert exceptions("--sort", "oldest") == found


def test_the_evidence_recomputed_by_hand(filed, prices):
    item = exceptions()[5]
    day, moves = prices.index.get_loc(item["date"]), prices.pct_change()

    def seen(close):
        values = prices.iloc[close] * [1000, -400, 600, 0]
        return moves[["AAA", "BBB", "IDX"]] @ values[["AAA", "BBB", "CCC"]].to_numpy()

    assert item["model_pnl"] == pytest.approx(seen(day - 1).iloc[day])
    assert item["unexplained_pnl"] == pytest.approx(item["pnl"] - item["model_pnl"])
    for k, p_value in enumerate(item["forward_p"]):
        vector = seen(day + k).iloc[day + k - 249 : day + k + 1]
        assert p_value == pytest.approx(((vector < vector.iloc[-1 - k]).sum() + 1) / 251)
    [parts] = shown(item["id"])["parts"]
    drivers = {driver["name"]: driver for driver in parts["drivers"]}
    assert drivers["AAA"]["clean_pnl"] == pytest.approx(1000 * prices["AAA"].diff().iloc[day])
    assert drivers["CCC"]["unexplained_pnl"] == pytest.approx(item["unexplained_pnl"])
    assert parts["attribution"]["unexplained"]["names"] == ["CCC"]


def test_with_no_decisions_suggestions_follow_the_rule(filed):
    found = exceptions()
    assert {item["rule"] for item in found} == {"market_move", "model_issue"}
    assert all(item["suggested"] == item["rule"] for item in found)


def test_a_plain_book_is_told_what_to_supply(empty, prices):
    make_workspace(Path("plain"), prices, "symbol,quantity\nAAA,1\n")
    cli("-w", "plain", "run")
    assert "pnl.csv" in cli("-w", "plain", "inbox", "show", 1).stdout


def test_accept_override_and_undo_are_logged(filed):
    before = {item["id"]: item["suggested"] for item in exceptions()}
    cli("inbox", "accept", 1, 2)
    cli("inbox", "override", 3, "--note", "it's; DROP TABLE log", "--reason", "prox")
    cli("inbox", "undo", 2)
    found = {item["id"]: item for item in exceptions("--all")}
    assert [found[n]["status"] for n in (1, 2, 3)] == ["accepted", "open", "overridden"]
    assert (found[1]["label"], found[2]["label"]) == (before[1], None)
    assert found[3]["label"] not in (None, before[3])
    assert (found[3]["reason"], found[3]["note"]) == ("proxy", "it's; DROP TABLE log")
    entries = answer("inbox", "log")["entries"]
    assert [entry["action"] for entry in entries] == ["accept", "accept", "override", "undo"]
    assert all(entry["user"] and entry["time"] for entry in entries)
    assert (entries[2]["suggested"], entries[2]["classifier_version"]) == (before[3], 1)
    assert entries[3]["old_label"] == before[2]
    assert "proxy: it's" in cli("inbox", "log", 3).stdout


def test_a_batch_with_a_conflict_records_nothing(filed):
    cli("inbox", "accept", 2)
    assert "undo it first" in error("inbox", "override", 1, 2)
    assert "no exception has the id 999" in error("inbox", "accept", 1, 999)
    assert "nothing to undo" in error("inbox", "undo", 1)
    assert "workspace's list" in error("inbox", "accept", 1, "--reason", "whim")
    assert "nothing was recorded" in error(
        "inbox", "override", 1, "--expect", shown(1)["suggested"]
    )
    assert len(answer("inbox", "log")["entries"]) == 1


def test_sorting_and_filtering(filed):
    losses = [item["pnl"] for item in exceptions("--sort", "largest")]
    assert losses == sorted(losses)
    doubt = [abs(item["p_model_issue"] - 0.5) for item in exceptions("--sort", "least-certain")]
    assert doubt == sorted(doubt)
    wanted = [
        i for i in exceptions() if i["suggested"] == "model_issue" and i["date"][:4] != "2017"
    ]
    assert exceptions("--filter", "model_issue -2017-") == wanted != []


@pytest.mark.parametrize("order", ORDERS)
def test_reading_only_the_changes_gives_the_same_list(filed, order):
    workspace, query = open_workspace(filed), Query(order=order)
    cli("inbox", "accept", 7)
    before = read_inbox(workspace)
    cli("inbox", "accept", 1, 4)
    cli("inbox", "undo", 7)
    after, whole = read_inbox(workspace, before), read_inbox(workspace)
    changes = [(before.items[number], after.items[number]) for number in after.changed]
    listed = query.reselect(query.select(before.items.values()), changes)
    expected = query.select(whole.items.values())
    assert [item.filed for item in listed] == [item.filed for item in expected]
    assert after.waiting == len(expected)


def test_a_provisional_item_firms_up(filed, prices):
    day = exceptions()[3]["date"]
    root = make_workspace(Path("growing"), prices[:day])
    counts = []
    for more in (0, 2, 6):
        prices.iloc[: prices.index.get_loc(day) + 1 + more].to_csv(root / "market" / "prices.csv")
        cli("-w", root, "run")
        [item] = exceptions("-w", root, "--filter", day)
        counts.append((len(item["forward_p"]), item["provisional"], item["restated"]))
    assert counts == [(1, True, False), (3, True, False), (5, False, False)]


@pytest.mark.usefixtures("brisk")
def test_restated_data_flags_or_withdraws_and_keeps_the_decision(filed):
    [item] = answer("inbox", "accept", 1)["exceptions"]
    assert restate(filed, item["date"], -1e6)["restated"] == 1
    found = shown(1)
    assert (found["status"], found["restated"], found["pnl"]) == ("accepted", True, -1e6)
    assert found["decided_on"]["clean_pnl"] == item["pnl"]
    assert restate(filed, item["date"], 0)["withdrawn"] == 1
    assert (shown(1)["status"], shown(1)["label"]) == ("withdrawn", item["label"])
    assert answer("classifier", "show")["decisions"] == 0
    restate(filed, item["date"], item["pnl"])
    assert (shown(1)["status"], shown(1)["restated"]) == ("accepted", False)
    assert answer("inbox", "verify")["ok"]


@pytest.mark.usefixtures("brisk")
def test_exceptions_of_days_on_which_nothing_was_held_are_withdrawn(filed):
    rows = pd.read_csv(filed / "positions.csv").assign(date="2018-01-02")
    empty = rows.assign(date="2015-01-01", quantity=0)
    pd.concat([empty, rows]).to_csv(filed / "positions.csv", index=False)
    cli("run", code=2)
    cli("run", "--restate")
    found = {(item["date"] > "2018-01-02", item["status"]) for item in exceptions("--all")}
    assert found == {(False, "withdrawn"), (True, "open")}
    assert [item["id"] for item in exceptions("--all", "--filter", "#1")] == [1]


def test_a_new_model_of_record_spares_the_past(filed):
    before = exceptions()
    (filed / "varterm.toml").write_text('[record]\nmodel = "ewma"\n')
    assert "is the model of record after" in cli("run").stderr
    assert exceptions() == before


def test_a_second_level_is_filed_too(filed):
    count = len(exceptions())
    (filed / "varterm.toml").write_text("[inbox]\nlevels = [0.975]\n")
    cli("run")
    levels = [item["level"] for item in exceptions()]
    [wider] = answer("backtest", "--level", 0.975)["results"]
    assert (levels.count(0.99), levels.count(0.975)) == (count, wider["exceptions"])


def test_exported_decisions_import_elsewhere(filed, prices):
    cli("inbox", "override", 1, "--note", "=cmd()")
    cli("inbox", "accept", 2)
    cli("inbox", "export", "labels.csv")
    assert pd.read_csv(io.StringIO(cli("inbox", "export").stdout))["note"][0] == "'=cmd()"
    twin = make_workspace(Path("twin"), prices)
    cli("-w", twin, "run")
    assert answer("-w", twin, "import", "--labels", "labels.csv")["labels"]["decided"] == 2
    assert answer("-w", twin, "import", "--labels", "labels.csv")["labels"]["unchanged"] == 2
    assert answer("-w", twin, "inbox", "show", 1)["note"] == "=cmd()"
    cli("init", "bare")
    assert answer("-w", "bare", "import", "--labels", "labels.csv")["labels"]["examples"] == 2
    assert answer("-w", "bare", "classifier", "show")["decisions"] == 2
