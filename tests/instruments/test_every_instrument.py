"""What must hold for every instrument in the registry, on the example row that it declares."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import varterm
from tests.driver import running
from tests.helpers import answer, cli, simulated_prices
from tests.instruments.quantlib_rates import (
    breakdown,
    quantlib_values,
    random_rows,
    simulated_yields,
    values_on,
)
from varterm.instruments.base import Instrument
from varterm.instruments.factors import FactorKind, Quotes, RiskFactor
from varterm.instruments.registry import (
    INSTRUMENTS,
    TERMS,
    TYPES,
    instrument_cells,
    parse_instrument,
)
from varterm.jobs.books.draft_files import new_draft_path
from varterm.jobs.books.drafts import keep_draft, latest_draft
from varterm.jobs.books.editing import Draft
from varterm.market.bootstrap import CurveKind
from varterm.market.curves import Curve
from varterm.market.series import make_series
from varterm.portfolio.positions import Position
from varterm.workspace.folder import open_workspace

SHOCKS = {
    FactorKind.PRICE: ("prices", "-7%", -0.07),
    FactorKind.VOL: ("vols", "+20%", 0.2),
    FactorKind.RATE: ("yields", "+50bp", 0.005),
    FactorKind.SPREAD: ("spreads", "+30bp", 0.003),
    FactorKind.FX: ("currencies", "+4%", 0.04),
}
TENORS = {"UST3M": 3.0, "UST2Y": 24.0, "UST5Y": 60.0, "UST10Y": 120.0}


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
    yields |= {name: simulated_prices(600, int(n))["AAA"] / 50 for name, n in TENORS.items()}
    named = {"SPX": 20 * first["IDX"], "VIX": first["CCC"] / 5, "DGS10": second["AAA"] / 40}
    return pd.DataFrame({**named, "EURUSD": second["IDX"] / 90, **yields})[:-1]  # To a Tuesday.


@pytest.fixture(params=[*INSTRUMENTS, Ladder], ids=lambda kind: kind.__name__)
def row(request, monkeypatch):
    monkeypatch.setitem(TYPES, "ladder", [Ladder])
    return dict(request.param.example)


def history(factor, prices):
    """Return a factor's daily levels: a frame for a curve, and a number if it has no series."""
    if not isinstance(factor.source, str):
        return factor.source
    if factor.kind is FactorKind.FX:
        return 1.0 if factor.source == "USD" else prices[f"{factor.source}USD"]
    quoted = prices[list(TENORS) if factor.source == "UST" else factor.source]
    return quoted if factor.kind is FactorKind.PRICE else quoted / 100


def quotes_on(day, factors, prices):
    dates, rates = prices.index.to_numpy("datetime64[D]"), prices[list(TENORS)] / 100
    series = tuple(make_series(name, dates, rates[name].to_numpy(), "test") for name in TENORS)
    curve = Curve("UST", CurveKind.PAR, tuple(TENORS.values()), series)
    levels = (history(factor, prices) for factor in factors)
    return Quotes(
        np.array([day], "datetime64[D]"),
        [replace(factor, curve=curve) if factor.source == "UST" else factor for factor in factors],
        [np.array([level if np.isscalar(level) else level.loc[day]]) for level in levels],
    )


def unit_value(row, prices, day, moves=lambda factor: 0.0, days=0):
    """One unit in dollars, from the instrument's own price and none of the engine's shortcuts."""
    instrument = parse_instrument(row, "example")
    factors = instrument.risk_factors(row["symbol"])
    price = instrument.price(quotes_on(day, factors, prices), 0, list(map(moves, factors)), days)
    is_foreign = instrument.currency(row["symbol"], row.get("currency"), "example") == "EUR"
    if not is_foreign or any(factor.kind is FactorKind.FX for factor in factors):
        return price
    return price * prices.loc[day, "EURUSD"] * (1 + moves(RiskFactor(FactorKind.FX, "EUR")))


def past_moves(prices, rows):
    def moves(factor):
        if np.isscalar(levels := history(factor, prices)):
            return 0.0
        return (levels.diff() if factor.kind.is_yield else levels.pct_change()).to_numpy()[rows]

    return moves


def shock(factor):
    return 0.0 if factor.source == "USD" else SHOCKS[factor.kind][-1]


@pytest.mark.parametrize("kind", INSTRUMENTS, ids=lambda kind: kind.__name__)
def test_its_terms_read_back_as_they_are_written(kind):
    row = kind.example
    instrument = parse_instrument(row, "example")
    assert parse_instrument(instrument_cells(instrument), "cells") == instrument
    assert all(TERMS[term.name] == term for term in instrument.terms)
    own = {*(term.name for term in kind.terms), *kind.term_synonyms}
    foreign = next(name for name in ("coupon", "strike", "moneyness") if name not in own)
    with pytest.raises(varterm.InputError, match=f"has no {foreign}"):
        parse_instrument({**row, foreign: "0.01"}, "example")


@pytest.mark.parametrize("currency", [{}, {"currency": "EUR"}], ids=["home", "foreign"])
def test_var_pnl_and_shocks_are_those_of_a_plain_revaluation(row, prices, currency):
    row |= currency
    book, size = pd.DataFrame([row]), float(row.get("quantity", 1))
    yesterday, today = prices.index[-2:]
    value = size * unit_value(row, prices, today)
    [found] = varterm.risk(prices, book).itertuples()
    scenarios = size * unit_value(row, prices, today, past_moves(prices, slice(-250, None)), 1)
    assert (found.value, found.var) == pytest.approx((value, value - np.sort(scenarios)[2]))
    days = (today - yesterday).days
    moved = unit_value(row, prices, yesterday, past_moves(prices, -1), days)
    last_pnl = varterm.backtest(prices, book, start=f"{yesterday:%F}").series["pnl"].iloc[-1]
    assert last_pnl == pytest.approx(size * (moved - unit_value(row, prices, yesterday)))
    shocks = {group: size for group, size, _ in SHOCKS.values()}
    shocked = unit_value(row, prices, today, shock)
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
    days = prices.index[395:440]
    tested = varterm.backtest(holed, book, start=days[0].date(), end=days[-1].date()).series
    assert list(tested["date"]) == list(days)


def test_its_sensitivities_are_the_slopes_of_its_price(row, prices):
    today, size = prices.index[-1], float(row.get("quantity", 1))
    factors = parse_instrument(row, "example").risk_factors(row["symbol"])
    # A stock has Greeks only beside a position that is repriced on it.
    rows = [row, {"symbol": "SPX", "type": "sensitivity", "delta": 1}]
    found = breakdown(rows, {"prices": prices})["greeks"]
    ours = found[0] if len(found) > 1 else {}

    def slopes(kind, bump=1e-4):
        """Return the first and the second, by the move of all its factors of a kind."""
        down, here, up = (
            size * unit_value(row, prices, today, lambda factor, m=move: m * (factor.kind is kind))
            for move in (-bump, 0.0, bump)
        )
        return (up - down) / (2 * bump), (up - 2 * here + down) / bump**2

    levels = {factor.kind: history(factor, prices.loc[[today]]) for factor in factors}
    expected = {}
    if FactorKind.PRICE in levels:
        (first, second), spot = slopes(FactorKind.PRICE), levels[FactorKind.PRICE].item()
        expected |= {"delta": first / spot, "gamma": second / spot**2}
    if FactorKind.VOL in levels:
        expected["vega"] = slopes(FactorKind.VOL)[0] / levels[FactorKind.VOL].item() / 100
    if FactorKind.RATE in levels:
        slope = slopes(FactorKind.RATE)[0]
        expected |= {"rho": slope / 100} if ours["theta"] else {"dv01": -slope / 1e4}
    if FactorKind.SPREAD in levels:
        expected["spread_dv01"] = -slopes(FactorKind.SPREAD)[0] / 1e4
    assert {name: ours[name] or 0.0 for name in expected} == pytest.approx(
        expected, rel=1e-4, abs=1e-5
    )
    assert bool(ours) == bool(factors)


@pytest.mark.parametrize(
    ("kind", "horizon", "count", "years"),
    [
        ("par", 1, 20, 4),
        ("zero", 10, 20, 4),
        pytest.param("par", 10, 100, 30, marks=pytest.mark.slow),
        pytest.param("swap", 1, 100, 10, marks=pytest.mark.slow),
    ],
)
def test_var_of_many_bonds_and_swaps_is_that_of_a_quantlib_loop(kind, horizon, count, years):
    yields, rng = simulated_yields("2024-06-14", days=300), np.random.default_rng(2)  # A Friday.
    close = yields.index[-1]
    rows = [row for of in ("bond", "swap") for row in random_rows(of, close, count, 11, years)]
    # These pay, mature or start inside the horizon.
    soon = [{"maturity": "2026-06-15"}, {"maturity": "2024-06-17"}]
    soon.append({"start": "2024-06-16", "maturity": "2027-06-16"})
    plain = {"symbol": "UST", "coupon": 0.05}
    rows += [{**plain, **terms, "type": of} for of in ("bond", "swap") for terms in soon]
    rows = [{**row, "quantity": round(rng.normal(5e5, 1e6))} for row in rows]
    rows[:count:3] = [{**row, "spread": round(rng.uniform(0, 0.05), 4)} for row in rows[:count:3]]
    curves = [rates for _, rates in (yields.iloc[-1] + yields.diff(horizon)[-250:]).iterrows()]
    moved = values_on(rows, yields, curves, kind, close + pd.offsets.BDay(horizon), years)
    value = quantlib_values(rows, yields, kind, years).sum()
    losses = np.sort(value - moved.sum(axis=1))[::-1]
    es = (losses[:6].sum() + 0.25 * losses[6]) / 6.25
    book = pd.DataFrame(rows)
    found = varterm.risk({"UST": yields}, book, horizon=horizon, curves={"UST": kind}).iloc[0]
    assert found[["value", "var", "es"]].tolist() == pytest.approx([value, losses[2], es])


@pytest.mark.slow
@pytest.mark.parametrize("kind", INSTRUMENTS, ids=lambda kind: kind.__name__)
async def test_it_survives_a_draft_the_form_the_file_and_the_register(kind, empty, prices):
    row, workspace = kind.example, open_workspace(empty)
    size = 7.0 if kind.has_a_size else 1.0
    position = Position(row["symbol"], size, instrument=parse_instrument(row, "example"))
    draft = Draft({"portfolio": ()}, {"portfolio": (position,)})
    keep_draft(path := new_draft_path(workspace), draft)
    assert latest_draft(workspace).draft == draft and json.loads(path.read_text())["version"] == 1
    Path(path).unlink()
    prices.to_csv(empty / "market" / "prices.csv")
    pd.DataFrame([row]).to_csv(empty / "positions.csv", index=False)
    cli("run")
    assert answer("inbox", "show", answer("inbox", "list")["exceptions"][0]["id"])["parts"]
    # Without a size to change, its first term is changed, two fields further down.
    term, keys = ("quantity", []) if kind.has_a_size else (kind.terms[0].name, ["down", "down"])
    async with running(empty) as app:
        await app.press("e", *keys, "7", "enter", "s")
    expected = varterm.risk(prices, pd.DataFrame([{**row, term: 7}]))["var"][0]
    assert answer("risk")["results"][0]["var"] == pytest.approx(expected)
