"""Whether another system's VaR and P&L can be in the same unit."""

import numpy as np

from varterm.arrays import Floats

# A 99% VaR is about 3.5 times the median day's P&L, and a wrong unit is out by 100 or more.
_MOST_TIMES_A_USUAL_DAY = 30
_MOST_TIMES_A_LARGE_DAY = 5
_LEAST_TIMES_A_USUAL_DAY = 0.2
_FEWEST_DAYS = 5


def unit_mismatch(var: Floats, pnl: Floats, name: str = "VaR") -> str | None:
    """Say how far apart VaR and P&L are, if a poor model could hardly explain it."""
    var, pnl = (np.abs(values[np.abs(values) > 0]) for values in (var, pnl))
    if not len(var) or len(pnl) < _FEWEST_DAYS:
        return None
    usual_var, usual_day = float(np.median(var)), float(np.median(pnl))
    large_day = float(np.quantile(pnl, 0.99, method="higher"))
    if usual_var > max(_MOST_TIMES_A_USUAL_DAY * usual_day, _MOST_TIMES_A_LARGE_DAY * large_day):
        gap = f"{name} is {usual_var / usual_day:,.0f} times a usual day's P&L"
    elif usual_var < _LEAST_TIMES_A_USUAL_DAY * usual_day:
        gap = f"a usual day's P&L is {usual_day / usual_var:,.0f} times {name}"
    else:
        return None
    return (
        f"{gap}, so they seem to be in different units, such as percent and fractions, and the "
        "exceptions cannot be trusted; give both in one unit"
    )
