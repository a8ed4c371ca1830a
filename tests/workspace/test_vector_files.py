from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.helpers import answer, cli, error, simulated_feed
from varterm.errors import InputError
from varterm.tables.reader import read_table
from varterm.tables.table import Conventions
from varterm.workspace.files.feed_files import VECTOR_KEY, read_vectors

DAYS = ["2023-05-05", "2023-05-04", "2023-05-03"]
TRADES = [("S1", [10, -40, 5]), ("S2", [10, -40, 5]), ("B7", [-3, 20, -50])]
TOTAL = [-40, -60, 17]  # Oldest first.
ORE = "#Portfolio,RiskClass,RiskType,PLDate1,PLDate2,PLAmount\n"


def read(text, book="portfolio", path=Path("vectors.csv")):
    if text:
        path.write_text(text)
    return read_vectors(read_table(path, Conventions(), VECTOR_KEY), book, oldest_first=False)


def one_cell(trades, heading="PnL"):
    rows = [f"{DAYS[0]},{name},{';'.join(map(str, pnl))}" for name, pnl in trades]
    return "\n".join([f"AsOfDate,TradeID,{heading}", *rows])


def numbered(trades, headings=("s1", "s2", "s3")):
    rows = [f"{DAYS[0]},{name},{','.join(map(str, pnl))}" for name, pnl in trades]
    return "\n".join([f"date,deal,{','.join(headings)}", *rows])


def dated(trades):
    return numbered(trades, DAYS)


def long(trades, heading="pnl"):
    rows = [
        f"{DAYS[0]},{name},{day},{amount}"
        for name, pnl in trades
        for day, amount in zip(DAYS, pnl, strict=False)
    ]
    return "\n".join([f"date,instrument,scenario_date,{heading}", *rows])


def ore(groups, starts=("2023-05-04", "2023-05-03", "2023-05-02")):
    return ORE + "".join(
        f"{group},{start},{end},{amount}\n"
        for group, pnl in groups.items()
        for start, end, amount in zip(starts, DAYS, pnl, strict=True)
    )


layouts = pytest.mark.parametrize("layout", [one_cell, numbered, dated, long])


@layouts
@pytest.mark.parametrize(
    "more", [[], TRADES[:1], [("Total", TOTAL[::-1])], [("", TOTAL[::-1]), ("All", TOTAL[::-1])]]
)
def test_trades_are_added_up_once_each(layout, more):
    by_book, warnings = read(layout([*more, *TRADES]))
    assert (by_book["portfolio"].pnl.tolist(), warnings) == ([TOTAL], [])


@layouts
@pytest.mark.parametrize(
    ("row", "problem"),
    [
        (("S1", [1, 2, 3]), 'the trade "S1" is also on line'),
        (("S9", [1, 2]), '"S9" has other scenarios'),
        (("Desk total", [100, 2, 3]), "is not the sum"),
    ],
)
def test_trades_that_do_not_add_up_are_refused(layout, row, problem):
    with pytest.raises(InputError, match=problem):
        read(layout([*TRADES, row]))


def test_trades_stay_with_their_own_book_and_close():
    by_book, _ = read(
        "date,book,trade,risk class,s1,s2\n"
        "2023-05-04,a,T1,FX,1,2\n2023-05-04,b,T1,FX,10,20\n2023-05-05,a,T1,FX,3,4\n"
        "2023-05-04,a,T2,All,100,200\n2023-05-04,a,T2,FX,70,70\n2023-05-04,c,Total,All,7,8\n"
    )
    found = {book: vectors.pnl.tolist() for book, vectors in by_book.items()}
    assert found == {"a": [[202, 101], [4, 3]], "b": [[20, 10]], "c": [[8, 7]]}


def test_scenario_losses_are_negated():
    for text in (
        one_cell(TRADES, "Loss vector"),
        numbered(TRADES, ("loss_1", "loss_2", "loss_3")),
        long(TRADES, "loss"),
    ):
        assert (-read(text).by_book["portfolio"].pnl).tolist() == [TOTAL]
    assert read(one_cell(TRADES, "Profit/Loss")).by_book["portfolio"].pnl.tolist() == [TOTAL]


def test_risk_groups_are_not_added_up():
    groups = {"All,FX,All": [9, 9, 9], "All,All,All": [1, -2, 3], "All,All,DeltaGamma": [1, -2, 4]}
    by_book, [warning] = read(ore(groups | {"PF1,All,All": [5, 6, 7]}), "bank")
    found = {book: vectors.pnl.tolist() for book, vectors in by_book.items()}
    assert found == {"bank": [[3, -2, 1]], "PF1": [[7, 6, 5]]}
    assert str(by_book["bank"].closes[0]) == DAYS[0] == warning.fields["date"]


def test_risk_groups_without_the_whole_do_not_pass_for_it():
    assert "one risk group" in read(ore({"All,FX,All": [1, 2, 3]})).warnings[-1]
    with pytest.raises(InputError, match="do not add up"):
        read(ore({"All,FX,All": [1, 2, 3], "All,InterestRate,All": [1, 2, 3]}))


def test_each_undated_file_in_a_folder_has_its_own_close():
    Path("runs").mkdir()
    text = ore({"All,All,All": [1, 2, 3]})
    Path("runs/friday.csv").write_text(text)
    Path("runs/thursday.csv").write_text(ORE + text.split("\n", 2)[2])
    assert read("", path=Path("runs")).by_book["All"].lengths.tolist() == [2, 3]


def test_moves_over_several_days_are_never_shown_as_daily_in_silence(empty):
    days = pd.bdate_range("2022-01-03", periods=210).strftime("%Y-%m-%d")
    pnl = np.convolve(np.random.default_rng(0).normal(0, 100, 209), np.ones(10), "valid").round()
    rows = (f"All,All,All,{days[n]},{days[n + 10]},{amount}\n" for n, amount in enumerate(pnl))
    Path("ore.csv").write_text(ORE + "".join(rows))
    warned = cli("import", "--vectors", "ore.csv", "--as-of", "2022-12-30").stderr
    assert "10-day VaR" in warned and "when it was struck" not in warned
    found = answer("risk")
    assert (found["as_of"], found["results"][0]["var"]) == ("2022-12-30", -np.sort(pnl)[1])
    assert "overlapping moves" in found["warnings"][0]
    Path("own.csv").write_text(long(TRADES))
    assert "own dates" in error("import", "--vectors", "own.csv", "--as-of", "2022-12-30")


def test_ores_own_output_gives_its_own_var(shared, empty):
    cli("import", "--vectors", shared / "reference" / "ore_historical_PnL.csv")
    theirs = pd.read_csv(shared / "reference" / "ore_var.csv").iloc[0]
    assert answer("risk")["results"][0]["var"] == pytest.approx(-theirs["Quantile_0.010000"])


def test_a_feed_in_two_units_is_warned_of(empty):
    feed = simulated_feed({"desk": 0.3}, days=25)
    warned = feed.load(pnl=feed.pnl.assign(clean_pnl=feed.pnl["clean_pnl"] / 1000, var=2300)).stderr
    assert "largest move is" in warned and "the reported VaR is" in warned
