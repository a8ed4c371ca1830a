"""The summary that ends `run`, and what needs attention."""

import pytest

from tests.helpers import answer, cli
from tests.jobs.morning.test_total import PRICES, firm, pnl_of, var_of
from varterm.jobs.morning import summary
from varterm.jobs.risk import firm as statuses
from varterm.views.firm import sparkline, tree

__all__ = ["firm"]

FIRST, LAST = (day.date() for day in PRICES.index[[0, -1]])
HELD = f"""date,book,symbol,quantity
{FIRST},fund/größe,AAA,100
{LAST},fund/größe,AAA,2000
{FIRST},quiet,BBB,500
"""
SETTINGS = f"today = {LAST}\n[books.fund]\nlimit = 1000\n"


def test_a_run_ends_with_the_morning_page_as_plain_mail(firm):
    firm(HELD, SETTINGS)
    mail = cli("run", code=3).stdout.partition("Needs attention\n")[2]
    assert mail.startswith("BREACH") and "not acknowledged" in " ".join(mail.split())
    assert "größe" in mail and mail.replace("größe", "").isascii()
    assert max(map(len, mail.splitlines())) <= 80
    ran, shown = answer("run", code=3)["summary"], answer("firm", code=3)
    assert ran["attention"] == shown["attention"]
    assert [alert["kind"] for alert in ran["attention"]][:2] == ["breach", "jump"]
    assert ran["total"]["var"] == pytest.approx(shown["total"]["var"])
    for after_the_run, afresh in zip(ran["books"], shown["books"], strict=True):
        assert after_the_run == pytest.approx(afresh)
    fund = shown["books"][0]
    assert fund["previous_var"] == pytest.approx(var_of(pnl_of(PRICES[:-1], AAA=100)))
    assert (fund["main_reason"], fund["limit_status"], fund["data_age"]) == (
        "bought AAA",
        "breach",
        0,
    )


def test_the_summary_of_a_large_firm_neither_values_nor_backtests_again(firm, monkeypatch):
    firm(HELD.replace("2000", "101"))
    monkeypatch.setattr(summary, "_SMALL_FIRM", 0)
    for name in ("book_at", "cached_roll", "explain_change"):
        monkeypatch.setattr(statuses, name, lambda *_: pytest.fail("it was worked out again"))
    ran = answer("run")["summary"]
    assert ran["total"]["var"] == pytest.approx(var_of(pnl_of(AAA=101, BBB=500)))
    before, now = (var_of(pnl_of(prices, BBB=500)) for prices in (PRICES[:-1], PRICES))
    assert ran["books"][-1]["change"] == pytest.approx(now - before)


@pytest.mark.slow
def test_the_zone_counts_the_days_before_the_inbox_starts(firm):
    firm(
        "book,symbol,quantity\nb,AAA,1\n",
        f'[record]\nmodel = "historical:window=20"\n[inbox]\nstart = {LAST}\n',
    )
    [ran], [shown] = answer("run")["summary"]["books"], answer("firm")["books"]
    assert ran["exceptions"] == shown["exceptions"] > 1


def test_a_sparkline_shows_a_jump_and_makes_little_of_a_ripple():
    assert sparkline([100, 100, 150, 200]) == "▁▁▅█"
    assert set(sparkline([100, 100.5, 99.5, 101])) <= set("▄▅")
    assert sparkline([0, 0]) == "▅▅" and sparkline([1]) == ""


def test_sorting_the_tree_keeps_sub_books_under_their_parents():
    sizes = {"a": 1, "a/x": 1, "a/x/deep": 9, "a/y": 2, "b": 3, "lone/z": 0}
    names = tree(list(sizes), lambda book: -sizes[book])
    assert list(names.values()) == ["b", "a", "├ y", "└ x", "  └ deep", "lone/z"]
