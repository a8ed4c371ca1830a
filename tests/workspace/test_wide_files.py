"""The quick reader of vectors gives what the full one gives, or leaves the file to it."""

import numpy as np
import pytest

from varterm.errors import InputError
from varterm.portfolio.book_names import BookNames
from varterm.tables.reader import read_table
from varterm.tables.table import Conventions
from varterm.workspace.files.feed_files import VECTOR_KEY, read_vectors
from varterm.workspace.files.pnl_file import respelt
from varterm.workspace.files.wide_files import WideTable, read_wide_table

NUMBERED = ",".join(f"s{number}" for number in range(1, 41))
DATED = ",".join(map(str, np.datetime64("2023-01-01") + np.arange(40)))


def file_of(labels="date,book", headings=NUMBERED, rows=("2024-01-02,a", "2024-01-03,a")):
    figures = np.random.default_rng(0).normal(scale=100, size=(len(rows), 39)).round(3)
    lines = (f"{row},{','.join(map(str, pnl))},7" for row, pnl in zip(rows, figures, strict=True))
    return "\n".join([f"{labels},{headings}", *lines, ""])


PLAIN = file_of()
TRADES = ("2024-01-02,a,t1", "2024-01-02,a,t2", "2024-01-02,b,t1")
REGULAR = {
    "plain": PLAIN,
    "from Windows": "\ufeff" + PLAIN.replace("\n", "\r\n"),
    "a short vector": PLAIN.replace(",7\n", ",\n", 1),
    "a blank column": PLAIN.replace(",7\n", ",\n"),
    "a hole": PLAIN.replace("12.573", ""),
    "a respelt book": PLAIN.replace("03,a", "03,A"),
    "losses": file_of(headings=NUMBERED.replace("s", "loss_")),
    "columns out of order": file_of(headings=",".join(reversed(NUMBERED.split(",")))),
    "a column missing": PLAIN.replace("s40", "s41"),
    "dated columns": file_of(headings=DATED),
    "a VaR column": file_of("date,var", rows=("2024-01-02,5", "2024-01-03,6")),
    "a scenario among the labels": file_of("s0,date", rows=("5,2024-01-02", "6,2024-01-03")),
    "trades": file_of("date,book,trade_id", rows=TRADES),
    "a trade twice": file_of("date,book,trade_id", rows=(*TRADES, TRADES[0])),
    "a wrong date": PLAIN.replace("01-03", "13-33"),
}
IRREGULAR = {
    "a title": f"Vectors\n{PLAIN}",
    "a footer": f"{PLAIN}End of report\n",
    "a total": file_of(rows=("2024-01-02,a", "Total,")),
    "a blank line": PLAIN.replace("7\n", "7\n\n", 1),
    "the header again": 2 * file_of(headings=NUMBERED.replace("s", "")),
    "padding": PLAIN.replace(",a,", ", a,"),
    "quotes": PLAIN.replace("12.573", '"1,257.3"'),
    "a word": PLAIN.replace("12.573", "inf"),
    "an overflow": PLAIN.replace("12.573", "1e999"),
    "a cell too many": PLAIN.replace(",7\n", ",7,8\n"),
    "a cell too few": PLAIN.replace(",7\n", "\n", 1),
    "thousands": file_of(headings=NUMBERED.replace(",", " (000),") + " (000)"),
}


def outcome(reader, path):
    try:
        table = respelt(reader(path, Conventions(), VECTOR_KEY), BookNames())
        by_book, warnings = read_vectors(table, "main", oldest_first=False)
    except InputError as error:
        return str(error)
    return {book: vars(vectors) for book, vectors in by_book.items()}, warnings, table.skipped or []


@pytest.mark.parametrize("name", REGULAR | IRREGULAR)
def test_both_readers_agree(tmp_path, name):
    text = (REGULAR | IRREGULAR)[name]
    assert (text == PLAIN) == (name == "plain")
    (path := tmp_path / "vectors.csv").write_bytes(text.encode())
    np.testing.assert_equal(outcome(read_wide_table, path), outcome(read_table, path))
    if name in REGULAR:
        assert isinstance(read_wide_table(path, Conventions(), VECTOR_KEY), WideTable)


def test_decimal_commas_are_left_to_the_full_reader(tmp_path):
    (path := tmp_path / "vectors.csv").write_text(PLAIN)
    assert not isinstance(read_wide_table(path, Conventions(decimal=","), VECTOR_KEY), WideTable)
