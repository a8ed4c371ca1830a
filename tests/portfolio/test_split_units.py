"""A split changes no figure, however the prices and the rows around it are dated.

The right figures are those of the same simulated stock without the split.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.helpers import answer, cli
from tests.market.test_splits import BOTH, DAYS, GROWTH, by_symbol, stock
from tests.nights import Firm
from varterm.jobs.books.editing import Draft, save
from varterm.jobs.data.loading import Sources, load
from varterm.portfolio.positions import Position
from varterm.workspace.folder import Workspace

pytest_plugins = ["tests.nights"]

EX_ROW = 300
FILES = ("--prices", "prices.csv", "--positions", "book.csv")


def prices_of(ratio, hole=range(0), *, listed=True, rescaled=False):
    bars = stock({EX_ROW: ratio} if ratio != 1 else {}, rescaled=rescaled)
    bars.loc[bars.index[hole], BOTH] = np.nan
    return by_symbol(bars[[*BOTH, "Stock Splits"] if listed else BOTH])


def write_book(rows, ratio):
    """On each date the same shares and puts, in that day's terms. None is an undated row."""
    lines = ["date,symbol,quantity,type,strike,expiry,vol"]
    for row in rows:
        day = "" if row is None else DAYS[row]
        new = ratio if row is None or row >= EX_ROW else 1
        put = f"put,{400 / new},2017-01-20,30%"
        lines += [f"{day},AAA,{100 * new},,,,", f"{day},AAA,{-40 * new},{put}", f"{day},ZZZ,90,,,,"]
    Path("book.csv").write_text("\n".join(lines))


def risk_on(row, *flags):
    [result] = answer("risk", *FILES, "--as-of", DAYS[row], *flags)["results"]
    return [result["value"], result["var"]]


def figures(ratio, rows, hole=range(0), **vendor):
    prices_of(ratio, hole, **vendor).to_csv("prices.csv")
    write_book(rows, ratio)
    cli("backtest", *FILES, "--series", "days.csv")
    days = pd.read_csv("days.csv")[["var", "pnl"]].to_numpy().ravel()
    return [*days, *risk_on(EX_ROW), *risk_on(EX_ROW, "--gaps", "drop"), *risk_on(399)]


@pytest.mark.parametrize(
    ("ratio", "rows", "hole", "vendor"),
    [
        (4, [0], range(300, 301), {}),
        (0.1, [0], range(290, 380), {}),
        (4, [0, 300], range(300, 301), {"rescaled": True}),
        (4, [0, 300], range(300, 301), {"listed": False}),
        (0.1, range(280, 330), range(290, 320), {"listed": False}),
        (2, [300, 350], range(290, 320), {"listed": False}),
        (2, [295, 350], range(290, 320), {"listed": False}),
        (2, [295], range(290, 320), {}),
        (20, [0, 300], range(298, 400), {"rescaled": True}),
        (20, [None], range(0), {}),
        (20, [None], range(298, 400), {"rescaled": True}),
        (20, [None, 350], range(299, 302), {"listed": False}),
    ],
)
def test_a_split_changes_no_figure(ratio, rows, hole, vendor):
    split, whole = (figures(each, rows, hole, **vendor) for each in (ratio, 1))
    assert split == pytest.approx(whole)


def test_a_split_that_is_listed_inside_a_long_forward_filled_halt_counts_once():
    bars = stock({EX_ROW: 4})
    bars.loc[bars.index[290:380], BOTH] = bars[BOTH].iloc[289].to_numpy()
    by_symbol(bars).to_csv("prices.csv")
    Path("book.csv").write_text(f"date,symbol,quantity\n{DAYS[0]},AAA,100\n")
    assert risk_on(280)[0] == pytest.approx(400 * GROWTH.iloc[280])
    assert risk_on(399)[0] == pytest.approx(400 * GROWTH.iloc[399])


def test_a_lagged_series_with_no_close_on_its_ex_date():
    values = []
    for ratio in (4, 1):
        prices_of(ratio, range(300, 301)).to_csv("prices.csv")
        write_book([0], ratio)
        values.append(risk_on(EX_ROW, "--lag", "AAA"))
    assert values[0] == pytest.approx(values[1])


def test_rows_that_may_be_from_either_side_of_a_split_are_reported():
    prices_of(4, range(290, 320), listed=False).to_csv("prices.csv")
    Path("book.csv").write_text(f"date,symbol,quantity\n{DAYS[305]},AAA,400\n")
    result = answer("risk", *FILES)
    assert result["results"][0]["value"] == pytest.approx(400 * GROWTH.iloc[-1])
    assert "taken to be from after it" in result["warnings"][0]


def test_undated_arguments_are_of_the_date_asked_for_and_a_workspaces_are_todays(tmp_path):
    prices_of(20).to_csv("prices.csv")
    Path("book.csv").write_text("symbol,quantity\nAAA,100\n")
    close = 4 * GROWTH.iloc[280]
    assert risk_on(280)[0] == pytest.approx(100 * close)
    typed = answer("risk", "AAA=100", "--prices", "prices.csv", "--as-of", DAYS[280])
    assert typed["results"][0]["value"] == pytest.approx(100 * close)
    firm = Firm(tmp_path / "firm")
    firm.prices(310, prices_of(20))
    firm.holds("symbol,quantity\nAAA,100\n")
    todays = answer("-w", firm.root, "risk", "--as-of", DAYS[280])
    assert todays["results"][0]["value"] == pytest.approx(5 * close)
    assert "count as 5 " in todays["warnings"][0]


@pytest.mark.usefixtures("brisk")
@pytest.mark.parametrize("nights", [[310], [299, 300, 310]])
def test_an_undated_nightly_file_files_the_same_exceptions_across_a_split(tmp_path, nights):
    registers = []
    for ratio in (20, 1):
        firm = Firm(tmp_path / str(ratio), f"[inbox]\nstart = {DAYS[270]}\n")
        for night in nights:
            firm.prices(night, prices_of(ratio))
            firm.holds(f"symbol,quantity\nAAA,{100 * ratio if night >= EX_ROW else 100}\n")
            firm.run()
        assert firm.actions() == []
        registers.append(firm.register())
    assert registers[0] == registers[1] != []


def test_saving_while_the_first_close_is_awaited_keeps_the_new_units(tmp_path):
    firm = Firm(tmp_path / "firm")
    firm.prices(305, prices_of(3, range(298, 400)))
    firm.holds(f"date,symbol,quantity\n{DAYS[301]},AAA,100\n")
    workspace = Workspace(firm.root)
    inputs = load(workspace, Sources())
    save(workspace, inputs, Draft().replacing(inputs.ledger, None, Position("ZZZ", 7)))
    assert pd.read_csv(workspace.positions_path)["quantity"].tolist() == [100, 100, 7]
