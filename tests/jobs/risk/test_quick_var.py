from dataclasses import replace

import numpy as np

from tests.helpers import make_workspace, simulated_prices
from varterm.jobs.books.editing import Draft
from varterm.jobs.data.loading import Sources, load
from varterm.jobs.risk.quick_var import QuickCloses, quick_risk
from varterm.jobs.risk.var import book_at, risk_at
from varterm.models.registry import parse_choices
from varterm.workspace.folder import open_workspace


def test_each_edit_gives_the_full_valuations_scenarios_even_as_the_calendar_changes(tmp_path):
    prices = simulated_prices(120)
    prices.iloc[::7, 1] = np.nan
    root = make_workspace(tmp_path / "desk", prices, "symbol,quantity\nAAA,1000\nBBB,1\n")
    saved = load(open_workspace(root), Sources(offline=True))
    _, old = saved.ledger.latest("portfolio")
    closes, lengths = QuickCloses(), set()
    for new in (replace(old, size=2), replace(old, size=9000), replace(old, symbol="CCC"), None):
        inputs = Draft().replacing(saved.ledger, old, new).applied(saved)
        quick, full = closes.latest(inputs, "portfolio"), book_at(inputs, "portfolio")
        assert (quick.as_of, quick.values) == (full.as_of, full.values)
        assert np.array_equal(quick.scenarios.pnl(90), full.scenarios.pnl(90))
        asked = *parse_choices(["historical"], 90), saved.measure("portfolio"), None
        first, last = quick_risk(quick, *asked), risk_at(full, *asked)
        assert (first.var, first.es) == (last.var, last.es)
        lengths.add(int(quick.scenarios.history[0]))
    assert len(lengths) == 2
    unpriced = Draft().replacing(saved.ledger, old, replace(old, symbol="NONE")).applied(saved)
    assert closes.latest(unpriced, "portfolio") is None
