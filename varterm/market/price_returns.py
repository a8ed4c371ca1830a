"""Which of a file's series are returns, and not prices."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from varterm.arrays import Floats
from varterm.market.currency_codes import CURRENCIES
from varterm.market.series import Series
from varterm.market.tenors import is_named_like_a_rate, split_tenor

_FEWEST_RETURNS = 20
_LARGEST_USUAL_RETURN = 0.2
_LARGEST_STEADY_RETURN = 0.02
_LARGEST_ACCRUAL = 0.001


def changes_sign_often(series: Series) -> bool:
    """Whether it changes sign every few days, which only a yield near zero does too."""
    values = series.values
    if len(values) < _FEWEST_RETURNS or values.min() >= 0 or split_tenor(series.name):
        return False
    signs = np.sign(values[values != 0])
    return bool(np.count_nonzero(np.diff(signs)) > 0.25 * len(signs))


def is_a_level(values: Floats) -> bool:
    """Whether values are like a share's price: positive, of some size, and near the day before."""
    if not len(values) or values.min() <= 0:
        return False
    usual = float(np.median(values))
    is_one_plus_a_return = abs(usual - 1) < 0.005
    return usual > 0.1 and not is_one_plus_a_return and not _is_erratic(values)


def with_stated_returns(all_series: Sequence[Series], unit: str) -> list[Series]:
    """Take as returns, since the user says that there are some, all series that could be.

    The setting holds for every file, so prices, yields and exchange rates must be left alone.
    """
    has_returns = any(series.returns for series in all_series)
    return [
        replace(series, returns=unit, is_read_anew=True)
        if _could_be_returns(series, unit, has_returns=has_returns)
        else series
        for series in all_series
    ]


def _could_be_returns(series: Series, unit: str, *, has_returns: bool) -> bool:
    name = series.name.upper()
    if series.returns or not len(series.values) or is_named_like_a_rate(name):
        return False
    usual = np.median(np.abs(series.values)) / (100 if unit == "percent" else 1)
    if _is_erratic(series.values):
        return bool(usual < _LARGEST_USUAL_RETURN)
    if {name[:3], name.removesuffix("=X")[-3:]} <= CURRENCIES:
        return False
    # In percent, a steady 1.5 is far more often a price than a return.
    is_likely = has_returns or unit != "percent"
    return bool(usual < (_LARGEST_STEADY_RETURN if is_likely else _LARGEST_ACCRUAL))


def _is_erratic(values: Floats) -> bool:
    """Whether values usually change by a fifth or more, as no price does day after day."""
    return len(values) > 3 and bool(
        np.median(np.abs(np.diff(values))) > 0.2 * np.median(np.abs(values))
    )
