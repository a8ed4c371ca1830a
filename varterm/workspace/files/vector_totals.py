"""A book's vectors from rows that break it down: trades add up, and risk groups do not."""

import re
from collections.abc import Sequence

import numpy as np

from varterm.arrays import Dates, Flags, Floats, Ints
from varterm.errors import InputError
from varterm.tables.table import Table
from varterm.tables.vocabulary import is_among, is_total
from varterm.text import quoted

TRADE = (
    *("trade id", "trade", "trade ref", "trade number", "trade no", "deal id", "deal", "deal ref"),
    *("deal number", "deal no", "position id", "instrument id", "security id", "instrument"),
    *("security", "isin", "cusip", "symbol", "ticker", "position"),
)
GROUP = ("risk class", "risk type")

_TOTAL_WORD = re.compile(r"(?<![a-z])(sub|grand)?totals?$|^totals?(\s*:| (of|for) )", re.IGNORECASE)
_ROUNDING_OF_A_TRADE = 0.5
_ROUNDING_OF_A_TOTAL = 1e-3


def is_whole(label: str) -> bool:
    """Whether a label stands for everything, and not for one part."""
    return label.casefold() in ("", "all") or is_total(label) or bool(_TOTAL_WORD.search(label))


def group_labels(table: Table) -> list[str]:
    """Return each row's risk class and type, or "" where it has all of them."""
    columns = [table.text(n) for n, heading in enumerate(table.header) if is_among(heading, GROUP)]
    rows = list(zip(*columns, strict=True)) or [()] * len(table.rows)
    labels = {row: "" if all(map(is_whole, row)) else ", ".join(row) for row in set(rows)}
    return [labels[row] for row in rows]


def book_totals(
    table: Table, books: Ints, closes: Dates, pnl: Floats, scenario_dates: Dates | None = None
) -> tuple[Flags, Floats]:
    """Return which rows stand for a whole book, and `pnl` with the book's total in those rows.

    `books` numbers each row's book, and `pnl` is (rows, scenarios). With `scenario_dates`, each
    row holds one scenario.
    """
    trade_column = table.find(*TRADE)
    kept = np.ones(len(pnl), dtype=bool)
    if trade_column is None and table.find(*GROUP) is None:
        return kept, pnl
    vectors, trades = _numbered(books, closes), _ranks(table.text(trade_column))
    kept = _of_all_risks(table, _numbered(vectors, trades))
    if trade_column is None:
        return kept, pnl
    names = table.text(trade_column)
    sums = vectors if scenario_dates is None else _numbered(vectors, scenario_dates)
    rows = _each_trade_once(table, names, np.flatnonzero(kept), _numbered(sums, trades))
    is_a_total = np.isin(trades, trades[_first_rows_of_totals(names, trades)])
    parts, stated = rows[~is_a_total[rows]], rows[is_a_total[rows]]
    kept, totals = np.zeros_like(kept), pnl.copy()
    # A total without trades is all that there is to read.
    kept[stated[~np.isin(vectors[stated], vectors[parts])]] = True
    if len(parts):
        _, starts, owners, counts = np.unique(
            sums[parts], return_index=True, return_inverse=True, return_counts=True
        )
        heads = parts[starts]
        lacks = _lacking_scenarios(vectors[parts], trades[parts], sums[parts])
        lacks |= (np.isnan(pnl[parts]) != np.isnan(pnl[heads])[owners]).any(axis=1)
        for row in parts[lacks].tolist():
            raise InputError(
                f"{table.where(row)}: {quoted(names[row])} has other scenarios than the rest of "
                f"its book on {closes[row]}, so they cannot be added; give every trade the same"
            )
        kept[heads], totals[heads] = True, np.add.reduceat(pnl[parts], starts)
        stated = stated[~kept[stated]]
        places = np.searchsorted(sums[heads], sums[stated]).clip(max=len(heads) - 1)
        agrees = _agree(pnl[stated], totals[heads[places]], counts[places])
        for row in stated[~agrees | (sums[heads[places]] != sums[stated])].tolist():
            raise InputError(
                f"{table.where(row)}: {quoted(names[row])} looks like a total, but is not the sum "
                "of its book's trades; remove the row, or if it is a trade, give it another name"
            )
    return kept, totals


def _of_all_risks(table: Table, owners: Ints) -> Flags:
    """Leave out the risk classes and types of each owner that also has a row for all of them.

    They overlap and miss cross effects, so their sum is never the whole.
    """
    labels = group_labels(table)
    groups = _ranks(labels)
    is_all = np.array([not label for label in labels])
    has_all = np.isin(owners, owners[is_all])
    _, first_rows = np.unique(owners, return_index=True)
    for row in np.flatnonzero(~has_all & (groups != groups[first_rows][owners])).tolist():
        raise InputError(
            f"{table.where(row)}: {quoted(labels[row])} is one of several risk groups, which do "
            "not add up to the whole; export the rows whose risk class and type are All"
        )
    return np.asarray(is_all | ~has_all)


def _each_trade_once(table: Table, names: Sequence[str], rows: Ints, keys: Ints) -> Ints:
    """Sort rows by key, so that a sum does not depend on the file's order, and drop repeats."""
    rows = rows[keys[rows].argsort(kind="stable")]
    repeats = np.flatnonzero(np.diff(keys[rows]) == 0) + 1
    for before, row in zip(rows[repeats - 1].tolist(), rows[repeats].tolist(), strict=True):
        if table.rows[before] != table.rows[row]:
            raise InputError(
                f"{table.where(row)}: the trade {quoted(names[row])} is also on {table.row_word} "
                f"{table.lines[before]}; keep one, or if both count, give each its own name"
            )
    return np.delete(rows, repeats)


def _first_rows_of_totals(names: Sequence[str], trades: Ints) -> list[int]:
    _, first_rows = np.unique(trades, return_index=True)
    return [row for row in first_rows.tolist() if is_whole(names[row])]


def _lacking_scenarios(vectors: Ints, trades: Ints, sums: Ints) -> Flags:
    """Flag the rows of each trade that has fewer rows than its vector has scenarios."""
    _, first_rows = np.unique(sums, return_index=True)
    owners = _numbered(vectors, trades)
    return np.asarray(np.bincount(owners)[owners] < np.bincount(vectors[first_rows])[vectors])


def _agree(stated: Floats, summed: Floats, trade_counts: Ints) -> Flags:
    """Whether each stated total is the sum, but for the rounding of its trades."""
    rounding = _ROUNDING_OF_A_TRADE * trade_counts[:, None]
    close = np.abs(stated - summed) <= rounding + _ROUNDING_OF_A_TOTAL * np.abs(summed)
    return np.asarray((close | (np.isnan(stated) & np.isnan(summed))).all(axis=1))


def _ranks(cells: Sequence[str]) -> Ints:
    ranks = {cell: rank for rank, cell in enumerate(sorted(set(cells)))}
    return np.array([ranks[cell] for cell in cells])


def _numbered(first: Ints, second: Ints | Dates) -> Ints:
    """Number the distinct pairs from 0, in sorted order."""
    distinct, ranks = np.unique(second, return_inverse=True)
    return np.asarray(np.unique(first * len(distinct) + ranks, return_inverse=True)[1])
