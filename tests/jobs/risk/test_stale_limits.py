"""A limit is met only by a figure of today's book."""

import numpy as np
import pandas as pd
import pytest
import time_machine

from tests.driver import running
from tests.helpers import answer, cli

FIRM = "book,symbol,value\nfirm/a,AAA,30000000\nfirm/a,BBB,19000000\nfirm/b,CCC,1000\n"


def set_up(desk, prices, settings, positions=FIRM):
    prices.to_csv(desk / "market" / "prices.csv")
    (desk / "positions.csv").write_text(positions)
    (desk / "varterm.toml").write_text(f"[inbox]\nstart = 2019-07-01\n{settings}\n")


def test_a_small_halted_position_does_not_hide_a_breach(desk, prices):
    prices.iloc[-30:, :2] *= np.cumprod(np.tile([[0.9], [1.1]], (15, 1)), axis=0)
    set_up(desk, prices, "")
    true_var = answer("firm")["books"][0]["var"]
    prices.iloc[-40:, 2] = np.nan
    set_up(desk, prices, f"[books.firm]\nlimit = {true_var / 1.66}")
    firm = answer("firm", code=3)["books"][0]
    assert firm["utilisation"] == pytest.approx(1.66, abs=0.001)
    assert (firm["as_of"], firm["price_age"]) == (str(prices.index[-1].date()), 40)
    assert "CCC (last on" in cli("firm", code=3).stderr
    assert "firm: its limit was not checked" in cli("firm", "--gaps", "drop", code=2).stderr


@pytest.mark.parametrize("command", ["risk", "run", "firm"])
@pytest.mark.parametrize(
    ("ended", "book", "message"),
    [
        (["CCC"], "firm/b", "other data runs to 2019-08-07"),
        (["AAA"], "firm/a", "61% of it has stale prices"),
        ([], "frim", "no such book"),
    ],
)
def test_a_stale_figure_or_a_missing_book_is_no_success(
    desk, prices, command, ended, book, message
):
    prices.loc[prices.index[-12] :, ended] = np.nan
    set_up(desk, prices, f'[books."{book}"]\nlimit = 1e9')
    assert message in cli(command, code=2).stderr


def test_a_long_holiday_is_not_stale(desk, prices):
    prices.iloc[-6:, 2] = np.nan
    set_up(desk, prices, '[books."firm/b"]\nlimit = 1e9')
    assert [book["status"] for book in answer("firm")["books"]] == ["ok"] * 3


async def test_prices_that_stop_coming_are_noticed(desk, prices):
    set_up(desk, prices, "[books.firm]\nlimit = 1e9")
    cli("run")  # Years after the last close, this is a study of the past.
    with time_machine.travel(prices.index[-1] + pd.Timedelta(days=1, hours=12)):
        cli("run")
    assert "no newer data has come" in cli("run", code=2).stderr
    async with running(desk, (80, 24)) as app:
        await app.press("6")
        assert "STALE" in app.row("firm ")
