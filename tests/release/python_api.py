"""The calls to the Python API whose results were recorded."""

import inspect
import json

import pandas as pd

import varterm


def signatures():
    """Return the name, kind and default of each public function's parameters, in order."""
    public = {name: getattr(varterm, name) for name in varterm.__all__}
    return {
        name: [
            {"name": given.name, "kind": given.kind.name, "default": _default(given)}
            for given in inspect.signature(function).parameters.values()
        ]
        for name, function in public.items()
        if inspect.isfunction(function)
    }


def results():
    """Return the columns and the first rows of each frame that the API makes."""
    prices = pd.read_csv("desk/market/simulated_prices.csv", index_col="date", parse_dates=True)
    units = {"AAA": 100, "BBB": -50}
    weights = {"AAA": 0.6, "DDD": "40%"}
    backtest = varterm.backtest(
        prices, weights, value=100_000, model=["historical", "normal"], start="2019-01-01"
    )
    frames = {
        "risk": varterm.risk(prices, pd.read_csv("files/positions.csv"), model="ewma", level=95),
        "contributions": varterm.contributions(prices, units),
        "backtest.summary": backtest.summary,
        "backtest.tests": backtest.tests,
        "backtest.series": backtest.series,
        "backtest.league": backtest.league,
        "stress_design": varterm.stress_design(prices, units, model="historical"),
        "stress_replay": varterm.stress_replay(prices, units, episodes="brexit", worst=1),
        "stress_shock": varterm.stress_shock(prices, units, {"BBB": "-20%"}, carry=True),
    }
    return {name: _described(frame) for name, frame in frames.items()}


def _described(frame):
    rows = frame.head(2).to_json(orient="records", date_format="iso", double_precision=15)
    return {"columns": list(frame.columns), "rows": json.loads(rows)}


def _default(parameter):
    return "required" if parameter.default is parameter.empty else repr(parameter.default)
