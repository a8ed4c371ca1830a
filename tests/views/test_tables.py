"""What a table gives up when it is short of room."""

import pytest

from varterm.views.table import LAST_TO_GO, Column, figure, table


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


@pytest.mark.parametrize(
    ("width", "shown"),
    [
        (26, ["Book       Loss/VaR  Label", "portfolio     1.41x  model"]),
        (21, ["Book   Loss/VaR Label", "portfolio 1.41x model"]),
        (20, ["Book  Loss/VaR Label", "portfol… 1.41x model"]),
        (19, ["Book       Label", "portfolio  model"]),
    ],
)
def test_a_title_reaches_over_the_names_before_its_column_goes(width, shown):
    columns = [Column("Book", shrinks=True), figure("Loss/VaR", LAST_TO_GO), Column("Label")]
    assert [row.plain for row in table(columns, [("portfolio", "1.41x", "model")], width)] == shown
