"""Daily holdings are kept as columns, which must change no figure and lose no check."""

import pickle
from datetime import date

import numpy as np
import pandas as pd
import pytest

from varterm.errors import InputError
from varterm.jobs.data.frames import dated_table, frame_inputs
from varterm.portfolio.book_names import BookNames
from varterm.portfolio.lots import sizes_of
from varterm.portfolio.positions import Position, held_in
from varterm.portfolio.reconciling.ledger import reconcile
from varterm.tables.table import Conventions
from varterm.workspace.files.positions_file import build_ledger
from varterm.workspace.files.positions_folder import PositionsReader
from varterm.workspace.store.holdings_text import HoldingsReader, HoldingsWriter

DAYS = pd.bdate_range("2022-01-03", periods=100)


def ledger_of(tmp_path, text):
    (path := tmp_path / "positions.csv").write_text(text)
    lists, _ = PositionsReader(Conventions(), lambda book: 1000.0, BookNames()).lists_at(path)
    return build_ledger(lists)


@pytest.fixture(scope="module")
def fund():
    """Eight names, of which one lists late and one halts; six are held, in new sizes each day."""
    rng = np.random.default_rng(0)
    prices = pd.DataFrame(100 * np.exp(rng.normal(0, 0.01, (100, 8)).cumsum(axis=0)), DAYS)
    prices = prices.add_prefix("S")
    prices.iloc[:55, 2] = prices.iloc[60:72, 3] = np.nan
    rows = [
        (day, f"S{(name + row // 9) % 8}", rng.integers(100, 900))
        for row, day in enumerate(DAYS[60:])
        for name in range(6)
    ]
    return prices, pd.DataFrame(rows, columns=["date", "symbol", "quantity"])


def stretches(prices, holdings):
    return frame_inputs(prices, holdings, None, None).history("portfolio").stretches


def test_each_row_keeps_its_own_size_line_and_figures(tmp_path):
    ledger = ledger_of(
        tmp_path,
        "date,book,symbol,side,quantity,value\n"
        "2024-01-03,a,X,short,7,70\n2024-01-02,A,X,short,-5,55\n2024-01-02,a,Y,long,,30\n"
        "2024-01-03,a,Y,long,0,\n2024-01-04,a,X,short,9,91\n",
    )
    days = ledger.snapshots["a"]
    assert [day.start.day for day in days] == [2, 3, 4]
    assert [sizes_of(day.positions).tolist() for day in days] == [[-5, 30], [-7], [-9]]
    found = [
        (each.size, each.other_size, each.stated.value, each.where[-6:])
        for day in pickle.loads(pickle.dumps(days))
        for each in day.positions
    ]
    assert found == [
        (-5, -55, -55, "line 3"),
        (30, None, 30, "line 4"),
        (-7, -70, -70, "line 2"),
        (-9, -91, -91, "line 6"),
    ]


def test_a_bond_is_priced_on_the_date_of_each_row(tmp_path):
    rows = (f"2024-01-0{day},UST,1000,bond,2030-01-15,4%,99\n" for day in (2, 3))
    ledger = ledger_of(
        tmp_path, "date,symbol,quantity,type,maturity,coupon,price\n" + "".join(rows)
    )
    assert [each.priced_on for each in ledger.positions()] == [date(2024, 1, 2), date(2024, 1, 3)]


@pytest.mark.parametrize(
    ("size", "message"),
    [("-1", "negative size"), ("1e19", "too large"), ("", "no quantity"), ("x", "not a number")],
)
def test_a_bad_row_is_named_though_the_same_holding_was_fine_before(tmp_path, size, message):
    rows = (f"2024-01-0{day},X,long,{cell}\n" for day, cell in enumerate([1, 2, size, size], 2))
    with pytest.raises(InputError, match=f"line 4.*{message}"):
        ledger_of(tmp_path, "date,symbol,side,quantity\n" + "".join(rows))


def test_a_symbols_first_row_is_checked_and_its_last_if_it_is_sold(tmp_path, fund):
    held = {4: "S0 S1 S4", 5: "S1 S0", 6: "S1 S5", 7: "S5"}
    rows = (
        f"2022-01-0{day},{name},1,100\n" for day, names in held.items() for name in names.split()
    )
    ledger = ledger_of(tmp_path, "date,symbol,quantity,value\n" + "".join(rows))
    market = frame_inputs(*fund, None, None).market
    [book] = reconcile(ledger, market, lambda book: None, correct=False).books
    checked = [(check.position.symbol, check.day.day) for check in book.past]
    assert checked == [("S0", 4), ("S1", 4), ("S4", 4), ("S5", 6), ("S1", 6), ("S0", 5)]


def test_a_bonds_price_is_a_term_and_a_stocks_is_only_stated(tmp_path):
    lines = ["date,symbol,type,quantity,price,maturity,coupon"]
    for day in range(10, 30):
        lines += [
            f"2024-01-{day},X,,5,{day},,",
            f"2024-01-{day},UST,bond,100,9{day / 10},2030-01-15,2%",
        ]
    days = ledger_of(tmp_path, "\n".join(lines)).snapshots["portfolio"]
    stocks, bonds = zip(*(day.positions for day in days), strict=True)
    assert [stock.stated.price for stock in stocks] == list(range(10, 30))
    assert len({bond.instrument for bond in bonds}) == 20
    assert [each.symbol for each in held_in(days)].count("X") == 1


def test_a_frames_cells_read_as_they_print():
    frame = pd.DataFrame(
        {
            "mixed": pd.Series([1, 1.0, True, None], dtype=object),
            "float": [0.1, np.nan, 0.1, 2.0],
            "whole": pd.array([3, None, 3, 4], dtype="Int64"),
            "date": pd.to_datetime(["2024-01-02", None, "2024-01-02", "2024-01-03"]),
            "category": pd.Categorical(["b", "a", None, ""]),
        }
    )
    printed = [
        ["" if pd.isna(cell) else str(cell) for cell in row] for row in frame.itertuples(False)
    ]
    assert list(dated_table(frame, "pnl").rows) == printed


def test_a_history_makes_no_object_for_each_row(fund, monkeypatch):
    made = []
    monkeypatch.setattr(Position, "__post_init__", lambda position: made.append(position))
    for stretch in stretches(*fund):
        stretch.pnl(50)
        stretch.digests()
    assert 8 <= len(made) <= len(fund[1]) / 8


def test_a_folder_of_nightly_files_reads_as_one_file_does_and_as_thriftily(
    tmp_path, fund, monkeypatch
):
    holdings = fund[1].assign(book=np.random.default_rng(1).choice(["b", "a"], len(fund[1])))
    expected = ledger_of(tmp_path, holdings.to_csv(index=False))
    (folder := tmp_path / "nights").mkdir()
    for night, (day, rows) in enumerate(holdings.groupby("date")):
        # Some nights have their date in the name alone, and one has it on half of its rows.
        rows = rows.drop(columns="date") if night % 3 else rows
        rows = rows.assign(date=rows.date.where(np.arange(6) < 3)) if night == 3 else rows
        rows.to_csv(folder / f"fund_{day:%Y%m%d}.csv", index=False)
    made = []
    with monkeypatch.context() as patch:
        patch.setattr(Position, "__post_init__", lambda position: made.append(position))
        lists, _ = PositionsReader(Conventions(), lambda book: None, BookNames()).lists_at(folder)
        ledger = build_ledger(lists)
    assert len(made) <= 2 * 2 * 8 + 6  # For each layout, book and symbol; and that night.

    def held(ledger):
        return {
            (book, day.start): sorted((each.symbol, each.size) for each in day.positions)
            for book, days in ledger.snapshots.items()
            for day in days
        }

    assert held(ledger) == held(expected)
    last = ledger.snapshots[holdings.book.iloc[-1]][-1].positions[-1]
    assert last.where == f"{folder}/fund_{DAYS[-1]:%Y%m%d}.csv line 7"


@pytest.mark.parametrize("size", [3.0, -1e15, 1e16, 0.1])
def test_stored_sizes_are_written_as_python_writes_a_float(size):
    held = Position("X", size), Position("Y 5%d", 2.0)
    text = HoldingsWriter().text(held)
    assert [line.partition("\t")[0] for line in text.splitlines()] == [repr(size), "2.0"]
    assert HoldingsReader("portfolio").lists([(text, "a"), ("", "b"), (text, "c")]) == [
        held,
        (),
        held,
    ]


def test_summing_on_the_grid_agrees_with_revaluing_each_filled_window(fund):
    for stretch in stretches(*fund):
        windows = enumerate(stretch.windows(50))
        expected = np.array([stretch.revalue(row, moves, 1) for row, moves in windows])
        assert stretch.pnl(50) == pytest.approx(expected, rel=1e-10, abs=1e-8)


def test_a_digest_changes_with_what_is_known_by_its_close_and_with_nothing_else(fund):
    def changed_rows(prices, holdings):
        before, after = (
            [digest for stretch in stretches(*files) for digest in stretch.digests().tolist()]
            for files in (fund, (prices, holdings))
        )
        return [
            row for row, pair in enumerate(zip(before, after, strict=True)) if len(set(pair)) > 1
        ]

    prices, holdings = fund
    nudged, swapped, resized = prices.copy(), prices.copy(), holdings.copy()
    nudged.iloc[90, 5] = np.nextafter(prices.iloc[90, 5], 0)
    swapped.iloc[10, [4, 5]] = prices.iloc[10, [5, 4]].to_numpy()
    resized.loc[6 * 20, "quantity"] += 1
    assert changed_rows(nudged, holdings) == list(range(30, 40))
    assert changed_rows(swapped, holdings) == list(range(40))
    assert changed_rows(prices, resized) == [20]
