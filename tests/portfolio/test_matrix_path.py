"""Revaluing many closes by matrix products gives what revaluing each alone does."""

from dataclasses import dataclass

import numpy as np
import pytest

from tests.helpers import simulated_prices
from varterm.jobs.data.loading import Sources, load
from varterm.portfolio.feeds.feed import FeedScenarios, Vectors
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.workspace.folder import Workspace

BOOKS = """book,symbol,quantity,currency,proxy,type,moneyness,tenor,vol
stocks,AAA,100,,,,,,
stocks,BBB,-70,,,,,,
stocks,CCC,50,,AAA,,,,
mixed,AAA,100,,,,,,
mixed,EEE,80,EUR,,,,,
mixed,EUR,5000,EUR,,cash,,,
mixed,BBB,300,,,call,1,1y,20%
hedged,AAA,137,,,,,,
hedged,TWIN,-137,,,,,,
"""


@pytest.fixture
def held(desk, prices):
    euro = simulated_prices(seed=3)
    more = prices.assign(TWIN=prices["AAA"], EEE=euro["AAA"], EURUSD=euro["IDX"] / 100)
    more.to_csv(desk / "market" / "prices.csv")
    (desk / "positions.csv").write_text(BOOKS)
    inputs = load(Workspace(desk), Sources(offline=True))
    return lambda book, rows: inputs.history(book).stretches[0].take(np.array(rows))


@pytest.mark.parametrize("book", ["stocks", "mixed"])
def test_it_agrees_with_each_close_alone(held, book):
    for rows in (range(260, 400), [300, 300, 300], [399, 270, 271, 333]):
        block = held(book, rows)
        for horizon in (1, 10):
            windows = enumerate(block.windows(250, horizon))
            alone = [block.revalue(row, moves, horizon) for row, moves in windows]
            np.testing.assert_allclose(block.pnl(250, horizon), alone, rtol=1e-10, atol=1e-10)


def test_a_perfect_hedge_has_no_pnl(held):
    assert not held("hedged", range(260, 400)).pnl(250).any()


def test_a_subclass_keeps_its_own_moves(held):
    @dataclass(frozen=True, eq=False)
    class Doubled(PositionScenarios):
        def windows(self, count, horizon=1):
            return (2 * moves for moves in super().windows(count, horizon))

    block = held("stocks", range(260, 270))
    doubled = Doubled(block.basket, block.steps, block.amounts)
    np.testing.assert_allclose(doubled.pnl(250), 2 * block.pnl(250), atol=1e-10)


def test_a_feeds_moves_are_dated_by_its_calendar_and_by_every_day_before_it():
    calendar = np.array(["2024-01-05", "2024-01-08", "2024-01-09"], dtype="datetime64[D]")
    feed = FeedScenarios(Vectors(calendar[[0, 2]], np.ones((2, 3))), calendar, np.arange(2))
    expected = [["2024-01-03", "2024-01-04", "2024-01-05"], calendar.astype(str).tolist()]
    assert feed.all_move_dates(3).astype(str).tolist() == expected
    assert [feed.move_dates(row, 3).astype(str).tolist() for row in range(2)] == expected
