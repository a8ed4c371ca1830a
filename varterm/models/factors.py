"""Factor models: each series is a mix of common factors, plus a risk of its own."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from varterm.arrays import Dates, Floats
from varterm.errors import InputError
from varterm.market.series import Market, Series
from varterm.models.base import Details, Forecast, Model, setting, window_setting
from varterm.models.linear import FIRST_ORDER, delta_normal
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
        return [*(_first(market, names) for names in self.candidates()), market.find("RF")]

    def wanted_series(self, market: Market) -> list[str]:
        return [names[0] for names in self.candidates() if _first(market, names) is None]

    def option_flaw(self, horizon: int) -> str | None:
        return FIRST_ORDER

    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        held = self.positions(scenarios)
        basket = held.basket
        series = [self._require(basket.market, names) for names in self.candidates()]
        names = [one.name for one in series]
        ends = np.arange(1, held.steps.max() + 1)
        factors = np.column_stack([_returns(one, basket.dates)[: len(ends)] for one in series])
        known = np.isfinite(factors).all(axis=1)
        ends, factors = ends[known], factors[known]
        stops = np.searchsorted(ends, held.steps, side="right")
        first = max(int(stops.min()) - self.window, 0)
        ends, factors, stops = ends[first:], factors[first:], stops - first
        spans = [slice(max(stop - self.window, 0), stop) for stop in stops.tolist()]
        windows = held.windows_among(ends - 1, ends, spans)
        rates = np.zeros(len(ends))
        if "Mkt-RF" in names and (riskless := basket.market.find("RF")) is not None:
            rates = np.nan_to_num(_returns(riskless, basket.dates)[ends - 1])
        is_price = ~basket.is_yield[basket.factors]
        variance, failures, warning = np.zeros(len(stops)), {}, None
        described: Details = {}
        for row, (stop, days, moves) in enumerate(zip(stops, spans, windows, strict=True)):
            last = basket.dates[ends[stop - 1]] if stop else None
            if stop < self.window or last is None or held.dates[row] - last > _LONGEST_LAG:
                failures[row] = self._uncovered(series)
                continue
            if held.dates[row] - last > _USUAL_LAG:
                warning = f"{self.name} is fitted up to {last}, where its factors end"
            excess = moves - np.outer(rates[days], is_price) if rates.any() else moves
            betas, systematic, specific = _regress(factors[days], excess, held.exposures[row])
            variance[row] = horizon * (systematic + specific)
            if row == 0:
                described = _described(held, names, betas, systematic, specific)
        return delta_normal(variance, lambda: described, failures, warning)

    def _require(self, market: Market, names: tuple[str, ...]) -> Series:
        if (found := _first(market, names)) is not None:
            return found
        if (failure := market.failures.get(names[0])) is not None:
            raise InputError(f"{self.name} needs {names[0]}: {failure}")
        choice = "" if len(names) > 1 else f" ({near_names(names[0], market.series)})"
        raise InputError(
            f"{self.name} needs the series {quoted(names[0])}{choice}; add it, or Kenneth French's "
            f"daily factor file, to the prices, or name another, as in {self.name}:market=SYMBOL"
        )

    def _uncovered(self, series: list[Series]) -> str:
        start, end = max(one.dates[0] for one in series), min(one.dates[-1] for one in series)
        return (
            f"{listed([one.name for one in series])}, from {start} to {end}, do not cover the "
            f"{self.window:,} days before the close; add newer or older factor returns"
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


def _first(market: Market, names: tuple[str, ...]) -> Series | None:
    """The demo's factors are simulated, and their names say so."""
    found = (market.find(prefix + name) for prefix in ("", "SIM-") for name in names)
    return next(filter(None, found), None)


def _returns(series: Series, dates: Dates) -> Floats:
    """The change into each date but the first; NaN unless the series has both ends."""
    prices, levels = series.as_prices(), np.full(len(dates), np.nan)
    _, at, rows = np.intersect1d(dates, prices.dates, return_indices=True)
    if (prices.values[rows] <= 0).any():
        raise InputError(
            f"{series.name} is not positive throughout, so it is no price; "
            "give an index, or returns"
        )
    levels[at] = prices.values[rows]
    return np.asarray(levels[1:] / levels[:-1] - 1)


def _regress(factors: Floats, moves: Floats, exposures: Floats) -> tuple[Floats, float, float]:
    """Return the betas, factors by series, and the book's systematic and specific variance."""
    factors, moves = factors - factors.mean(axis=0), np.nan_to_num(moves - moves.mean(axis=0))
    betas = np.linalg.pinv(factors.T @ factors, hermitian=True) @ (factors.T @ moves)
    residual = ((moves - factors @ betas) ** 2).sum(axis=0)
    systematic = ((factors @ (betas @ exposures)) ** 2).sum()
    return betas, systematic / (len(moves) - 1), residual @ exposures**2 / (len(moves) - 1)


def _described(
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
