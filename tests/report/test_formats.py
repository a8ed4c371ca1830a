"""Every format reads one declaration of the columns, and keeps users' text as text."""

import io
from html.parser import HTMLParser
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import varterm
from tests.helpers import answer, cli, make_workspace
from varterm.columns import Column, Columns, Kind
from varterm.jobs.risk.var import RISK_COLUMNS
from varterm.report import sections

RECENT = ("--start", "2019-06-01")


class Tables(HTMLParser):
    """A page's tags, and the rows of cells under each heading."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.by_title = set(), {}
        self._open = self._rows = None
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self._open = tag
        if tag == "tr":
            self._rows.append([])
        elif tag in ("th", "td"):
            self._rows[-1].append("")

    def handle_endtag(self, tag):
        self._open = None

    def handle_data(self, data):
        if self._open == "h2":
            self._rows = self.by_title[data] = []
        elif self._open in ("th", "td"):
            self._rows[-1][-1] += data


def first_row(rows):
    titles, values, *_ = rows
    return dict(zip(titles, values, strict=True))


def test_a_column_declared_once_reaches_every_format(desk, prices, monkeypatch):
    doubled = Column("Twice VaR", "twice_var", Kind.MONEY, lambda risk: 2 * risk.var)
    monkeypatch.setitem(RISK_COLUMNS, doubled.key, doubled)

    def section(validation):
        columns = RISK_COLUMNS.pick("book", "twice_var")
        return sections.Section(title="Doubled", columns=columns, rows=validation.risks)

    monkeypatch.setattr(sections, "SECTIONS", [section])
    [record] = answer("risk")["results"]
    expected = pytest.approx(2 * record["var"])
    assert record["twice_var"] == expected
    assert pd.read_csv(io.StringIO(cli("risk", "--format", "csv").stdout)).twice_var[0] == expected
    frame = varterm.risk(prices, pd.read_csv(desk / "positions.csv"))
    assert frame.twice_var[0] == expected
    assert list(frame) == list(record)
    cli("report", "out.xlsx", *RECENT)
    assert first_row(openpyxl.load_workbook("out.xlsx")["Doubled"].values)["Twice VaR"] == expected
    cli("report", "out.html", *RECENT)
    shown = first_row(Tables("out.html").by_title["Doubled"])["Twice VaR"]
    assert float(shown.replace(",", "")) == pytest.approx(2 * record["var"], abs=0.5)


def test_two_columns_cannot_share_a_key():
    with pytest.raises(ValueError, match="same key"):
        Columns(Column("VaR", "var"), Column("ES", "var"))


@pytest.mark.parametrize("name", ['"><script>alert(1)<b>{{7*7}}', "=1+1"])
def test_a_books_name_stays_text(name, prices, tmp_path):
    positions = pd.DataFrame({"book": [name], "symbol": "AAA", "quantity": 100})
    workspace = make_workspace(tmp_path / "desk", prices[-300:], positions.to_csv(index=False))
    cli("-w", workspace, "report", "out.html", *RECENT)
    page = Tables("out.html")
    assert "img" in page.tags and not page.tags & {"script", "b"}
    assert first_row(page.by_title["VaR and ES"])["Book"] == name
    cli("-w", workspace, "report", "out.xlsx", *RECENT)
    workbook = openpyxl.load_workbook("out.xlsx")
    assert first_row(workbook["VaR and ES"].values)["Book"] == name
    assert not any(cell.data_type == "f" for sheet in workbook for row in sheet for cell in row)
