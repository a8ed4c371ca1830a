"""From a risk factor to the series that it is made of, each in the unit that pricing needs."""

from dataclasses import dataclass, replace

import numpy as np

from varterm.arrays import Floats
from varterm.errors import InputError, UnknownSymbolError
from varterm.instruments.factors import BASIS_POINT, FactorKind, RiskFactor, Takes
from varterm.market.curves import curve_in
from varterm.market.exchange_rates import exchange_rate
from varterm.market.futures_lookup import held_futures, is_futures
from varterm.market.series import Market, Series
from varterm.text import listed, quoted

_LARGEST_DECIMAL_VOL = 3.0
_LARGEST_DECIMAL_YIELD = 0.3
_LARGEST_USUAL_YIELD = 0.5
_SPREADS_IN_DOUBT = (8.0, 40.0)
"""Between these, a series may be a wide spread in percent or a tight one in basis points."""
_SCALES = {"percent": 0.01, "decimal": 1.0, "bp": BASIS_POINT}


@dataclass(frozen=True)
class Leg:
    """One series of a position: the `actual` one, and the one that models see.

    Its level is the series times `scale` or, without a series, `scale` itself, plus `offset`.
    """

    kind: FactorKind
    actual: Series | None = None
    modelled: Series | None = None
    scale: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class FoundFactor:
    """A risk factor as the market has it, and its legs: one, or one for each tenor of a curve."""

    factor: RiskFactor
    legs: tuple[Leg, ...]


def find_factor(factor: RiskFactor, market: Market, where: str) -> FoundFactor:
    """Find any factor but a currency."""
    if not isinstance(name := factor.source, str):
        return FoundFactor(factor, (Leg(factor.kind, scale=name),))
    if _is_a_curve(name, factor.takes, market, where):
        tenors = [tenor.series for tenor in market.tenors(name)]
        scale = _yield_scale(name, np.concatenate([each.values for each in tenors]), factor, where)
        curve = curve_in(market, name, scale)
        legs = tuple(Leg(factor.kind, series, series) for series in curve.series)
        return FoundFactor(replace(factor, curve=curve), legs)
    as_futures = market.find_futures(name) if factor.takes is Takes.FUTURES else None
    series, scale = as_futures or market.require(name, where), 1.0
    if factor.kind.is_yield:
        series = _as_decimal_yield(series, factor, where)
    elif factor.kind is FactorKind.VOL:
        scale = _vol_scale(series, where) if factor.level is None else 0.0
    else:
        series = series.as_prices()
        if as_futures or is_futures(series):
            series = held_futures(series, factor.contract, where) if as_futures else series
            last_day = series.futures.last_day if series.futures else None
            factor = replace(factor, is_futures=True, last_day=last_day)
    modelled = series if factor.is_modelled else None
    return FoundFactor(factor, (Leg(factor.kind, series, modelled, scale, factor.level or 0.0),))


def find_currency(
    factor: RiskFactor, market: Market, home: str, through: tuple[str, ...], where: str
) -> FoundFactor:
    """Find the price of a currency in the book's."""
    currency = str(factor.source)
    rate = None if currency == home else exchange_rate(market, currency, home, where, through)
    return FoundFactor(factor, (Leg(FactorKind.FX, rate, rate),))


def _is_a_curve(name: str, takes: Takes, market: Market, where: str) -> bool:
    if takes in (Takes.SERIES, Takes.FUTURES):
        return False
    if market.tenors(name):
        return takes is not Takes.SERIES_OR_CURVE or market.find(name) is None
    if takes is Takes.CURVE or (takes is Takes.CURVE_OR_SERIES and not market.find(name)):
        advice = "add a price file whose headings are tenors, such as 6 Mo and 10 Yr"
        if curves := market.curve_names:
            advice = f"name one, such as {listed(curves, 3)}, or {advice}"
        if takes is Takes.CURVE and market.find(name):
            raise InputError(f"{where}: {name} is one series, and this needs a curve; {advice}")
        if takes is Takes.CURVE or curves:
            problem = f"there is no curve named {quoted(name)}"
            raise UnknownSymbolError(problem, where=where, advice=advice)
    return False


def _vol_scale(series: Series, where: str) -> float:
    """What turns an implied vol into a decimal."""
    usual = np.median(series.values)
    if usual > 100 * _LARGEST_DECIMAL_VOL:
        raise InputError(
            f"{where}: {series.name} is too large to be an implied vol; name another series"
        )
    return 0.01 if usual > _LARGEST_DECIMAL_VOL else 1.0


def _yield_scale(name: str, values: Floats, factor: RiskFactor, where: str) -> float:
    """What turns a yield or a spread into a decimal."""
    unit, sizes = factor.yield_unit, np.abs(values)
    is_spread = factor.kind is FactorKind.SPREAD
    term = "spread_unit" if is_spread and not factor.is_symbol else "yield_unit"
    if unit is None and sizes.max() <= _LARGEST_DECIMAL_YIELD:
        raise InputError(
            f"{where}: {name} never exceeds {_LARGEST_DECIMAL_YIELD}, so it may be in "
            f"percent or in decimals; set the position's {term} to percent or decimal"
        )
    usual = np.median(sizes)
    if unit is None and is_spread and usual > _SPREADS_IN_DOUBT[0]:
        if usual < _SPREADS_IN_DOUBT[1]:
            raise InputError(
                f"{where}: {name} is usually about {usual:.3g}, which may be percent or basis "
                f"points; set the position's {term} to percent or bp"
            )
        unit = "bp"
    scale = _SCALES[unit or "percent"]
    if usual * scale > _LARGEST_USUAL_YIELD:
        raise InputError(
            f"{where}: {name} is too large to be a yield; name a yield series, or check {term}"
        )
    return scale


def _as_decimal_yield(series: Series, factor: RiskFactor, where: str) -> Series:
    """Return the yield under a name of its own, since the series may be held as a price too."""
    scale = _yield_scale(series.name, series.values, factor, where)
    unit = {1.0: " (decimal)", BASIS_POINT: " (bp)"}.get(scale, "")
    return replace(
        series,
        name=f"{series.name} {'spread' if factor.kind is FactorKind.SPREAD else 'yield'}{unit}",
        values=series.values / round(1 / scale),
        marks=None,
        parts=((series.name, scale),),
    )
