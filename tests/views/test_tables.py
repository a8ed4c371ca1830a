"""What a table gives up when it is short of room."""

import pytest

from varterm.views.table import Column, table


@pytest.mark.parametrize(
    ("width", "shown"), [(18, "SPX put 4200…06-17"), (16, "SPX put …06-17"), (13, "SPX put…06-17")]
)
def test_a_strike_is_shown_whole_or_not_at_all(width, shown):
    rows = table([Column("", shrinks=True)], [["SPX put 4200 2022-06-17"]], width)
    assert rows[1].plain == shown


@pytest.mark.parametrize(("width", "shown"), [(10, "aa  bb  cc"), (8, "aa bb cc"), (7, "aa  bb")])
def test_a_column_that_crowds_the_others_closes_their_gaps_before_it_goes(width, shown):
    columns = [Column(""), Column(""), Column("", optional=1, crowds=True)]
    assert table(columns, [["aa", "bb", "cc"]], width)[1].plain == shown
