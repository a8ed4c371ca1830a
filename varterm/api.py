"""The risk, backtest, stress and triage jobs on pandas objects."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, TypeAlias

import pandas as pd

from varterm.errors import DataWarning, InputError
from varterm.jobs.backtests.backtest import SERIES_COLUMNS, TEST_COLUMNS, run_backtests
from varterm.jobs.backtests.league import LEAGUE_COLUMNS, leagues
from varterm.jobs.data.frames import Positions, Prices, dated_table, frame_inputs
from varterm.jobs.exceptions.classifying import classify
from varterm.jobs.exceptions.item_columns import ITEM_COLUMNS
from varterm.jobs.inputs import Inputs
from varterm.jobs.request import Answer, RiskRequest
from varterm.jobs.risk.contributions import CONTRIBUTION_COLUMNS
from varterm.jobs.risk.contributions import contributions as contributions_of
from varterm.jobs.risk.stress import (
    WORST_COUNT,
    WORST_DAYS,
    Stress,
    design_stress,
    parse_stress_spec,
    replay_stress,
    saved_stress,
    stress_books,
)
from varterm.jobs.risk.var import Close, measure_risk
from varterm.market.bootstrap import parse_curve_kind
from varterm.market.curves import with_curve_kinds
from varterm.market.lags import parse_lag_days, with_lags
from varterm.notices import Notice
from varterm.parsing import parse_count, parse_level
from varterm.portfolio.positions import parse_gaps
from varterm.stress.shifts import parse_shock
from varterm.triage.causes.explanation import explain
from varterm.workspace.files.scenario_file import Saved

Day: TypeAlias = date | str | None

_CLASSIFIED_COLUMNS = ITEM_COLUMNS.pick(
    *("book", "date", "level", "pnl", "var", "label", "suggested", "p_model_issue", "cause"),
    *("cause_provisional", "event", "model_pnl", "estimated_model_pnl", "clean_p"),
)


@dataclass(frozen=True, eq=False)
class BacktestResult:
    """A backtest's four tables.

    `summary` has a row for each book and model, `tests` for each test, and `series` for each day.
    `league` ranks the models, if there are several.
    """

    summary: pd.DataFrame
    tests: pd.DataFrame
    series: pd.DataFrame
    league: pd.DataFrame


def risk(
    prices: Prices,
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
    curves: Mapping[str, str] | None = None,
    symbols: Mapping[str, str] | None = None,
    allow_mismatch: bool = False,
) -> pd.DataFrame:
    """Return VaR and ES as positive losses, in a row for each book and model.

    `prices` has dates down and a column for each symbol. Its columns may also have two levels,
    field and symbol in either order, as `yfinance.download` gives them. With both Close and
    Adj Close, positions are valued at Close and returns come from Adj Close. A frame with
    a `contract` column holds futures. Several frames go in a mapping, by the names that their files
    would have: `{"UST": yields, "stocks": closes}` makes the curve UST.

    `positions` maps symbols to units or, when `value` is given, to weights of that constant amount
    (0.6 or "60%"). It may also be a frame with the columns of a positions file. `model` is spelt
    as on the command line.

    Missing prices are filled, unless `gaps` is "drop". `default_proxy` is a column, or "book" for
    the rest of the book, and stands in for each position that has a value but no prices. `lags`
    counts a column's closes so many days later, for a market that closes after the others.
    `curves` names those whose rates are not par yields, as in `{"EUR": "zero"}`.

    `symbols` maps ISINs, CUSIPs and old tickers to columns. A row whose stated price or value is
    far from ours raises an error, or with `allow_mismatch` only warns.

    Bad input raises `InputError`, and doubtful data warns with `DataWarning`, whose `kind` and
    `fields` say what it is about. If only some of the models fail, their rows have the status
    "unavailable" and a reason.
    """
    request = RiskRequest.parse(
        models=_specs(model),
        level=level,
        es_level=es_level,
        horizon=horizon,
        window=window,
        as_of=as_of,
    )
    inputs = frame_inputs(
        prices, positions, value, currency, symbols=symbols, allow_mismatch=allow_mismatch
    )
    answer = measure_risk(_with_settings(inputs, gaps, default_proxy, lags, curves), request)
    _raise_or_warn(answer)
    return _frame([result.to_record() for result in answer.results])


def contributions(
    prices: Prices,
    positions: Positions,
    *,
    value: float | None = None,
    currency: str | None = None,
    gaps: str = "fill",
    default_proxy: str | None = None,
    lags: Mapping[str, int] | None = None,
    curves: Mapping[str, str] | None = None,
    symbols: Mapping[str, str] | None = None,
    allow_mismatch: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Return the component, standalone, incremental and marginal VaR and ES of each position.

    The arguments are those of `risk`. A book's components sum to its VaR and its ES.
    """
    inputs = _with_settings(
        frame_inputs(
            prices, positions, value, currency, symbols=symbols, allow_mismatch=allow_mismatch
        ),
        gaps,
        default_proxy,
        lags,
        curves,
    )
    request = RiskRequest.parse(models=_specs(options.pop("model", "historical")), **options)
    answer = measure_risk(inputs, request)
    _raise_or_warn(answer)
    rows = []
    for result in answer.results:
        parts = None if result.error else contributions_of(inputs, result)
        if parts is None or parts.unavailable:
            reason = parts.unavailable if parts else result.error
            raise InputError(f"{result.book}, {result.choice.label}: {reason}")
        named = {"book": result.book, "model": result.choice.label}
        for part in parts.parts:
            # A part's own book may be a sub-book; the frame names the book that was measured.
            rows.append({**named, **CONTRIBUTION_COLUMNS.record(part), "book": result.book})
    return _frame(rows)


def backtest(
    prices: Prices,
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
    curves: Mapping[str, str] | None = None,
    symbols: Mapping[str, str] | None = None,
    allow_mismatch: bool = False,
) -> BacktestResult:
    """Test each day's P&L against the forecast struck at the close before it.

    The arguments are those of `risk`. `start` and `end` bound the P&L dates. `clean_pnl` replaces
    the computed P&L: a series by date, or a frame with the columns date, book and clean_pnl.
    """
    request = RiskRequest.parse(
        models=_specs(model),
        level=level,
        es_level=es_level,
        horizon=horizon,
        window=window,
        start=start,
        end=end,
    )
    inputs = frame_inputs(
        prices,
        positions,
        value,
        currency,
        clean_pnl,
        symbols=symbols,
        allow_mismatch=allow_mismatch,
    )
    answer = run_backtests(_with_settings(inputs, gaps, default_proxy, lags, curves), request)
    _raise_or_warn(answer)
    summary = _frame([result.to_record() for result in answer.results]).drop(columns="tests")
    tests = [row for result in answer.results for row in result.test_rows()]
    days = [day for result in answer.results for day in result.series()]
    series = pd.DataFrame(days, columns=list(SERIES_COLUMNS))
    series["date"] = pd.to_datetime(series["date"])
    standings = [row for league in leagues(answer.results) for row in league.rows()]
    return BacktestResult(
        summary=summary,
        tests=_frame([TEST_COLUMNS.record(row) for row in tests]),
        series=series,
        league=_frame([LEAGUE_COLUMNS.record(row) for row in standings]),
    )


def stress_design(
    prices: Prices,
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
    curves: Mapping[str, str] | None = None,
    symbols: Mapping[str, str] | None = None,
    allow_mismatch: bool = False,
) -> pd.DataFrame:
    """Design a scenario for each book and confidence, as `varterm stress design` does."""
    confidences = [confidence] if isinstance(confidence, int | float | str) else list(confidence)
    spec = parse_stress_spec(
        confidences=confidences,
        max_days=max_days,
        within=within,
        given=_specs(given),
        key=key,
        weighting=weighting,
        model=model,
    )
    inputs = _with_settings(
        frame_inputs(
            prices, positions, value, currency, symbols=symbols, allow_mismatch=allow_mismatch
        ),
        gaps,
        default_proxy,
        lags,
        curves,
    )
    return _stress_frame(inputs, as_of, lambda close: design_stress(close, spec))


def stress_replay(
    prices: Prices,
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
    curves: Mapping[str, str] | None = None,
    symbols: Mapping[str, str] | None = None,
    allow_mismatch: bool = False,
) -> pd.DataFrame:
    """Revalue each book in episodes, by name or as "START:END", and in its worst periods."""
    inputs = _with_settings(
        frame_inputs(
            prices, positions, value, currency, symbols=symbols, allow_mismatch=allow_mismatch
        ),
        gaps,
        default_proxy,
        lags,
        curves,
    )
    days = parse_count(horizon, "horizon", 1, 250)
    return _stress_frame(
        inputs, as_of, lambda close: replay_stress(close, _specs(episodes), worst, days)
    )


def stress_shock(
    prices: Prices,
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
    curves: Mapping[str, str] | None = None,
    symbols: Mapping[str, str] | None = None,
    allow_mismatch: bool = False,
) -> pd.DataFrame:
    """Revalue each book under shocks such as {"SPX": "-10%", "DGS10": "+25bp"}."""
    if not shocks:
        raise InputError('shocks: there are none; give some, such as {"SPX": "-10%"}')
    scenario = Saved(
        "Shock", tuple(parse_shock(f"{name}={size}") for name, size in shocks.items()), carry
    )
    inputs = _with_settings(
        frame_inputs(
            prices, positions, value, currency, symbols=symbols, allow_mismatch=allow_mismatch
        ),
        gaps,
        default_proxy,
        lags,
        curves,
    )
    return _stress_frame(inputs, as_of, lambda close: saved_stress(close, [scenario]))


def classify_exceptions(
    vectors: pd.DataFrame,
    pnl: "pd.DataFrame | pd.Series[float]",
    labels: pd.DataFrame | None = None,
    *,
    level: float | str = 0.99,
    model: str = "historical",
    oldest_first: bool = False,
) -> pd.DataFrame:
    """Return another VaR engine's exceptions, oldest first, each with a label and a cause.

    The frames have the columns of the files for `varterm import`: `vectors` has date, book and s1,
    s2 and so on, with the newest move first unless `oldest_first`; `pnl` has date, book and
    clean_pnl. Given `labels` (date, book, label), the classifier learns from them first, and
    `attrs["lessons"]` says what it learnt. `label` is the given label, or else the `suggested` one.
    """
    found = classify(
        dated_table(vectors, "vectors"),
        dated_table(pnl, "pnl"),
        None if labels is None or labels.empty else dated_table(labels, "labels"),
        model,
        parse_level(level),
        oldest_first=oldest_first,
    )
    _warn(found.warnings, stacklevel=3)
    rows = [
        {column.key: column.value(item) for column in _CLASSIFIED_COLUMNS}
        | {"label": found.given.get(item.filed.id, item.suggestion.label).value}
        | {"explanation": explain(item.filed.evidence)}
        for item in found.items
    ]
    frame = pd.DataFrame(
        rows, columns=[*(column.key for column in _CLASSIFIED_COLUMNS), "explanation"]
    )
    frame["date"] = pd.to_datetime(frame["date"])
    frame.attrs["lessons"] = found.lessons
    return frame


def _with_settings(
    inputs: Inputs,
    gaps: str,
    default_proxy: str | None,
    lags: Mapping[str, int] | None,
    curves: Mapping[str, str] | None,
) -> Inputs:
    days = {name: parse_lag_days(lag, f"lags: {name}") for name, lag in (lags or {}).items()}
    settings = inputs.settings.overridden(
        gaps=parse_gaps(gaps, "gaps"), default_proxy=default_proxy
    )
    kinds = {
        name: parse_curve_kind(kind, f"curves: {name}") for name, kind in (curves or {}).items()
    }
    market = with_curve_kinds(with_lags(inputs.market, days), kinds)
    return replace(inputs, settings=settings, market=market)


def _stress_frame(inputs: Inputs, as_of: Day, work: Callable[[Close], Stress]) -> pd.DataFrame:
    answer = stress_books(inputs, RiskRequest.parse(as_of=as_of), work)
    _raise_or_warn(answer, stacklevel=4)
    return _frame([record for result in answer.results for record in result.records()])


def _specs(model: str | Iterable[str]) -> list[str]:
    return [model] if isinstance(model, str) else list(model)


def _raise_or_warn(answer: Answer[Any], stacklevel: int = 3) -> None:
    """Raise the first book's error, or else issue the warnings at the line of the user's call."""
    if answer.errors:
        raise next(iter(answer.errors.values()))
    _warn(answer.warnings, stacklevel + 1)


def _warn(notices: Iterable[Notice], stacklevel: int) -> None:
    for warning in notices:
        warnings.warn(
            DataWarning(str(warning), warning.kind, warning.fields), stacklevel=stacklevel
        )


def _frame(records: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame.from_records(records)
