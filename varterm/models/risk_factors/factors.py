"""Factor models: each series is a mix of common factors, plus a risk of its own."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from varterm.arrays import Dates, Floats
from varterm.errors import InputError
from varterm.market.series import Market, Series
from varterm.models.base import Details, Forecast, Model, setting, window_setting
from varterm.models.risk_factors.linear import FIRST_ORDER, delta_normal
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.scenarios import Scenarios
from varterm.text import listed, near_names, quoted

AUTO = "auto"
_INDICES = ("^GSPC", "SPX", "SPY")
_LONGEST_LAG = np.timedelta64(100, "D")
"""Kenneth French publishes a month or two late."""
_USUAL_LAG = np.timedelta64(7, "D")


@dataclass(frozen=True)
class _FactorModel(Model):
    window: int = window_setting(250, 20)
    market: str = setting(AUTO, "the market's series: auto is Mkt-RF or the S&P 500")

    @abstractmethod
    def candidates(self) -> list[tuple[str, ...]]:
        """For each factor, the names that it may go by, the best first."""

    def other_series(self, market: Market) -> list[Series | None]:
        return [*(_find_series(market, names) for names in self.candidates()), market.find("RF")]

    def wanted_series(self, market: Market) -> list[str]:
        return [names[0] for names in self.candidates() if _find_series(market, names) is None]

    def option_flaw(self, horizon: int) -> str | None:
        return FIRST_ORDER

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        held = self.positions(scenarios)
        basket = held.basket
        factors = [self._require_series(basket.market, names) for names in self.candidates()]
        names = [factor.name for factor in factors]

        # Only days with every factor's return are used. `ends` are their steps in the calendar.
        ends = np.arange(1, held.steps.max() + 1)
        returns = np.column_stack(  # (days, common factors)
            [_daily_returns(factor, basket.dates)[: len(ends)] for factor in factors]
        )
        known = np.isfinite(returns).all(axis=1)
        ends, returns = ends[known], returns[known]

        # Each close's window is the last `window` of those days, up to its entry in `stops`.
        stops = np.searchsorted(ends, held.steps, side="right")
        first = max(int(stops.min()) - self.window, 0)
        ends, returns = ends[first:], returns[first:]
        stops = stops - first
        spans = [slice(max(stop - self.window, 0), stop) for stop in stops.tolist()]
        windows = held.windows_among(ends - 1, ends, spans)

        risk_free = np.zeros(len(ends))
        risk_free_series = basket.market.find("RF")
        if "Mkt-RF" in names and risk_free_series is not None:
            risk_free = np.nan_to_num(_daily_returns(risk_free_series, basket.dates)[ends - 1])
        is_price = ~basket.is_yield[basket.factors]

        variance = np.zeros(len(stops))
        failures: dict[int, str] = {}
        warning = None
        details: Details = {}
        for row, (stop, days, moves) in enumerate(zip(stops, spans, windows, strict=True)):
            last = basket.dates[ends[stop - 1]] if stop else None
            if stop < self.window or last is None or held.dates[row] - last > _LONGEST_LAG:
                failures[row] = self._why_uncovered(factors)
                continue
            if held.dates[row] - last > _USUAL_LAG:
                warning = f"{self.name} is fitted up to {last}, where its factors end"
            excess = moves - np.outer(risk_free[days], is_price) if risk_free.any() else moves
            betas, systematic, specific = _regress(returns[days], excess, held.exposures[row])
            variance[row] = horizon * (systematic + specific)
            if row == 0:
                details = _details(held, names, betas, systematic, specific)
        return delta_normal(variance, lambda: details, failures, warning)

    def _require_series(self, market: Market, names: tuple[str, ...]) -> Series:
        series = _find_series(market, names)
        if series is not None:
            return series
        if (failure := market.failures.get(names[0])) is not None:
            raise InputError(f"{self.name} needs {names[0]}: {failure}")
        hint = "" if len(names) > 1 else f" ({near_names(names[0], market.series)})"
        raise InputError(
            f"{self.name} needs the series {quoted(names[0])}{hint}; add it, or Kenneth French's "
            f"daily factor file, to the prices, or name another, as in {self.name}:market=SYMBOL"
        )

    def _why_uncovered(self, factors: list[Series]) -> str:
        start, end = (
            max(factor.dates[0] for factor in factors),
            min(factor.dates[-1] for factor in factors),
        )
        return (
            f"{listed([factor.name for factor in factors])}, from {start} to {end}, do not cover "
            f"the {self.window:,} days before the close; add newer or older factor returns"
        )


@dataclass(frozen=True)
class SingleFactor(_FactorModel):
    name = "single-factor"
    summary = "Sharpe's model: betas to the market, and independent specific risks"

    def candidates(self) -> list[tuple[str, ...]]:
        return [(*_INDICES, "Mkt-RF") if self.market == AUTO else (self.market,)]


@dataclass(frozen=True)
class FamaFrench(_FactorModel):
    name = "fama-french"
    summary = "Betas to the market, size and value factors, and independent specific risks"

    size: str = setting("SMB", "the size factor's series")
    value: str = setting("HML", "the value factor's series")

    def candidates(self) -> list[tuple[str, ...]]:
        market = ("Mkt-RF", *_INDICES) if self.market == AUTO else (self.market,)
        return [market, (self.size,), (self.value,)]


def _find_series(market: Market, names: tuple[str, ...]) -> Series | None:
    """Return the first of these series that the market has, or else the demo's simulated one."""
    candidates = (market.find(prefix + name) for prefix in ("", "SIM-") for name in names)
    return next(filter(None, candidates), None)


def _daily_returns(series: Series, dates: Dates) -> Floats:
    """Return the return into each date but the first; NaN unless the series has both ends."""
    prices = series.as_prices()
    levels = np.full(len(dates), np.nan)
    _, date_rows, price_rows = np.intersect1d(dates, prices.dates, return_indices=True)
    if (prices.values[price_rows] <= 0).any():
        raise InputError(
            f"{series.name} is not positive throughout, so it is no price; "
            "give an index, or returns"
        )
    levels[date_rows] = prices.values[price_rows]
    return np.asarray(levels[1:] / levels[:-1] - 1)


def _regress(factors: Floats, moves: Floats, exposures: Floats) -> tuple[Floats, float, float]:
    """Return the betas, and the book's daily systematic and specific variance.

    `factors` is (days, factors) and `moves` is (days, series), so the betas are (factors, series).
    """
    factors = factors - factors.mean(axis=0)
    moves = np.nan_to_num(moves - moves.mean(axis=0))
    betas = np.linalg.pinv(factors.T @ factors, hermitian=True) @ (factors.T @ moves)
    residual_squares = ((moves - factors @ betas) ** 2).sum(axis=0)
    systematic = ((factors @ (betas @ exposures)) ** 2).sum()
    return betas, systematic / (len(moves) - 1), residual_squares @ exposures**2 / (len(moves) - 1)


def _details(
    held: PositionScenarios, names: list[str], betas: Floats, systematic: float, specific: float
) -> Details:
    total = systematic + specific
    rows = zip(held.basket.factor_names, betas.T.tolist(), strict=True)
    return {
        "parameters": {
            "systematic_volatility": float(systematic) ** 0.5,
            "specific_volatility": float(specific) ** 0.5,
            **({"systematic_share": float(systematic / total)} if total else {}),
        },
        "betas": {name: dict(zip(names, row, strict=True)) for name, row in rows},
        "factor_exposures": dict(zip(names, (betas @ held.exposures[0]).tolist(), strict=True)),
    }
