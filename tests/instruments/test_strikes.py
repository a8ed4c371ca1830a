"""Strikes that cannot be meant, and far ones that can."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import varterm
from tests.helpers import answer
from tests.market.test_splits import BOTH, DAYS, GROWTH, by_symbol, read, stock
from varterm.errors import DataWarning
from varterm.instruments.option import Option
from varterm.market.series import Market
from varterm.portfolio.positions import Position
from varterm.portfolio.term_checks import term_warnings

EXPIRY = date(2017, 1, 20)


def warnings_for(bars, times_the_spot, *, is_call=True, row=-1, expiry=EXPIRY):
    terms = Option(is_call, 0.3, strike=times_the_spot * bars["Close"].iloc[row], expiry=expiry)
    return term_warnings(
        [Position("AAA", 1, instrument=terms)], Market({"AAA": read(bars)}), DAYS[row]
    )


@pytest.mark.parametrize("is_call", [True, False])
@pytest.mark.parametrize(
    ("splits", "times", "words"),
    [
        ({}, 110, "about 100 times"),
        ({}, 0.009, "about a hundredth"),
        ({}, 10, "far above"),
        ({}, 0.1, "far below"),
        ({}, 1000, "far above"),
        ({380: 20}, 21, "before the 20-for-1 split"),
        ({380: 2}, 2.1, "before the 2-for-1 split"),
        ({370: 2, 380: 3}, 6, "multiply the quantity by 6"),
        ({380: 0.1}, 0.1, "before the 1-for-10 split"),
    ],
)
def test_a_strike_in_the_wrong_unit_is_named(splits, times, words, is_call):
    [warning] = warnings_for(stock(splits), times, is_call=is_call)
    assert words in warning


def test_a_strike_from_after_a_split_that_meets_a_close_from_before():
    [warning] = warnings_for(stock({380: 4}), 0.25, row=370)
    assert "after the 4-for-1 split" in warning


def test_honest_strikes_raise_no_warning():
    for times in (0.2, 0.5, 1, 2, 4):
        assert warnings_for(stock(), times, is_call=times > 1) == []
    assert warnings_for(stock({20: 2}), 2) == warnings_for(stock({380: 20}), 2) == []
    assert warnings_for(stock(), 1e-4) == warnings_for(stock(), 100, expiry=DAYS[9]) == []
    collapse = pd.DataFrame({"Close": GROWTH * np.geomspace(1, 0.01, len(GROWTH))})
    assert warnings_for(collapse, 80, is_call=False) == []
    like_the_vix = pd.DataFrame({"Close": 15 * np.exp(0.4 * np.sin(np.arange(400) / 3))}, DAYS)
    assert warnings_for(like_the_vix, 12) == []


def test_pence_against_yahoos_pounds(yahoo):
    yahoo.currencies["AAA"] = "GBp"
    Path("book.csv").write_text(
        "symbol,quantity,type,strike,expiry,vol\nAAA,9,call,120,2020-01-17,30%"
    )
    warning, _fixed_vol = answer("risk", "--positions", "book.csv")["warnings"]
    assert warning.startswith("book.csv line 2: the strike of AAA call 120 2020-01-17 is about 100")
    assert warning.endswith("write 1.2")


@pytest.mark.parametrize("job", [varterm.risk, varterm.backtest, varterm.stress_replay])
def test_each_job_warns_once(job):
    terms = {"type": "put", "strike": 45_000, "expiry": EXPIRY, "vol": "30%"}
    book = pd.DataFrame([{"symbol": "AAA", "quantity": 1, **terms}])
    with pytest.warns(DataWarning) as caught:
        job(by_symbol(stock()[BOTH]), book)
    assert sum("in pence" in str(warning.message) for warning in caught) == 1
