"""Market conditions as features: a series, or the book's own P&L, under a transform."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from varterm.arrays import Floats
from varterm.errors import InputError
from varterm.market.series import Market, Series
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.scenarios import Scenarios
from varterm.text import listed, quoted

BOOK = "book"
PRESETS = {
    "auto": "book:change5+book:vol10",
    "paper-1d": "DGS10:change1+VIX:change5+USDJPY:vol5",
    "paper-10d": "DGS10:change5+DXY:change10+USDJPY:vol5",
}
_OTHER_NAMES = {
    "DGS10": ("UST10Y", "^TNX"),
    "VIX": ("^VIX",),
    "USDJPY": ("USDJPY=X", "JPY=X"),
    "DXY": ("DX-Y.NYB",),
}
"""Other names for the presets' series. The last of each is Yahoo's, which can be downloaded."""
_TERM = re.compile(r"(.+):(change|return|vol|z)([1-9][0-9]{0,3})")


@dataclass(frozen=True)
class Feature:
    series: str
    transform: str
    days: int

    def __str__(self) -> str:
        return f"{self.series}:{self.transform}{self.days}"

    @property
    def names(self) -> tuple[str, ...]:
        return self.series, *_OTHER_NAMES.get(self.series, ())

    def find(self, market: Market) -> Series | None:
        return next(filter(None, map(market.find, self.names)), None)

    def of(self, levels: Floats) -> Floats:
        """Return the feature from `levels`, along their last axis, which gets `days` shorter."""
        now, before = levels[..., self.days :], levels[..., : -self.days]
        if self.transform == "change":
            return now - before
        if self.transform == "return":
            return np.where((now > 0) & (before > 0), now / before - 1, np.nan)
        if self.transform == "vol":
            return np.asarray(sliding_window_view(np.diff(levels), self.days, axis=-1).std(axis=-1))
        recent = sliding_window_view(levels[..., 1:], self.days, axis=-1)
        return _z_scores(now, recent.mean(axis=-1), recent.std(axis=-1))


def parse_features(text: str) -> list[Feature]:
    """Read a preset's name, or terms joined by plus signs."""
    return [_parse_term(term) for term in PRESETS.get(text.lower(), text).split("+")]


def _parse_term(term: str) -> Feature:
    if match := _TERM.fullmatch(term.strip()):
        feature = Feature(series=match[1], transform=match[2], days=int(match[3]))
        is_deviation_of_one_day = feature.transform in ("vol", "z") and feature.days == 1
        is_return_of_pnl = feature.series == BOOK and feature.transform == "return"
        if not (is_deviation_of_one_day or is_return_of_pnl):
            return feature
    raise InputError(
        f"regime features: {quoted(term)} will not do; give {listed(list(PRESETS))}, or "
        "terms such as VIX:change5+SPX:return20+book:vol10+DXY:z250"
    )


def lookback(features: Sequence[Feature]) -> int:
    """How many of the book's own daily changes a day's features need."""
    return max((feature.days for feature in features if feature.series == BOOK), default=1)


def conditions(
    features: Sequence[Feature], scenarios: Scenarios, past: int, lag: int
) -> tuple[Floats, dict[int, str]]:
    """Return the features, (closes, features, past + lag), and why some closes lack them.

    They are z-scores, standardised on the first `past` days, whose outcome is known.
    """
    days = past + lag
    columns = []
    failures: dict[int, str] = {}
    if any(feature.series == BOOK for feature in features):
        pnl = scenarios.pnl(days - 1 + lookback(features))
        cumulative_pnl = np.pad(pnl.cumsum(axis=1), ((0, 0), (1, 0)))
    for feature in features:
        if feature.series == BOOK:
            columns.append(feature.of(cumulative_pnl)[:, -days:])
            continue
        series = _require_series(feature, scenarios)
        values = np.append(np.full(feature.days, np.nan), feature.of(series.values))
        transformed = Series(series.name, series.dates, values, series.source)
        dates = np.array([scenarios.move_dates(row, days) for row in range(len(scenarios.dates))])
        column = transformed.as_of(dates)  # (closes, days)
        columns.append(column)
        reason = (
            f"{feature} is not known on each of the {days:,} days up to the close; {series.name} "
            f"runs from {series.dates[0]} to {series.dates[-1]}, so fill it in or drop the feature"
        )
        failures |= dict.fromkeys(np.flatnonzero(np.isnan(column).any(axis=1)).tolist(), reason)
    raw = np.nan_to_num(np.stack(columns, axis=1))
    training = raw[..., :past]
    mean, deviation = training.mean(axis=2, keepdims=True), training.std(axis=2, keepdims=True)
    return _z_scores(raw, mean, deviation), failures


def _require_series(feature: Feature, scenarios: Scenarios) -> Series:
    if not isinstance(scenarios, PositionScenarios):
        raise InputError(f"regime features: a feed has no {feature.series}; use features=auto")
    market = scenarios.basket.market
    series = (feature.find(market) or market.require(feature.series, "regime features")).as_prices()
    if len(series.dates) <= feature.days:
        raise InputError(f"regime features: {series.name} is too short for {feature}; add prices")
    return series


def _z_scores(values: Floats, mean: Floats, deviation: Floats) -> Floats:
    """Standardise the values; 0 where they vary by no more than rounding."""
    varies = deviation > 1e-12 * np.abs(mean)
    return np.where(varies, (values - mean) / np.where(varies, deviation, 1.0), 0.0)
