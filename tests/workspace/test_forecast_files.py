from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.helpers import answer, cli, error
from varterm.errors import InputError
from varterm.portfolio.feeds.units import unit_mismatch
from varterm.tables.reader import read_table
from varterm.tables.table import Conventions
from varterm.tables.vocabulary import DATE
from varterm.workspace.files.feed_files import read_daily_pnl
from varterm.workspace.files.forecast_file import read_forecasts
from varterm.workspace.files.pnl_file import read_clean_pnl

# Against a VaR of 0.02 there are two exceptions, and with the sign mistaken there would be one.
GAINS = np.array([0.004, -0.025, 0.007, -0.006, 0.031, -0.009, -0.022, 0.005])


def table(columns, gains=GAINS):
    days = pd.bdate_range("2023-05-01", periods=len(gains), name="date")
    pd.DataFrame(columns, days).to_csv("given.csv")
    return read_table(Path("given.csv"), Conventions(), DATE)


def read(columns):
    return read_forecasts(table(columns), level_is_given=False)


@pytest.mark.parametrize(
    ("heading", "sign"),
    [
        ("Loss", -1),
        ("realised_loss", -1),
        ("Verlust", -1),
        ("P&L (loss positive)", -1),
        ("Return", 1),
        ("log_ret", 1),
        ("Profit/Loss", 1),
    ],
)
def test_losses_and_returns_stand_for_pnl(heading, sign):
    [given] = read({heading: sign * GAINS, "var": 0.02, "actual_loss": -GAINS, "stop_loss": 9})
    assert given.columns["clean_pnl"] == pytest.approx(GAINS)
    assert given.columns["actual_pnl"] == pytest.approx(GAINS)


def test_pnl_wins_over_a_loss_beside_it():
    [given] = read({"loss": np.maximum(-GAINS, 0), "pnl": GAINS, "var": 0.02})
    assert given.columns["clean_pnl"] == pytest.approx(GAINS)


def test_losses_of_doubtful_sign_are_refused():
    with pytest.raises(InputError, match="positive or negative, as VaR is negative"):
        read({"loss": GAINS, "var": -0.02})
    only_negative = -np.arange(1.0, 31)
    with pytest.raises(InputError, match="no positive number"):
        read_daily_pnl(table({"loss": only_negative}, only_negative), "desk")


def test_a_books_pnl_may_be_losses_but_not_returns():
    losses = table({"loss": -GAINS})
    assert read_daily_pnl(losses, "desk")["desk"].figures[:, 0] == pytest.approx(GAINS)
    assert read_clean_pnl(losses, ["desk"])["desk"].values == pytest.approx(GAINS)
    with pytest.raises(InputError, match="holds returns"):
        read_daily_pnl(table({"return": GAINS}), "desk")


@pytest.mark.parametrize(
    ("heading", "level"),
    [
        ("VaR_garch_0.05", 0.95),
        ("VaR_0.025_garch", 0.975),
        ("garch_0.01_VaR", 0.99),
        ("garch_VaR_0.05", 0.95),
        ("garch_var_975", 0.975),
        ("VaR 5% garch", 0.95),
        ("VaR 10d 97.5% (EUR)", 0.975),
        ("var_t_2.5pct", 0.975),
        ("var_t_0_05", 0.95),
        ("var_garch(1,1)", None),
        ("var_hs_250", None),
        ("var_5d", None),
    ],
)
def test_a_heading_gives_the_level_or_its_tail(heading, level):
    [given] = read({"pnl": GAINS, heading: 0.02})
    assert given.level == level


@pytest.mark.parametrize("heading", ["var_hs_5", "var_q05", "var_hs_0.03", "var_95_evt_0.1"])
def test_a_number_that_may_be_a_tail_is_not_ignored(heading):
    with pytest.raises(InputError, match="--level"):
        read({"pnl": GAINS, heading: 0.02})


@pytest.mark.parametrize(("alpha", "level"), [(0.05, 0.95), (2.5, 0.975), (0.083, None)])
def test_an_alpha_column_is_the_level_if_it_holds_a_usual_one(alpha, level):
    [given] = read({"pnl": GAINS, "var": 0.02, "alpha": alpha})
    assert given.level == level


def test_one_model_at_two_tails_keeps_each_es():
    first, second = read(
        {"pnl": GAINS, "t_VaR_0.01": 0.03, "t_ES_0.01": 0.04, "t_VaR_0.025": 0.02, "t_ES_0.025": 1}
    )
    assert first.family == second.family
    assert (first.columns["es"][0], second.columns["es"][0]) == (0.04, 1)


def test_a_level_that_the_heading_seems_to_deny_is_questioned():
    table({"loss": -GAINS, "var_hs_95": 0.02})
    found = answer("backtest", "--forecasts", "given.csv", "--level", 99)
    assert found["results"][0]["exceptions"] == 2
    assert "may mean 95%" in found["warnings"][0]
    table({"pnl": GAINS, "var_hs_0.05": 0.02})
    assert "no VaR at 99%" in error("backtest", "--forecasts", "given.csv", "--level", 99)


@pytest.mark.parametrize(
    "columns",
    [
        {"return": GAINS, "var": "2%", "es": "3%"},
        {"return": GAINS, "VaR (%)": 2, "es": 3},
        {"return": GAINS, "VaR (%)": 2, "es": 0.03},
        {"Return %": 100 * GAINS, "var": 0.02, "es": 0.03},
        {"return_pct": 100 * GAINS, "VaR (bp)": 200, "ES (bp)": 300},
    ],
)
def test_stated_units_are_brought_together(columns):
    [given] = read(columns)
    assert given.columns["clean_pnl"] == pytest.approx(GAINS)
    assert (given.columns["var"][0], given.columns["es"][0]) == pytest.approx((0.02, 0.03))


def test_a_unit_stated_once_may_hold_for_both():
    [given] = read({"pnl": 100 * GAINS, "VaR (%)": 2})
    assert (given.columns["clean_pnl"][0], given.columns["var"][0]) == pytest.approx((0.4, 2))


@pytest.mark.parametrize(("pnl", "var"), [(GAINS, 2), (1e6 * GAINS, 0.02)])
def test_units_that_differ_unstated_are_warned_of(pnl, var):
    table({"pnl": pnl, "var": var})
    assert "different units" in cli("backtest", "--forecasts", "given.csv").stderr


@pytest.mark.parametrize("days", [20, 250, 2500])
def test_a_poor_model_is_told_from_a_wrong_unit(days):
    pnl = np.random.default_rng(days).standard_t(4, days)
    found = [bool(unit_mismatch(np.array([3.75 * times]), pnl)) for times in (0.01, 0.2, 5, 100)]
    assert found == [True, False, False, True]
