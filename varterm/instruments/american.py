"""American option prices. Arguments broadcast; time is in years, and rates are decimals."""

import numpy as np

from varterm.arrays import Floats
from varterm.instruments.formulas import black_scholes


def american_price(
    is_call: bool,
    spot: Floats | float,
    strike: Floats | float,
    years: Floats | float,
    vol: Floats | float,
    rate: Floats | float,
    dividend: Floats | float,
) -> Floats:
    """The rate and the dividend yield compound continuously, and either may be negative.

    It is quickest where neighbouring points differ only in spot or strike.
    """
    european = black_scholes(is_call, spot, strike, years, vol, rate, dividend)
    spot = np.maximum(spot, 1e-300)
    # A call is worth the same as a put with spot and strike swapped, and the two yields too.
    if is_call:
        spot, strike, rate, dividend = strike, spot, dividend, rate
    price = np.array(np.maximum(european, strike - spot))
    may_exercise = np.isfinite(price) & (years > 0) & ((rate > 0) | (dividend < rate))
    if may_exercise.any():
        from varterm.instruments.exercise_boundary import put_premiums

        spot, strike, years, vol, rate, dividend, base = (
            np.broadcast_to(np.asarray(each, float), price.shape)[may_exercise]
            for each in (spot, strike, years, vol, rate, dividend, european)
        )
        moneyness = np.log(spot) - np.log(strike)
        premium = put_premiums(moneyness, vol * np.sqrt(years), rate * years, dividend * years)
        price[may_exercise] = np.maximum(base + strike * premium, price[may_exercise])
    return price
