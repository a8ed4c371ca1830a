"""Simulated data, and the command as a user runs it."""

import json
import os
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from varterm.backtesting.engine import Track
from varterm.backtesting.summary import all_tests
from varterm.cli.main import varterm

ROOT = next(folder for folder in Path(__file__).parents if (folder / "pyproject.toml").is_file())
# The folder of published data, if there is one. Absolute, as each test runs in a folder of its own.
SHARED = Path(os.environ["VARTERM_DATA"]).resolve() if os.environ.get("VARTERM_DATA") else None
POSITIONS = "book,symbol,quantity,proxy\nmain,AAA,1000,\nmain,BBB,-400,\nmain,CCC,600,IDX\n"
HALF_AND_HALF = pd.DataFrame(
    {"symbol": ["SPX", "DGS10"], "value": 50, "type": ["stock", "bond"], "maturity": ["", "10y"]}
)


def cli(*arguments, code=0, stdin=None):
    result = CliRunner().invoke(varterm, list(map(str, arguments)), stdin, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def answer(*arguments, code=0):
    return json.loads(cli(*arguments, "--format", "json", code=code).stdout)


def error(*arguments, code=2):
    result = cli(*arguments, code=code)
    assert result.stdout == ""
    return result.stderr


def but_for_rounding(result):
    """A figure's last digits depend on which other days were computed with it."""
    if isinstance(result, dict):
        return {key: but_for_rounding(value) for key, value in result.items()}
    if isinstance(result, list):
        return list(map(but_for_rounding, result))
    return pytest.approx(result, rel=1e-10, abs=1e-10) if isinstance(result, float) else result


def exceptions(*arguments):
    return answer("inbox", "list", *arguments)["exceptions"]


def shown(number):
    return answer("inbox", "show", number)


def fault_logs(folder):
    return [path.read_text() for path in folder.rglob("errors.log")]


def simulated_prices(days=1200, seed=1):
    rng = np.random.default_rng(seed)
    volatility = 0.008 * np.exp(0.5 * np.sin(np.arange(days) / 40))[:, None]
    market = rng.standard_t(5, (days, 1))
    returns = volatility * (market + rng.standard_t(5, (days, 4)) * [0.7, 0.7, 1.5, 0])
    return pd.DataFrame(
        (100 * np.cumprod(1 + returns, axis=0)).round(4),
        pd.bdate_range("2015-01-01", periods=days, name="date"),
        ["AAA", "BBB", "CCC", "IDX"],
    )


def demo_market(*files):
    """Return some of the demo's files of prices side by side, from 2003 to 2016."""
    paths = [ROOT / "sample_data" / "demo" / "market" / f"{name}.csv" for name in files]
    tables = [pd.read_csv(path, index_col=0, parse_dates=True) for path in paths]
    return pd.concat(tables, axis=1, sort=True)


def arch_log_likelihood(model, parameters):
    """Score our parameters with an arch model's own code, starting from the mean square."""
    data, process, values = (
        np.asarray(model.y),
        model.volatility,
        np.array(list(parameters.values())),
    )
    backcast, variance = process.backcast_transform(np.mean(data**2)), np.empty(len(data))
    own, shapes = np.split(values, [process.num_params])
    process.compute_variance(own, data, variance, backcast, process.variance_bounds(data))
    return model.distribution.loglikelihood(shapes, data, variance)


def track_of(pnl, var, **columns):
    days = np.busday_offset("1950-01-02", np.arange(len(pnl)))
    given = {"dates": days, "struck": days, "clean_pnl": pnl, "var": var + 0.0 * pnl}
    given |= {"supplied": np.ones(len(pnl), dtype=bool), **columns}
    return Track(*(given.get(one.name, np.full(len(pnl), np.nan)) for one in fields(Track)))


def sequence_tests(exceptions, level):
    return all_tests(track_of(-2.0 * exceptions, 1.0), level)


def make_workspace(root, prices, positions=POSITIONS):
    cli("init", root)
    prices.to_csv(root / "market" / "prices.csv")
    (root / "positions.csv").write_text(positions)
    return root


@dataclass
class Feed:
    """`vectors` has the newest move first; `truth` is the model P&L that a bank would not have."""

    vectors: pd.DataFrame
    pnl: pd.DataFrame
    truth: pd.DataFrame

    def load(self, *flags, vectors=None, pnl=None, code=0):
        (self.vectors if vectors is None else vectors).to_csv("vectors.csv", index=False)
        (self.pnl if pnl is None else pnl).to_csv("pnl.csv", index=False)
        files = ("--vectors", "vectors.csv", "--pnl", "pnl.csv")
        return cli("import", *files, *flags, "--format", "json", code=code)


def simulated_feed(unexplained=None, days=500, window=100, seed=3):
    rng = np.random.default_rng(seed)
    dates = pd.bdate_range("2020-01-01", periods=days).strftime("%Y-%m-%d")
    vectors, daily = [], []
    for book, noise in (unexplained or {"bank/a": 0.3, "bank/b": 1.0}).items():
        moves = (1000 * rng.standard_normal(days + window - 1)).round(2)
        rows = [moves[day : day + window][::-1] for day in range(days)]
        scenarios = pd.DataFrame(rows, columns=[f"s{k + 1}" for k in range(window)])
        vectors.append(pd.concat([pd.DataFrame({"date": dates, "book": book}), scenarios], axis=1))
        clean = (moves[window:] + 1000 * noise * rng.standard_normal(days - 1)).round(2)
        columns = {"date": dates[1:], "book": book, "clean_pnl": clean, "model_pnl": moves[window:]}
        daily.append(pd.DataFrame(columns))
    truth = pd.concat(daily, ignore_index=True)
    return Feed(pd.concat(vectors, ignore_index=True), truth.drop(columns="model_pnl"), truth)


def configured(prices, data=None, **parameters):
    """Write the Risk Calculation System's files, and return the options that name them."""
    Path("data").mkdir(exist_ok=True)
    prices[::-1].to_csv("data/data_stock.csv", index_label="Dates")
    pd.Series(22.0, prices.index, name="12MO_PUT_IMP_VOL").to_csv("data/impliedvol.csv")
    stocks = {
        "long_tickers": ["AAA", "BBB", "CCC"],
        "long_weight": "custom",
        "long_custom_weight": [0.333] * 3,
    }
    stocks |= {"short_tickers": ["AAA", "BBB"], "short_weight": "equal"}
    data = {
        "use_history": 1,
        "datastart": "2015-01-01",
        "dataend": "2019-07-31",
        "portfolio_type": 1,
        "total_position": 9000,
        "stock_config": stocks,
        **(data or {}),
    }
    risk = {
        "horizon": 5,
        "start": "2018-01-02",
        "end": "2019-12-31",
        "var_percentile": 0.99,
        "es_percentile": 0.975,
    }
    parameters = {
        "risk_config": risk,
        "tradedays": 250,
        "calib_window": 2,
        "hist_window": 1,
        "mc_config": {"n_paths": 2000, "assumption": "normal"},
        **parameters,
    }
    for name, content in (("data", data), ("param", parameters)):
        Path(f"data/{name}_config.json").write_text(json.dumps(content))
    return "--data-config", "data/data_config.json", "--param-config", "data/param_config.json"
