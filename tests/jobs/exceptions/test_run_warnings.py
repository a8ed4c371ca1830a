"""What `run`, `import` and `data show` warn of, as scripts read it."""

import json
from datetime import date

import pytest

from tests.helpers import answer, cli
from tests.nights import DAYS
from varterm.jobs.data.inspection import inspect
from varterm.tables.table import Conventions

pytest_plugins = ["tests.nights"]
pytestmark = pytest.mark.usefixtures("brisk")

HEADER = "book,symbol,quantity\n"


def details(result, kind):
    """Return the facts of each warning of a kind."""
    assert [warning["text"] for warning in result["warning_details"]] == result["warnings"]
    return [
        {key: value for key, value in warning.items() if key not in ("kind", "text")}
        for warning in result["warning_details"]
        if warning["kind"] == kind
    ]


def test_a_run_gives_the_facts_of_each_warning(firm):
    firm.night(100, HEADER + "firm/a,AAA,100\nfirm/b,BBB,100\n")
    firm.settle("[books.nowhere]\nlevel = 0.9\n")
    result = firm.night(101, "book,symbol,quantity,proxxy\nfirm/a,AAA,100,\n")
    assert details(result, "book_gone") == [
        {"book": "firm/b", "last_seen": DAYS[100], "parent": "firm"}
    ]
    assert details(result, "settings") == [{"section": "nowhere"}]
    [unread] = details(result, "not_read")
    assert (unread["columns"], unread["resembles"]) == (["proxxy"], "proxy")


def test_a_run_gives_a_kind_to_skipped_rows_and_old_prices(firm):
    result = firm.night(100, HEADER + "main,AAA,100\n,Total,100\n")
    assert [facts["lines"] for facts in details(result, "not_read")] == [[3]]
    assert {"series": ["AAA"], "date": DAYS[100]} in details(result, "old_prices")


def test_an_import_gives_a_kind_to_skipped_rows(empty, tmp_path):
    path = tmp_path / "daily.csv"
    path.write_text("date,book,pnl\n2020-01-02,bank,5\nTotal,,5\n")
    result = answer("import", "--pnl", path)
    assert details(result, "not_read") == [{"source": str(path), "lines": [3]}]
    assert details(result, "not_tested") == [{"book": "bank"}]


def test_every_warning_about_a_price_file_has_a_kind(prices, tmp_path):
    prices = prices[:200].assign(remark="checked")
    prices.iloc[50, 0] *= 3
    prices.iloc[60:70, 1] = prices.iloc[60, 1]
    prices.iloc[100:120, 2] = None
    prices.to_csv(path := tmp_path / "closes.csv")
    notices = inspect(path, Conventions(), date.today()).notices()
    assert notices == answer("data", "show", path)["warnings"]
    records = json.loads(json.dumps([notice.to_record() for notice in notices]))
    assert [(record["kind"], record.get("check"), record.get("series")) for record in records] == [
        ("not_read", None, None),
        ("suspect_price", "spike", ["AAA"]),
        ("stale_prices", "stale", ["BBB"]),
        ("price_spacing", "gap", ["CCC"]),
        ("old_prices", None, ["AAA", "BBB", "CCC", "IDX"]),
    ]


def test_a_warning_about_one_book_names_it_once(firm):
    result = firm.night(100, HEADER + "full,AAA,100\nidle,BBB,0\n")
    assert details(result, "empty_book") == [{"book": "idle"}]
    assert "idle: the book is empty; add a position" in result["warnings"]


def test_an_import_counts_the_labels_that_it_leaves_out(firm):
    firm.night(100, HEADER + "main,AAA,100\n")
    firm.holds("date,book,label\n2001-01-02,main,model_issue\n", "labels.csv")
    result = firm.ask("import", "--labels", firm.root / "labels.csv")
    assert details(result, "labels") == [{"outcome": "unmatched", "count": 1}]


def test_a_renaming_that_fails_a_book_is_not_also_a_warning(firm):
    firm.night(100, HEADER + "old,AAA,100\n")
    result = firm.night(101, HEADER + "new,AAA,100\n", code=2)
    assert "new has appeared in place of old" in result["results"][0]["reason"]
    assert details(result, "book_name") == []
    assert "new has appeared in place of old" in str(firm.ask("risk")["warnings"])


def test_only_an_error_in_remembered_holdings_suggests_forgetting_them(firm):
    firm.night(100, HEADER + "main,AAA,100\n")
    [in_the_file] = firm.night(101, HEADER + "main,ZZZ,100\n", code=2)["results"]
    assert "ZZZ" in in_the_file["reason"] and "book forget" not in in_the_file["reason"]
    [remembered] = firm.night(102, HEADER + "main,AAA,100\n", code=2)["results"]
    assert "ZZZ" in remembered["reason"] and "book forget" in remembered["reason"]


def test_an_unknown_model_of_record_is_placed_once(firm):
    (firm.root / "varterm.toml").write_text('[record]\nmodel = "garhc"\n')
    failure = cli("-w", firm.root, "run", code=2)
    assert 'record.model: none is named "garhc"' in failure.stderr
