import os
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from varterm.errors import InputError, StorageError
from varterm.files import write_atomically
from varterm.market.price_files import read_prices
from varterm.tables.containers import Blob
from varterm.tables.reader import keyed_table, sheets_of
from varterm.tables.table import Conventions
from varterm.workspace.files.positions_file import read_rows


def table(text):
    return keyed_table(
        sheets_of(Blob("file", "", text.encode()), Conventions()), Conventions(), ("a", "symbol")
    )


def read(content, **conventions):
    Path("BA.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    series = read_prices([Path("BA.csv")], Conventions(**conventions))[0]["BA"]
    return dict(zip(series.dates.astype(str).tolist(), series.values.tolist(), strict=True))


@pytest.mark.parametrize(
    "content",
    [
        "date,BA\n2020-01-02,1234.5\n2020-01-13,2\n",
        "\ufeffDate,BA\r\n2020-01-13,2\r\n2020-01-02,1234.5\r\n\r\n",
        "Datum;BA\n02.01.2020;1.234,5\n13.01.2020;2\n",
        'Date,BA\n1/2/2020,"$1,234.50"\n1/3/2020,N/A\n1/13/2020,2\n',
        "date\tBA\n02-Jan-20\t1234.5\n13-Jan-20\t2\n".encode("utf-16"),
        "Prices\n\ndate,symbol,close\n20200102,BA,1234.5\n20200113,BA,2\n20200113,X,9\n",
        "Date,Open,Close,Adj Close\n2020-01-02 00:00:00+09:00,7,8,1234.5\n2020-01-13,7,8,2\n",
    ],
)
def test_layouts(content):
    assert read(content) == {"2020-01-02": 1234.5, "2020-01-13": 2}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (b"PK\x03\x04\x00\x00", "cannot be unpacked"),
        (b"\x00\x01\x02\x00\x00\xff", "not a text file"),
        ("date,BA\n2020-01-02,1.5\n2020-01-03,abc\n", 'line 3, column "BA": "abc"'),
        ('date,BA\n2020-01-02,1.5\n2020-01-03,"1.234,5"\n', "pass --decimal ,"),
        ("date,BA\n01/02/2020,1\n", "--date-order"),
        ("date;BA\n2020-01-02;1,234\n", "--decimal"),
        (
            "date,BA\n" + "".join(f"2020-01-0{n},1\n2020-01-0{n},2\n" for n in range(1, 8)),
            "both 1 and 2",
        ),
        ('date,BA\n2020-01-02,"1,084"\n', "--decimal"),
        ("date,BA\n2020-01-02,1\n,2\n2020-01-06,3\n", "line 3.*not a date"),
        ("date,BA\n2020-01-02,1\n2020-13-45,2\n", "line 3.*not a date"),
        ("date,BA\n2020-13-45,1\n2020-01-03,2\n", "line 2.*not a date"),
        ("<html><table>", "HTML"),
        ("Дата,Цена\n2020-01-02,1\n".encode("cp1251"), "--encoding"),
        ("date,BA\n2020-02-30,1\n2020-03-02,1\n", "line 2.*not a date"),
        ("date,BA\n2020-01-02,1,5\n", "3 fields"),
        ("date,BA\n2020-01-02,1e999\n2020-01-03,1\n", "not a number"),
        ("date,BA,BA\n2020-01-02,1,2\n", "two columns"),
        ("2020-01-02,1\n2020-01-03,2\n", "add a header"),
        ('date,BA\n2020-01-02,"1\n2020-01-03,2\n', "never closed"),
    ],
)
def test_doubt_is_an_error(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_convention_settles_the_doubt():
    content = "date;BA\n01/02/2020;1,234\n"
    assert read(content, decimal=",", date_order="dmy") == {"2020-02-01": 1.234}
    assert read(content, decimal=".", date_order="mdy") == {"2020-01-02": 1234}


@given(st.lists(st.floats(-1e12, 1e12), min_size=1, max_size=9))
def test_numbers_read_back_exactly(values):
    text = "a,b\n" + "".join(f"x,{value!r}\n" for value in values)
    assert table(text).numbers(1).tolist() == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("symbol,size\nA,1", '"quantity"'),
        ("symbol,quantity\nA,", "line 2: no quantity"),
        ("symbol,quantity,side\nA,-1,long", "negative size"),
        ("symbol,quantity,side\nA,1,flat", "write long or short"),
        ("symbol,value (USD 000s)\nA,1", "in thousands"),
        ("symbol,quantity\nA,1\nB", "line 3: no quantity"),
        ("symbol,quantity,strike\nA,1,50", "set type to call"),
        ("symbol,weight\nA,60", "write 60%"),
    ],
)
def test_positions_that_would_be_misread_are_refused(content, message):
    with pytest.raises(InputError, match=message):
        read_rows(table(content), lambda book: 1.0)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    Path("kept.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(StorageError, match="No space left"):
        write_atomically(Path("kept.csv"), b"new")
    assert [path.read_text() for path in tmp_path.glob("*.*")] == ["old"]
