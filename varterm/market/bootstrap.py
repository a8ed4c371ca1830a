"""From a curve's quoted rates to discount factors."""

from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache

import numpy as np

from varterm.arrays import DAY, Dates, Floats, Ints, add_months
from varterm.errors import InputError
from varterm.market.tenors import MONTHS_IN_A_DAY
from varterm.text import quoted

_LEAST_DISCOUNT = 1e-12
_LEAST_SPACING = 1 / 64
"""Between nodes, in days."""
_ROW_SPACING = 1e6
"""More days than any payment is away, so that many closes' nodes can be searched as one list."""


class CurveKind(StrEnum):
    """What a curve's rates are."""

    PAR = "par"
    """Yields of bonds that pay half-yearly and are worth par, as the US Treasury publishes."""
    SWAP = "swap"
    """Rates of overnight swaps that pay yearly, on actual/360."""
    ZERO = "zero"
    """Compounded continuously, on actual/365."""
    ZERO_ANNUAL = "zero-annual"


def parse_curve_kind(value: object, where: str) -> CurveKind:
    try:
        return CurveKind(str(value).strip().lower())
    except ValueError:
        kinds = ", ".join(CurveKind)
        raise InputError(f"{where}: {quoted(value)} will not do; give one of {kinds}") from None


@dataclass(frozen=True, eq=False)
class Discounts:
    """The logarithms of discount factors at some nodes, between which they are linear in time.

    Both arrays end in an axis of nodes. `days` count from the valuation date, the first being 0.
    """

    days: Floats
    logs: Floats

    def locate(self, days: Floats) -> tuple[Ints, Floats]:
        """Return the node before each payment, and the share of the way to the next one."""
        count = self.days.shape[-1]
        if self.days.ndim == 1:
            nodes = (np.searchsorted(self.days, days) - 1).clip(0, count - 2)
            start, end = self.days[nodes], self.days[nodes + 1]
        else:
            rows = np.arange(len(self.days))[:, None]
            places = np.searchsorted(
                (self.days + rows * _ROW_SPACING).ravel(), days + rows * _ROW_SPACING
            )
            nodes = (places - rows * count - 1).clip(0, count - 2)
            start, end = (np.take_along_axis(self.days, at, -1) for at in (nodes, nodes + 1))
        return nodes, (days - start) / (end - start)

    def log_discount(self, days: Floats) -> Floats:
        """Return it for payments so many days away. `days` ends in an axis of payments."""
        nodes, shares = self.locate(days)
        if nodes.ndim == 1:
            start, end = self.logs[..., nodes], self.logs[..., nodes + 1]
        else:
            start, end = (np.take_along_axis(self.logs, at, -1) for at in (nodes, nodes + 1))
        return np.asarray(start + shares * (end - start))


def bootstrap(
    kind: CurveKind, tenors: tuple[float, ...], rates: Floats, today: Dates, longest_days: float
) -> Discounts:
    """Return the discount factors of one or many curves, as far as `longest_days`.

    `rates` are decimals, and end in an axis of `tenors`, which are months. `today` is one date, or
    one for each curve. Rates are linear between the tenors, and flat beyond them.
    """
    months, weights = _nodes(tenors, years=int(longest_days / 365) + 1)
    days = _days_to(months, today)
    at_nodes = rates @ weights
    if kind is CurveKind.ZERO:
        return Discounts(days, -at_nodes * days / 365)
    if kind is CurveKind.ZERO_ANNUAL:
        return Discounts(days, -np.log1p(at_nodes) * days / 365)
    factors = _from_par(kind, months, days, at_nodes)
    return Discounts(days, np.log(np.maximum(factors, _LEAST_DISCOUNT)))


def _from_par(kind: CurveKind, months: Floats, days: Floats, rates: Floats) -> Floats:
    """Return the discount factors at which a bond to each node, paying its rate, is worth 1.

    The annuity up to each coupon date is A' = (A + accrual) / (1 + rate * accrual), which a
    running product and a running sum solve for all dates at once.
    """
    period, year = (12, 360) if kind is CurveKind.SWAP else (6, 365)
    coupons = np.flatnonzero(months % period == 0)  # The first is today.
    accruals = np.diff(days[..., coupons]) / year if kind is CurveKind.SWAP else np.array(0.5)
    steps = 1 + rates[..., coupons[1:]] * accruals
    growth = steps.cumprod(axis=-1)
    annuities = np.zeros((*rates.shape[:-1], len(coupons)))
    annuities[..., 1:] = (accruals * growth / steps).cumsum(axis=-1) / growth
    previous = (np.ceil(months / period).astype(np.intp) - 1).clip(0)
    last_accruals = (days - days[..., coupons[previous]]) / year
    last_accruals[..., coupons[1:]] = accruals
    return np.asarray((1 - rates * annuities[..., previous]) / (1 + rates * last_accruals))


@lru_cache(maxsize=256)
def _nodes(tenors: tuple[float, ...], years: int) -> tuple[Floats, Floats]:
    """Return the nodes in months, and the weights that give their rates: tenors by nodes."""
    quoted_tenors = [tenor for tenor in tenors if tenor < 12 * years]
    months = np.unique([*range(6), *range(6, 12 * years + 1, 6), *quoted_tenors]).astype(float)
    return months, np.array([np.interp(months, tenors, one) for one in np.eye(len(tenors))])


def _days_to(months: Floats, today: Dates) -> Floats:
    """Return the days to each node. Whole months follow the calendar, as a bond's coupons do."""
    start = np.asarray(today, dtype=DAY)[..., None]
    by_calendar = (add_months(start, months.astype(np.intp)) - start).astype(np.float64)
    days = np.where(months % 1 == 0, by_calendar, np.round(months / MONTHS_IN_A_DAY))
    # Four weeks may be as long as a month, and no two nodes may coincide.
    spacing = _LEAST_SPACING * np.arange(len(months))
    return np.asarray(np.maximum.accumulate(days - spacing, axis=-1) + spacing)
