"""The two JSON files of the Risk Calculation System (Qu, Wang and Yao, 2022), run as they are."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from varterm.errors import InputError
from varterm.files import read_bytes
from varterm.instruments.option import Option
from varterm.jobs.data.listed_positions import undated_ledger
from varterm.jobs.data.loading import Sources, load
from varterm.jobs.inputs import Inputs
from varterm.jobs.runtime.progress import Progress
from varterm.market.price_files import read_prices
from varterm.market.series import Series
from varterm.parsing import parse_date, parse_number
from varterm.portfolio.positions import Position, Unit
from varterm.tables.containers import data_files
from varterm.tables.encodings import decode
from varterm.tables.vocabulary import heading_key
from varterm.text import listed, quoted
from varterm.workspace.settings import parse_book_value

_RATE = 0.005
"""The system's fixed interest rate."""
_TENOR = 1.0
"""The life of its options, in years."""
_WEIGHT_ROUNDING = 0.005
_LARGEST_FILE = 5_000_000


@dataclass(frozen=True)
class _Section:
    """A JSON object whose values are read with checks. `where` is the file, for messages."""

    where: str
    values: Mapping[str, Any]

    @classmethod
    def read(cls, path: Path) -> "_Section":
        try:
            values = json.loads(decode(read_bytes(path, _LARGEST_FILE), str(path))[0])
        except (json.JSONDecodeError, RecursionError) as error:
            raise InputError(f"{path}: not JSON ({error}); fix that line") from None
        return cls(str(path), {"": values}).section("")

    def section(self, key: str) -> "_Section":
        if not isinstance(values := self.values.get(key, {}), dict):
            raise InputError(f"{self.at(key)}: this must be an object in braces")
        return _Section(self.where, values)

    def at(self, key: str) -> str:
        return f"{self.where}: {key}" if key else self.where

    def number(self, key: str, default: float) -> float:
        return parse_number(self.values.get(key, default), self.at(key))

    def switch(self, key: str, default: int) -> bool:
        choices = ("1", "true", "0", "false") if default else ("0", "false", "1", "true")
        return self.choice(key, *choices) in ("1", "true")

    def choice(self, key: str, *choices: str) -> str:
        """Return the value, which must be among the choices. The first is the default."""
        value = str(self.values.get(key, choices[0])).strip().lower().removesuffix(".0")
        if value not in choices:
            raise InputError(
                f"{self.at(key)}: {quoted(value)} will not do; give {' or '.join(choices)}"
            )
        return value

    def items(self, key: str) -> list[Any]:
        if not isinstance(items := self.values.get(key, []), list):
            raise InputError(f"{self.at(key)}: this must be a list in square brackets")
        return items

    def day(self, *keys: str) -> date | None:
        key = next((key for key in keys if self.values.get(key)), None)
        return None if key is None else parse_date(self.values[key], self.at(key))


@dataclass(frozen=True)
class ReportParameters:
    """What the parameters file asks for. `request` holds arguments of `RiskRequest.parse`."""

    request: dict[str, Any]
    plots: bool
    saves: bool


def read_parameters(path: Path) -> ReportParameters:
    top = _Section.read(path)
    # Copies of the file differ in where risk_config closes.
    given = _Section(top.where, {**top.values, **top.section("risk_config").values})
    request = {
        "models": tuple(_models(given)),
        "level": given.values.get("var_percentile", 0.99),
        "es_level": given.values.get("es_percentile", 0.975),
        "horizon": f"{given.number('horizon', 5):g}",
        "start": given.day("start"),
        "end": given.day("end"),
    }
    if not request["models"]:
        raise InputError(
            f"{path}: every model is off; set param_model, hist_model or mc_model to 1"
        )
    return ReportParameters(
        request, plots=given.switch("plot_figure", 0), saves=given.switch("save_output", 0)
    )


def load_configured(path: Path, sources: Sources, progress: Progress) -> Inputs:
    """Load the portfolio that a configuration file describes.

    Without --prices, its history and its implied vols are the files in its own folder.
    """
    config = _Section.read(path)
    has_option = config.choice("portfolio_type", "1", "2", "3") == "3"
    uses_history = config.switch("use_history", 0)
    files = sources.prices or tuple(data_files(path.parent) if uses_history or has_option else ())
    if uses_history and not files:
        raise InputError(
            f"{path}: use_history is 1, and no price file is beside it; add one, or pass --prices"
        )
    local, _ = read_prices(files, sources.conventions)
    positions = _with_option(config, local) if has_option else _stocks(config)
    if sources.prices or uses_history:
        inputs = load(None, replace(sources, prices=files), progress)
        series = dict(inputs.market.series)
    else:
        stocks = tuple(position for position in positions if position.is_worth_its_price)
        inputs = load(None, replace(sources, more_positions=stocks), progress)
        series = {**local, **inputs.market.series}
    span = (
        config.day("datastart", "datestart") or date.min,
        config.day("dataend", "dateend") or date.max,
    )
    trimmed = {name: _between(whole, *span) for name, whole in series.items()}
    in_span = {name: part for name, part in trimmed.items() if len(part.dates)}
    market = replace(inputs.market, series=in_span)
    return replace(inputs, ledger=undated_ledger(positions), market=market, source=str(path))


def _models(given: _Section) -> Iterator[str]:
    """Yield the spec of each model that is switched on."""
    days = given.number("tradedays", 252)
    calibration = f"window={round(days * given.number('calib_window', 5))}"
    if given.choice("calib_weighting", "unweighting", "unweighted", "exponential") == "exponential":
        calibration += f",weights=exponential,decay={given.number('calib_lambda', 0.9989)}"

    def assumption(key: str) -> str:
        is_one_gbm = given.section(key).choice("assumption", "gbm", "normal") == "gbm"
        return f"assumption={'portfolio' if is_one_gbm else 'underliers'}"

    if given.switch("param_model", 1):
        yield f"gbm:{calibration},{assumption('param_config')}"
    if given.switch("hist_model", 1):
        yield f"historical:window={round(days * given.number('hist_window', 5))}"
    if given.switch("mc_model", 1):
        paths = round(given.section("mc_config").number("n_paths", 10_000))
        yield f"monte-carlo:{calibration},{assumption('mc_config')},paths={paths}"


def _stocks(config: _Section, share: float = 1.0) -> list[Position]:
    side = "short" if config.choice("portfolio_type", "1", "2", "3") == "2" else "long"
    stocks = config.section("stock_config")
    if not (tickers := stocks.items(f"{side}_tickers")):
        raise InputError(f"{stocks.at(f'{side}_tickers')}: there are none; name the stocks")
    weights = [1 / len(tickers)] * len(tickers)
    if stocks.choice(f"{side}_weight", "equal", "custom") == "custom":
        key = f"{side}_custom_weight"
        where = stocks.at(key)
        weights = [parse_number(weight, where) for weight in stocks.items(key)]
        if len(weights) != len(tickers) or min(weights) < 0:
            raise InputError(
                f"{where}: give one positive weight for each of the {len(tickers)} tickers"
            )
        if abs(math.fsum(weights) - 1) > _WEIGHT_ROUNDING * len(weights):
            raise InputError(f"{where}: these sum to {math.fsum(weights):g}; make them sum to 1")
    scale = (-share if side == "short" else share) / math.fsum(weights)
    return [
        _weight(config, ticker, scale * weight)
        for ticker, weight in zip(tickers, weights, strict=True)
    ]


def _with_option(config: _Section, series: Mapping[str, Series]) -> list[Position]:
    options = config.section("option_config")
    share = config.number("option_weight", 0)
    if not 0 <= share < 1:
        raise InputError(
            f"{config.at('option_weight')}: {share:g} will not do; give from 0 to below 1"
        )
    tickers = options.items("tickers") or config.section("stock_config").items("long_tickers")
    if len(tickers) != 1:
        raise InputError(
            f"{options.at('tickers')}: portfolio_type 3 is one stock and its option; name one"
        )
    kind = options.choice("option_type", "put", "call")
    option = Option(
        kind == "call",
        _vol_series(config, series, str(tickers[0]), kind),
        moneyness=parse_book_value(options.values.get("moneyness", 1.0), options.at("moneyness")),
        tenor=_TENOR,
        rate=_RATE,
        flat_vol=True,
    )
    return [
        _weight(config, tickers[0], 1 - share),
        replace(_weight(config, tickers[0], share), instrument=option),
    ]


def _vol_series(config: _Section, series: Mapping[str, Series], ticker: str, kind: str) -> str:
    """Return the one series whose name suggests the option's implied vols."""
    vols = [name for name in series if "vol" in (key := heading_key(name)) or key.endswith("iv")]
    for word in (heading_key(ticker), kind):
        vols = [name for name in vols if word in heading_key(name)] or vols
    if len(vols) != 1:
        raise InputError(
            f"{config.where}: the option needs one series of implied vols, and there "
            f"{f'are several ({listed(vols, 4)})' if vols else 'is none'}; put a file with a "
            f"column such as {ticker}_IV beside it, or among the --prices"
        )
    return vols[0]


def _weight(config: _Section, ticker: object, weight: float) -> Position:
    value = parse_book_value(
        config.values.get("total_position", 10_000), config.at("total_position")
    )
    return Position(str(ticker), weight, Unit.WEIGHT, weight_base=value, where=config.where)


def _between(series: Series, first: date, last: date) -> Series:
    kept = (series.dates >= np.datetime64(first)) & (series.dates <= np.datetime64(last))
    return series.select(kept)
