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
"""The last is Yahoo's."""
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
        """Along the last axis, from its `days`-th change on."""
        now, before = levels[..., self.days :], levels[..., : -self.days]
        if self.transform == "change":
            return now - before
        if self.transform == "return":
            return np.where((now > 0) & (before > 0), now / before - 1, np.nan)
        if self.transform == "vol":
            return np.asarray(sliding_window_view(np.diff(levels), self.days, axis=-1).std(axis=-1))
        recent = sliding_window_view(levels[..., 1:], self.days, axis=-1)
        return _scores(now, recent.mean(axis=-1), recent.std(axis=-1))


def parse_features(text: str) -> list[Feature]:
    features = []
    for term in PRESETS.get(text.lower(), text).split("+"):
        match = _TERM.fullmatch(term.strip())
        if (
            not match
            or (match[2] in ("vol", "z") and match[3] == "1")
            or match.group(1, 2) == (BOOK, "return")
        ):
            raise InputError(
                f"regime features: {quoted(term)} will not do; give {listed(list(PRESETS))}, or "
                "terms such as VIX:change5+SPX:return20+book:vol10+DXY:z250"
            )
        features.append(Feature(match[1], match[2], int(match[3])))
    return features


def lookback(features: Sequence[Feature]) -> int:
    """How many of the book's own daily changes a day's features need."""
    return max((one.days for one in features if one.series == BOOK), default=1)


def conditions(
    features: Sequence[Feature], scenarios: Scenarios, past: int, lag: int
) -> tuple[Floats, dict[int, str]]:
    """Closes by features by the last `past + lag` days, and the closes that lack some.

    They are z-scores by the first `past` days, which are those whose outcome is known.
    """
    days, rows = past + lag, range(len(scenarios.dates))
    columns, failures = [], dict[int, str]()
    if any(one.series == BOOK for one in features):
        pnl = scenarios.pnl(days - 1 + lookback(features))
        path = np.pad(pnl.cumsum(axis=1), ((0, 0), (1, 0)))
    for feature in features:
        if feature.series == BOOK:
            columns.append(feature.of(path)[:, -days:])
            continue
        series = _series(feature, scenarios)
        values = np.append(np.full(feature.days, np.nan), feature.of(series.values))
        own = Series(series.name, series.dates, values, series.source)
        columns.append(own.as_of(np.array([scenarios.move_dates(row, days) for row in rows])))
        reason = (
            f"{feature} is not known on each of the {days:,} days up to the close; {series.name} "
            f"runs from {series.dates[0]} to {series.dates[-1]}, so fill it in or drop the feature"
        )
        failures |= dict.fromkeys(
            np.flatnonzero(np.isnan(columns[-1]).any(axis=1)).tolist(), reason
        )
    raw = np.nan_to_num(np.stack(columns, axis=1))
    known = raw[..., :past]
    return _scores(
        raw, known.mean(axis=2, keepdims=True), known.std(axis=2, keepdims=True)
    ), failures


def _series(feature: Feature, scenarios: Scenarios) -> Series:
    if not isinstance(scenarios, PositionScenarios):
        raise InputError(f"regime features: a feed has no {feature.series}; use features=auto")
    market = scenarios.basket.market
    series = (feature.find(market) or market.require(feature.series, "regime features")).as_prices()
    if len(series.dates) <= feature.days:
        raise InputError(f"regime features: {series.name} is too short for {feature}; add prices")
    return series


def _scores(values: Floats, mean: Floats, deviation: Floats) -> Floats:
    varies = deviation > 1e-12 * np.abs(mean)
    return np.where(varies, (values - mean) / np.where(varies, deviation, 1.0), 0.0)
