"""Strikes that cannot be meant: in the wrong unit, or from the other side of a split."""

import math
from datetime import date, timedelta

import numpy as np

from varterm.market.series import Series

_LONGEST_LIFE = timedelta(3 * 365)
_USUAL_LIFE = timedelta(365)
# Each of these is a factor between a strike and a price, in either direction.
_NEAR = 1.25
_ONCE_IN_REACH = 2.0
_FAR = 8.0
_ABSURD = 20.0
_ZERO_STRIKE = 500.0
_DEVIATIONS_IN_REACH = 3.0


def strike_fault(
    strike: float, expiry: date, underlier: Series, day: date, *, is_call: bool
) -> str | None:
    """Say how a live option's strike does not fit the close quoted by `day`, and the fix."""
    history = _recent(underlier, day)
    if not len(history.dates) or expiry <= history.dates[-1].item():
        return None
    return _split_fault(strike, expiry, history) or _size_fault(strike, history, is_call=is_call)


def _recent(series: Series, day: date) -> Series:
    """Return the days up to this one on which a live option may have been struck."""
    usable = (series.dates <= np.datetime64(day)) & (series.values > 0) & (series.quoted_closes > 0)
    if usable.any():
        usable &= series.dates >= series.dates[usable][-1] - np.timedelta64(_LONGEST_LIFE.days, "D")
    return series.select(usable)


def _apart(strike: float, price: float) -> float:
    return max(strike / price, price / strike)


def _split_fault(strike: float, expiry: date, history: Series) -> str | None:
    """Find the split that would bring a strike back to the money that it has never been near."""
    today, spot = history.dates[-1].item(), float(history.quoted_closes[-1])
    earlier = [split for split in reversed(history.splits) if split.day <= today]
    later = [split for split in history.splits if today < split.day <= expiry]
    if _apart(strike, spot) < _NEAR**2:
        return None
    restated = strike
    for split in earlier:
        restated /= split.ratio
        # Twice the price is a strike that people do trade, so only a recent split explains it.
        life = _USUAL_LIFE if _apart(strike, restated) < 3 else _LONGEST_LIFE
        since = history.quoted_closes[history.dates >= np.datetime64(split.day)]
        if today - split.day > life or since.min() / _NEAR < strike < since.max() * _NEAR:
            break
        if min(_apart(restated, spot), _apart(restated, since[0])) < _NEAR:
            return (
                f"looks to be from before the {split.describe()}; if so write {restated:.10g} and "
                f"multiply the quantity by {strike / restated:.10g}, "
                "or date the row before the split"
            )
    restated = strike
    for split in later:
        restated *= split.ratio
        if _apart(restated, spot) < _NEAR:
            return (
                f"looks to be from after the {split.describe()}, and meets a close from before; "
                f"date the row, with a strike of {restated:.10g} if that is before the split"
            )
    return None


def _size_fault(strike: float, history: Series, *, is_call: bool) -> str | None:
    spot = float(history.quoted_closes[-1])
    apart = _apart(strike, spot)
    if apart < _FAR or (is_call and spot / strike > _ZERO_STRIKE):
        return None
    past = history.values * (spot / history.values[-1])  # Per share of today.
    if past.min() / _ONCE_IN_REACH < strike < past.max() * _ONCE_IN_REACH:
        return None
    yearly_vol = math.sqrt(252 * np.mean(np.diff(np.log(past)) ** 2)) if len(past) > 1 else 0.0
    if apart < _ABSURD and math.log(apart) < _DEVIATIONS_IN_REACH * yearly_vol:
        return None
    price = f"the price of {history.name}"
    if not 100 / 3 < apart < 300:
        side = "above" if strike > spot else "below"
        return (
            f"is far {side} anything that {price} has been of late; check its decimal point and "
            "its unit, the symbol, and whether the shares have split"
        )
    if strike > spot:
        return (
            f"is about 100 times {price}, as if in pence or cents against pounds or dollars; "
            f"if so write {strike / 100:.10g}"
        )
    return (
        f"is about a hundredth of {price}, as if in pounds or dollars against pence or cents; "
        f"if so divide the prices by 100, or write {strike * 100:.10g}"
    )
