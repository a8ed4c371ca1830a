import csv
import io
import json
import sys

import pytest

from varterm.cli.output import show
from varterm.tables.writer import csv_text, export_text, records_text

BOOK = "株式 é"


def test_a_carriage_return_stays_in_its_cell():
    note = "seen\r=1+1"
    rows = [["note", "n"], [note, "1"]]
    for text in (csv_text(rows), export_text(rows), records_text([{"note": note, "n": 1}])):
        assert text == f'note,n\n"{note}",1\n'
    rows = [["a\r\n"], [""], ["b\nc"]]
    assert list(csv.reader(io.StringIO(csv_text(rows, ";"), newline=""))) == rows


@pytest.mark.parametrize("encoding", ["ascii", "latin-1", "utf-16-le"])
def test_machine_readable_output_is_utf8_under_any_locale(monkeypatch, encoding):
    def printed(form):
        monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
        show(form, {"book": BOOK}, [{"book": BOOK}], lambda width: [])
        return sys.stdout.buffer.getvalue().decode("utf-8")

    assert printed("csv") == f"book\n{BOOK}\n"
    assert json.loads(printed("json")) == {"book": BOOK}
