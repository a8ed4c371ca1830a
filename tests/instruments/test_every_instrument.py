"""What must hold for every instrument in the registry, on the example row that it declares."""

import json
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import varterm
from tests.driver import running
from tests.helpers import answer, cli, simulated_prices
from varterm.instruments.base import FactorKind, Instrument, Quotes, RiskFactor
from varterm.instruments.registry import (
    INSTRUMENTS,
    TERMS,
    TYPES,
    instrument_cells,
    parse_instrument,
)
from varterm.instruments.sensitivities import sensitivities
from varterm.jobs.books.drafts import keep_draft, latest_draft, new_draft_path
from varterm.jobs.books.editing import Draft
from varterm.portfolio.positions import Position
from varterm.workspace.folder import open_workspace

SHOCKS = {
    FactorKind.PRICE: ("prices", "-7%", -0.07),
    FactorKind.VOL: ("vols", "+20%", 0.2),
    FactorKind.RATE: ("yields", "+50bp", 0.005),
}


@dataclass(frozen=True)
class Ladder(Instrument):
    """Zero-coupon payments on six yields: more risk factors than any registered type has."""

    types = ("ladder",)
    example = {"symbol": "DGS10", "quantity": "1000", "type": "ladder"}

    def risk_factors(self, symbol):
        others = (RiskFactor(FactorKind.RATE, f"Y{years}") for years in range(2, 7))
        return RiskFactor(FactorKind.RATE, symbol, is_symbol=True), *others

    def price(self, quotes, at, moves, days):
        rates = enumerate(quotes.moved(at, moves), 1)
        return sum(np.exp(-years * rate) for years, rate in rates)


@pytest.fixture
def prices():
    """Simulated, under the demo's names."""
    first, second = simulated_prices(600), simulated_prices(600, seed=2)
    yields = {f"Y{years}": simulated_prices(600, years)["AAA"] / 40 for years in range(2, 7)}
    named = {"SPX": 20 * first["IDX"], "VIX": first["CCC"] / 5, "DGS10": second["AAA"] / 40}
    return pd.DataFrame({**named, "EURUSD": second["IDX"] / 90, **yields})[:-1]  # To a Tuesday.


@pytest.fixture(params=[*INSTRUMENTS, Ladder], ids=lambda kind: kind.__name__)
def row(request, monkeypatch):
    monkeypatch.setitem(TYPES, "ladder", Ladder)
    return dict(request.param.example)


def unit_value(row, prices, day, moves=None, days=0):
    """One unit in dollars, from the instrument's own price and nothing else of varterm's."""
    instrument = parse_instrument(row, "example")
    factors = instrument.risk_factors(row["symbol"])
    levels = [
        prices.loc[day, factor.source] / (1 if factor.kind is FactorKind.PRICE else 100)
        if isinstance(factor.source, str)
        else factor.source
        for factor in factors
    ]
    quotes = Quotes(np.array([day], "datetime64[D]"), factors, [np.array([x]) for x in levels])
    shifts = [
        moves(factor) if moves and isinstance(factor.source, str) else 0.0 for factor in factors
    ]
    is_foreign = instrument.currency(row["symbol"], row.get("currency"), "example") == "EUR"
    fx = prices.loc[day, "EURUSD"] if is_foreign else 1.0
    if is_foreign and moves:
        fx = fx * (1 + moves(RiskFactor(FactorKind.FX, "EURUSD")))
    return fx * instrument.price(quotes, 0, shifts, days)


def past_moves(prices):
    def moves(factor):
        series = prices[factor.source]
        return series.diff() / 100 if factor.kind is FactorKind.RATE else series.pct_change()

    return moves


def test_its_terms_read_back_as_they_are_written(row):
    instrument = parse_instrument(row, "example")
    assert parse_instrument(instrument_cells(instrument), "cells") == instrument
    assert all(TERMS[term.name] == term for term in instrument.terms)
    foreign = next(name for name in ("coupon", "strike") if TERMS[name] not in instrument.terms)
    with pytest.raises(varterm.InputError, match=f"has no {foreign}"):
        parse_instrument({**row, foreign: "0.01"}, "example")


@pytest.mark.parametrize("currency", [{}, {"currency": "EUR"}], ids=["home", "foreign"])
def test_var_pnl_and_shocks_are_those_of_a_plain_revaluation(row, prices, currency):
    row |= currency
    book, size, (yesterday, today) = pd.DataFrame([row]), float(row["quantity"]), prices.index[-2:]
    value, moves = size * unit_value(row, prices, today), past_moves(prices)
    [found] = varterm.risk(prices, book).itertuples()
    scenarios = size * unit_value(row, prices, today, lambda f: moves(f)[-250:].to_numpy(), 1)
    assert (found.value, found.var) == pytest.approx((value, value - np.sort(scenarios)[2]))
    days = (today - yesterday).days
    moved = unit_value(row, prices, yesterday, lambda factor: moves(factor).iloc[-1], days)
    last_pnl = varterm.backtest(prices, book).series["pnl"].iloc[-1]
    assert last_pnl == pytest.approx(size * (moved - unit_value(row, prices, yesterday)))
    shocks = {group: size for group, size, _ in SHOCKS.values()}
    shocked = unit_value(row, prices, today, lambda f: SHOCKS.get(f.kind, [0.0])[-1])
    loss = varterm.stress_shock(prices, book, shocks)["loss"][0]
    assert loss == pytest.approx(value - size * shocked)


def test_every_kind_of_model_takes_it_and_shares_it_out(row, prices):
    book = pd.DataFrame([row, {"symbol": "SPX", "quantity": "1"}])
    models = ["historical", "normal", "covariance", "monte-carlo:paths=2000", "single-factor"]
    totals = varterm.risk(prices, book, model=models, horizon=10).set_index("model")
    parts = varterm.contributions(prices, book, model=models, horizon=10).groupby("model")
    assert (totals["var"] > 0).all()
    assert parts["component_es"].sum()[models].tolist() == pytest.approx(totals["es"].tolist())


def test_a_gap_in_any_of_its_series_costs_no_day(row, prices):
    book = pd.DataFrame([row, {"symbol": "Y2", "value": "1e9"}])
    holed = prices.copy()
    holed.loc[prices.index[400:430], prices.columns.drop("Y2")] = np.nan
    assert len(varterm.backtest(holed, book).series) == len(prices) - 251


def test_a_closed_form_sensitivity_is_the_slope_of_its_price(row, monkeypatch):
    instrument = parse_instrument(row, "example")
    factors = instrument.risk_factors(row["symbol"])
    usual = {FactorKind.PRICE: 2000.0, FactorKind.VOL: 0.2, FactorKind.RATE: 0.03}
    levels = [np.array([usual[factor.kind]]) for factor in factors]
    quotes = Quotes(np.array([date(2017, 4, 11)], "datetime64[D]"), factors, levels)
    declared = sensitivities(instrument, quotes, 0)
    monkeypatch.setattr(type(instrument), "sensitivities", Instrument.sensitivities)
    bumped = sensitivities(instrument, quotes, 0)
    for name in ("delta", "gamma", "vega"):
        expected = getattr(bumped, name) or 0.0
        assert (getattr(declared, name) or 0.0) == pytest.approx(expected, rel=1e-4, abs=1e-9)
    has_rates = any(factor.kind is FactorKind.RATE for factor in factors)
    assert (bumped.dv01 is not None) == has_rates


@pytest.mark.parametrize("kind", INSTRUMENTS, ids=lambda kind: kind.__name__)
async def test_it_survives_a_draft_the_form_the_file_and_the_register(kind, empty, prices):
    row, workspace = kind.example, open_workspace(empty)
    position = Position(row["symbol"], 7.0, instrument=parse_instrument(row, "example"))
    draft = Draft({"portfolio": ()}, {"portfolio": (position,)})
    keep_draft(path := new_draft_path(workspace), draft)
    assert latest_draft(workspace).draft == draft and json.loads(path.read_text())["version"] == 1
    Path(path).unlink()
    prices.to_csv(empty / "market" / "prices.csv")
    pd.DataFrame([row]).to_csv(empty / "positions.csv", index=False)
    cli("run")
    assert answer("inbox", "show", answer("inbox", "list")["exceptions"][0]["id"])["parts"]
    async with running(empty) as app:
        await app.press("e", "7", "enter", "s")
    expected = varterm.risk(prices, pd.DataFrame([{**row, "quantity": 7}]))["var"][0]
    assert answer("risk")["results"][0]["var"] == pytest.approx(expected)
