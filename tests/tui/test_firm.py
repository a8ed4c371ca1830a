"""The Firm page."""

import re

import pytest

from tests.driver import running
from tests.helpers import answer, cli, exceptions
from tests.jobs.morning.test_total import PRICES, firm, pnl_of, var_of

__all__ = ["firm"]


@pytest.mark.slow
async def test_the_firm_view_agrees_with_each_command(demo):
    cli("run")
    open_books = [item["book"] for item in exceptions()]
    books = {one["book"]: one for one in answer("firm")["books"]}
    for risk, tested in zip(answer("risk")["results"], answer("backtest")["results"], strict=True):
        own = books[risk["book"]]
        assert (own["var"], own["utilisation"], own["zone"]) == (
            risk["var"],
            risk["utilisation"],
            tested["zone"],
        )
        assert own["open"] == open_books.count(risk["book"])
    most = max(books.values(), key=lambda one: one["open"])
    async with running(demo, (80, 24)) as app:
        await app.press("6", "s", "s", "s")
        assert f"{most['var']:,.0f}" in app.row(f">{most['book']}")
        await app.press("enter")
        assert most["book"] in app.row("1 Desk") and f"{most['var']:,.0f}" in app.row(
            "historical*  "
        )


async def test_from_a_breach_through_its_reason_and_a_hedge_to_the_log(firm):
    first, last = (day.date() for day in PRICES.index[[0, -1]])
    rows = [(first, "BBB", 100), (first, "AAA", 100), (last, "BBB", 100), (last, "AAA", 2000)]
    held = "".join(f"{day},fund,{symbol},{size},{symbol[0]}-team\n" for day, symbol, size in rows)
    root = firm(
        f"date,book,symbol,quantity,team\n{held}{first},calm,IDX,10,I-team\n",
        f"today = {last}\n[books.fund]\nlimit = 1500\n",
    )
    async with running(root, (80, 24)) as app:
        await app.press("6")
        assert "not acknowledged" in app.row(">BREACH") and "trades" in app.row("OVER")
        total = var_of(pnl_of(AAA=2000, BBB=100, IDX=10))
        assert f"Firm {total:,.0f}" in app.words and "diversification" in app.words
        breach = answer("firm", "--readonly", code=3)["attention"][0]["text"]
        assert len(breach) > 80 and breach in app.words and "trades" in app.row(f"{total:,.0f}")
        await app.press("c", *"team", "enter")
        assert "Firm · by team" in app.screen and ">A-team" in app.screen
        await app.press("enter")
        assert "fund" in app.row(">AAA")
        await app.press("escape", "escape", "G")
        assert "trades added" in app.words and "bought 1,900 AAA" in app.words
        await app.press("enter")
        assert "2,000" in app.row(">AAA")
        await app.press("h")
        within = re.search(r"(\d) +Within", app.screen)
        assert within, app.screen
        await app.press(within[1])
        assert "What if you sell" in app.words and "unsaved" in app.screen
        await app.press("6", "tab", "enter", "a", *"selling AAA", "enter")
        assert "Acknowledged B1" in app.words
        await app.press("6")
        assert "not acknowledged" not in app.words and "acknowledged" in app.row(">BREACH")
    entries = answer("inbox", "log")["entries"]
    assert [(entry["action"], entry["book"]) for entry in entries] == [
        ("open_breach", "fund"),
        ("acknowledge_breach", "fund"),
    ]
    assert entries[-1]["note"] == "selling AAA"
    cli("inbox", "verify")
