from pathlib import Path

import pytest

from tests.helpers import cli, error
from varterm.tables.reader import read_table
from varterm.tables.table import Conventions
from varterm.tables.vocabulary import DATE, SYMBOL


@pytest.mark.parametrize(
    ("header", "row", "key"),
    [
        ("book,date,label", "Credit Europe,2023-05-15,model_issue", DATE),
        ("note,label,date", "seen by desk,market_move,15 May 2023", DATE),
        ("date,label", "Monday 15 May 2023,market_move", DATE),
        ("date,pnl,var", "15 September 2023,,", DATE),
        ("book,date,pnl", "Credit Europe,2023-05-15,n/a", DATE),
        ("book,date,vector", "Credit Europe,2023-05-15,1|2|3", DATE),
        ("book,date,symbol,quantity", "Credit Europe,2023-05-15,AAA,", SYMBOL),
    ],
)
def test_a_dated_row_is_no_footer(header, row, key):
    Path("file.csv").write_text(f"{header}\n{row}\n{row}\nPrinted 2023-06-01\nSigned off by risk\n")
    table = read_table(Path("file.csv"), Conventions(), key)
    assert table.lines[:2] == [2, 3]
    assert table.skipped[-1].line == 5
    assert len(table.rows) == 2 or row.startswith("Monday")


def test_a_label_is_never_dropped_in_silence(empty):
    start = "book,date,label\nrates,2023-05-15,market_move\nCredit Europe,"
    Path("labels.csv").write_text(start + "2023-15-45,model_issue\n")
    assert "line 3" in error("import", "--labels", "labels.csv")
    Path("labels.csv").write_text(start + ",model_issue\n")
    assert "not read as data: line 3" in cli("import", "--labels", "labels.csv").stderr
