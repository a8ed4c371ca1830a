"""The risk, backtest and stress jobs on pandas objects."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any, TypeAlias

import pandas as pd

from varterm.errors import DataWarning, InputError
from varterm.jobs.backtests.backtest import SERIES_COLUMNS, run_backtests
from varterm.jobs.backtests.league import leagues
from varterm.jobs.data.frames import Positions, frame_inputs
from varterm.jobs.inputs import Inputs
from varterm.jobs.request import Answer, RiskRequest
from varterm.jobs.risk.contributions import contributions as share_out
from varterm.jobs.risk.stress import (
    WORST_COUNT,
    WORST_DAYS,
    Stress,
    applied,
    designed,
    parse_stress_spec,
    replayed,
    stress_books,
)
from varterm.jobs.risk.var import Close, measure_risk
from varterm.market.lags import parse_lag_days, with_lags
from varterm.parsing import parse_count
from varterm.portfolio.positions import parse_gaps
from varterm.stress.shifts import parse_shock
from varterm.workspace.files.scenario_file import Saved

Day: TypeAlias = date | str | None


@dataclass(frozen=True, eq=False)
class BacktestResult:
    """`summary` has a row for each book and model, `tests` for each test, `series` for each day.

    `league` ranks the models, if there are several.
    """

    summary: pd.DataFrame
    tests: pd.DataFrame
    series: pd.DataFrame
    league: pd.DataFrame


def risk(
    prices: pd.DataFrame,
    positions: Positions,
    *,
    value: float | None = None,
    model: str | Iterable[str] = "historical",
    level: float | str = 0.99,
    es_level: float | str = 0.975,
    horizon: int = 1,
    window: int | None = None,
    as_of: Day = None,
    currency: str | None = None,
    gaps: str = "fill",
    default_proxy: str | None = None,
    lags: Mapping[str, int] | None = None,
) -> pd.DataFrame:
    """Return VaR and ES as positive losses, in a row for each book and model.

    `prices` has dates down and a column for each symbol. `positions` maps symbols to units or,
    when `value` is given, to weights of that constant amount (0.6 or "60%"). It may also be a
    frame with the columns of a positions file. `model` is spelt as on the command line.

    Missing prices are filled, unless `gaps` is "drop". `default_proxy` is a column, or "book" for
    the rest of the book, and stands in for each position that has a value but no prices. `lags`
    counts a column's closes so many days later, for a market that closes after the others.

    Bad input raises `InputError`, and doubtful data warns with `DataWarning`. If only some of the
    models fail, their rows have the status "unavailable" and a reason.
    """
    request = RiskRequest.parse((), _specs(model), level, es_level, horizon, window, as_of=as_of)
    inputs = frame_inputs(prices, positions, value, currency)
    found = measure_risk(_with_gaps(inputs, gaps, default_proxy, lags), request)
    _complain(found)
    return _frame([result.to_record() for result in found.results])


def contributions(
    prices: pd.DataFrame,
    positions: Positions,
    *,
    value: float | None = None,
    currency: str | None = None,
    gaps: str = "fill",
    default_proxy: str | None = None,
    lags: Mapping[str, int] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Return the component, standalone, incremental and marginal VaR and ES of each position.

    The arguments are those of `risk`. A book's components sum to its VaR and its ES.
    """
    inputs = _with_gaps(frame_inputs(prices, positions, value, currency), gaps, default_proxy, lags)
    request = RiskRequest.parse((), _specs(options.pop("model", "historical")), **options)
    found, rows = measure_risk(inputs, request), []
    _complain(found)
    for result in found.results:
        parts = None if result.error else share_out(inputs, result)
        if parts is None or parts.unavailable:
            reason = parts.unavailable if parts else result.error
            raise InputError(f"{result.book}, {result.choice.label}: {reason}")
        named = {"book": result.book, "model": result.choice.label}
        rows += [{**named, **asdict(part), **named} for part in parts.parts]
    return _frame(rows)


def backtest(
    prices: pd.DataFrame,
    positions: Positions,
    *,
    value: float | None = None,
    model: str | Iterable[str] = "historical",
    level: float | str = 0.99,
    es_level: float | str = 0.975,
    horizon: int = 1,
    window: int | None = None,
    start: Day = None,
    end: Day = None,
    clean_pnl: "pd.Series[float] | pd.DataFrame | None" = None,
    currency: str | None = None,
    gaps: str = "fill",
    default_proxy: str | None = None,
    lags: Mapping[str, int] | None = None,
) -> BacktestResult:
    """Test each day's P&L against the forecast struck at the close before it.

    The arguments are those of `risk`. `start` and `end` bound the P&L dates. `clean_pnl` replaces
    the computed P&L: a series by date, or a frame with the columns date, book and clean_pnl.
    """
    request = RiskRequest.parse((), _specs(model), level, es_level, horizon, window, start, end)
    inputs = frame_inputs(prices, positions, value, currency, clean_pnl)
    found = run_backtests(_with_gaps(inputs, gaps, default_proxy, lags), request)
    _complain(found)
    records = [result.to_record() for result in found.results]
    tests = [
        {"book": record["book"], "model": record["model"], "test": name, **finding}
        for record in records
        for name, finding in record.pop("tests").items()
    ]
    rows = [row for result in found.results for row in result.series()]
    series = pd.DataFrame(rows, columns=list(SERIES_COLUMNS))
    series["date"] = pd.to_datetime(series["date"])
    standings = [
        {"book": league.book, **asdict(one)}
        for league in leagues(found.results)
        for one in league.standings
    ]
    return BacktestResult(_frame(records), _frame(tests), series, _frame(standings))


def stress_design(
    prices: pd.DataFrame,
    positions: Positions,
    *,
    value: float | None = None,
    confidence: float | Iterable[float] = (0.75, 0.95),
    max_days: int = 15,
    within: int = 45,
    given: str | Iterable[str] = (),
    key: str = "auto",
    weighting: str = "prior",
    model: str = "regime",
    as_of: Day = None,
    currency: str | None = None,
    gaps: str = "fill",
    default_proxy: str | None = None,
    lags: Mapping[str, int] | None = None,
) -> pd.DataFrame:
    """Design a scenario for each book and confidence, as `varterm stress design` does."""
    confidences = [confidence] if isinstance(confidence, int | float | str) else list(confidence)
    spec = parse_stress_spec(confidences, max_days, within, _specs(given), key, weighting, model)
    inputs = _with_gaps(frame_inputs(prices, positions, value, currency), gaps, default_proxy, lags)
    return _stressed(inputs, as_of, lambda close: designed(close, spec))


def stress_replay(
    prices: pd.DataFrame,
    positions: Positions,
    *,
    value: float | None = None,
    episodes: str | Iterable[str] = (),
    worst: int = WORST_COUNT,
    horizon: int = WORST_DAYS,
    as_of: Day = None,
    currency: str | None = None,
    gaps: str = "fill",
    default_proxy: str | None = None,
    lags: Mapping[str, int] | None = None,
) -> pd.DataFrame:
    """Revalue each book in episodes, by name or as "START:END", and in its worst periods."""
    inputs = _with_gaps(frame_inputs(prices, positions, value, currency), gaps, default_proxy, lags)
    days = parse_count(horizon, "horizon", 1, 250)
    return _stressed(inputs, as_of, lambda close: replayed(close, _specs(episodes), worst, days))


def stress_shock(
    prices: pd.DataFrame,
    positions: Positions,
    shocks: Mapping[str, str],
    *,
    value: float | None = None,
    carry: bool = False,
    as_of: Day = None,
    currency: str | None = None,
    gaps: str = "fill",
    default_proxy: str | None = None,
    lags: Mapping[str, int] | None = None,
) -> pd.DataFrame:
    """Revalue each book under shocks such as {"SPX": "-10%", "DGS10": "+25bp"}."""
    if not shocks:
        raise InputError('shocks: there are none; give some, such as {"SPX": "-10%"}')
    scenario = Saved(
        "Shock", tuple(parse_shock(f"{name}={size}") for name, size in shocks.items()), carry
    )
    inputs = _with_gaps(frame_inputs(prices, positions, value, currency), gaps, default_proxy, lags)
    return _stressed(inputs, as_of, lambda close: applied(close, [scenario]))


def _with_gaps(
    inputs: Inputs, gaps: str, default_proxy: str | None, lags: Mapping[str, int] | None
) -> Inputs:
    days = {name: parse_lag_days(lag, f"lags: {name}") for name, lag in (lags or {}).items()}
    settings = inputs.settings.overridden(
        gaps=parse_gaps(gaps, "gaps"), default_proxy=default_proxy
    )
    return replace(inputs, settings=settings, market=with_lags(inputs.market, days))


def _stressed(inputs: Inputs, as_of: Day, work: Callable[[Close], Stress]) -> pd.DataFrame:
    found = stress_books(inputs, RiskRequest.parse(as_of=as_of), work)
    _complain(found, depth=4)
    return _frame([record for result in found.results for record in result.records()])


def _specs(model: str | Iterable[str]) -> list[str]:
    return [model] if isinstance(model, str) else list(model)


def _complain(found: Answer[Any], depth: int = 3) -> None:
    for error in found.errors.values():
        raise error
    for warning in found.warnings:
        warnings.warn(warning, DataWarning, stacklevel=depth)


def _frame(records: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame.from_records(records)
