"""Adding trades up into what each book holds at each close."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import groupby

from varterm.notices import Notice, NoticeKind
from varterm.portfolio.positions import Position
from varterm.portfolio.stated import Stated
from varterm.text import counted, listed
from varterm.workspace.files.positions_file import Row


def added_up(trades: Sequence[Row], source: str) -> tuple[list[Row], Notice]:
    """Return each book on each day that it traded, and a warning that says what was done."""
    books: dict[str, dict[object, Position]] = {}
    rows = []
    for (day, book), of_the_day in groupby(sorted(trades, key=_day_and_book), _day_and_book):
        held = books.get(book, {})
        for trade in (row.position for row in of_the_day):
            before = held[trade.holding].size if trade.holding in held else 0.0
            # A trade's price and value say nothing of what is held later.
            stated = trade.stated and Stated(trade.stated.name, trade.stated.identifiers)
            size = round(before + trade.size, 9) + 0.0
            held[trade.holding] = replace(trade, size=size, other_size=None, stated=stated)
        rows += [Row(day, position) for position in held.values()]
        books[book] = {key: position for key, position in held.items() if position.size}
    short = [each.name for held in books.values() for each in held.values() if each.size < 0]
    text = (
        f"{source}: this is a list of {counted(len(trades), 'trade')}, added up into positions; "
        "what was held before the first is not counted, nor are cash and splits"
    )
    if short:
        text += f"; more was sold than bought of {listed(short, 4)}, which counts as short"
    return rows, Notice(NoticeKind.POSITIONS, text, source=source, trades=len(trades), short=short)


def _day_and_book(row: Row) -> tuple[date, str]:
    return row.start, row.position.book
