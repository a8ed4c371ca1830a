"""The Firm page."""

import pytest

from tests.driver import running
from tests.helpers import answer, cli, exceptions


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
