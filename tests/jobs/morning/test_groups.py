"""Risk by the user's own columns, which must survive everything and change nothing."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.helpers import answer, cli, error
from tests.jobs.morning.test_total import MOVES, firm, pnl_of, var_of
from varterm.jobs.books.editing import Draft, save
from varterm.jobs.data.file_import import adopt
from varterm.jobs.data.inspection import inspect
from varterm.jobs.data.loading import Sources, load
from varterm.tables.table import Conventions
from varterm.workspace.folder import Workspace

__all__ = ["firm"]

HELD = """book,symbol,quantity,Sector,trader
eq/a,AAA,1000,Banks,T1
eq/a,AAA,1000,Banks,T2
eq/b,BBB,-400,banks,T2
macro,CCC,300,Oil,T1
macro,IDX,700,,T1
"""


def groups(column):
    return {each["group"]: each for each in answer("firm", "--by", column)["groups"]}


def test_components_are_each_groups_loss_on_the_day_that_sets_var(firm):
    firm(HELD)
    parts = {
        "Banks": pnl_of(AAA=2000, BBB=-400),
        "Oil": pnl_of(CCC=300),
        "(blank)": pnl_of(IDX=700),
    }
    day = sum(parts.values())[-250:].sort_values().index[2]
    found = groups("sector")
    assert found.keys() == parts.keys()
    for name, pnl in parts.items():
        assert found[name]["component_var"] == pytest.approx(-pnl[day], rel=1e-6)
        assert found[name]["standalone_var"] == pytest.approx(var_of(pnl))
    assert groups("trader")["T2"]["standalone_var"] == pytest.approx(
        var_of(pnl_of(AAA=1000, BBB=-400))
    )
    assert "did you mean Sector?" in error("firm", "--by", "sectro")
    assert cli("firm", "--by", "sector", "--format", "csv").stdout.startswith("group,positions,")


@pytest.mark.slow
def test_components_of_a_normal_model_are_those_of_the_closed_form(firm):
    firm(HELD, '[record]\nmodel = "normal"\n')
    found = groups("trader")
    whole = pnl_of(AAA=2000, BBB=-400, CCC=300, IDX=700)[-250:]
    part = pnl_of(AAA=1000, BBB=-400)[-250:]
    beta = np.cov(part, whole)[0, 1] / whole.var()
    assert found["T2"]["share"] == pytest.approx(beta, abs=0.02)  # The mean has the rest.
    assert sum(each["share"] for each in found.values()) == pytest.approx(1)


def test_labels_follow_the_files_and_restate_nothing(firm):
    first, second = (str(day.date()) for day in MOVES.index[[0, -5]])
    held = "date,book,symbol,quantity{0}\n" + f"{first},b,AAA,9{{1}}\n{second},b,AAA,90{{2}}\n"
    root = firm(held.format("", "", ""))
    cli("run")
    (root / "positions.csv").write_text(held.format(",trader", ",T1", ",T2"))
    again = answer("run")
    assert again["filed"] == again["results"][0]["restated"] == 0 and not again["held_back"]
    assert answer("inbox", "log")["entries"] == [] and list(groups("trader")) == ["T2"]


@pytest.mark.slow
def test_labels_survive_saving_moving_and_opening_a_file(firm):
    workspace = Workspace(firm(HELD))
    cli("run")
    inputs = load(workspace, Sources(offline=True))
    ledger = inputs.ledger
    [bank], (oil, _) = ledger.latest("eq/b"), ledger.latest("macro")
    draft = Draft().replacing(ledger, bank, replace(bank, size=-500.0, labels=()))
    save(workspace, inputs, draft.replacing(ledger, oil, replace(oil, book="eq/b", labels=())))
    new = workspace.root.parent / "new.csv"
    new.write_text("symbol,quantity,sector,gain,region\nIDX,5,Funds,12.5,=A1\n")
    adopt(inspect(new, Conventions(), date.today(), None), "new", workspace.root)
    found = groups("sector")
    assert found["Banks"]["standalone_var"] == pytest.approx(var_of(pnl_of(AAA=2000, BBB=-500)))
    assert [found[name]["positions"] for name in ("Oil", "Funds", "(blank)")] == [1, 1, 1]
    assert not {"gain", "region"} & set(pd.read_csv(workspace.positions_path))
