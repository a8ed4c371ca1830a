"""Reading a regular file by columns gives what reading it by rows does."""

import random

import numpy as np
import pytest

from varterm.tables.columns import combined_codes
from varterm.tables.containers import blobs_at
from varterm.tables.delimited import regular_text, text_sheet

CELLS = ("", "1", "-2.5", "2024-01-02", "2024-01-03", "Société Générale", " BA ", "BA", "x" * 17)


def blob_of(tmp_path, text):
    path = tmp_path / "file.csv"
    path.write_bytes(text.encode())
    return next(iter(blobs_at(path)))


@pytest.mark.parametrize("seed", range(20))
def test_columns_have_the_cells_and_the_lines_of_the_rows(tmp_path, seed):
    rng = random.Random(seed)
    separator, end = rng.choice(",;\t|"), rng.choice(["\n", "\r\n"])
    cells = (*CELLS, f'"a{separator} ""b"""') if seed % 2 else CELLS
    rows = [[str(row % 7), *rng.choices(cells, k=3)] for row in range(40)]
    lines = map(separator.join, [["n", "a", "b", "c"], *rows])
    blob = blob_of(tmp_path, end.join(lines) + rng.choice(["", end]))
    sheet, body = regular_text(blob, None)
    assert [*sheet.records, *body] == text_sheet(blob, None).records


@pytest.mark.parametrize(
    "below",
    ["1,2,3\n4", "1,2\n\n3,4", '1,"a\nb"\n2,c', '1,"a\n2,b', "1,2\r3,4", "1," + "x" * 200, ""],
)
def test_any_other_file_is_left_to_the_reader_of_rows(tmp_path, below):
    assert regular_text(blob_of(tmp_path, f"a,b\n{below}"), None) is None


def test_combined_codes_are_equal_only_for_equal_rows():
    columns = np.random.default_rng(0).integers(0, 90, (30, 50)).repeat(2, axis=1)
    codes = combined_codes(*columns)
    assert (codes[::2] == codes[1::2]).all()
    assert len(set(codes)) == 50
