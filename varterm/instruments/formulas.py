"""Black-Scholes and bond prices. Arguments broadcast; time is in years, and rates are decimals."""

import math
from dataclasses import dataclass

import numpy as np

from varterm.arrays import Floats
from varterm.instruments.factors import Numbers
from varterm.special import exprel, ndtr

# At expiry the formula then gives the payoff itself, without a division by zero.
_LEAST_SPREAD = 1e-12


@dataclass(frozen=True)
class Greeks:
    """Derivatives of the price by the spot, by 1.00 of vol or rate, and by a year passing."""

    delta: float
    gamma: float
    vega: float
    theta: float
    rho: float


def black_scholes(
    is_call: bool,
    spot: Numbers,
    strike: Numbers,
    years: Numbers,
    vol: Numbers,
    rate: Numbers,
    dividend: Numbers,
) -> Floats:
    """The rate and the dividend yield compound continuously."""
    side = 1 if is_call else -1
    asset = np.maximum(spot, 1e-300) * np.exp(-dividend * years)
    cash = strike * np.exp(-rate * years)
    spread = np.maximum(vol * np.sqrt(years), _LEAST_SPREAD)
    upper = np.log(asset / cash) / spread + spread / 2
    return np.asarray(side * (asset * ndtr(side * upper) - cash * ndtr(side * (upper - spread))))


def black_scholes_greeks(
    is_call: bool,
    spot: float,
    strike: float,
    years: float,
    vol: float,
    rate: float,
    dividend: float,
) -> Greeks:
    side = 1 if is_call else -1
    asset, cash = spot * math.exp(-dividend * years), strike * math.exp(-rate * years)
    spread = vol * math.sqrt(years)
    upper = math.log(asset / cash) / spread + spread / 2
    density = asset * math.exp(-(upper**2) / 2) / math.sqrt(2 * math.pi)
    asset_leg = side * asset * float(ndtr(side * upper))
    cash_leg = side * cash * float(ndtr(side * (upper - spread)))
    return Greeks(
        delta=asset_leg / spot,
        gamma=density / (spot**2 * spread),
        vega=density * math.sqrt(years),
        theta=dividend * asset_leg - rate * cash_leg - density * spread / (2 * years),
        rho=years * cash_leg,
    )


def bond_price(yield_: Numbers, coupon: Numbers, years: float) -> Floats:
    """The clean price of 1 of face value, with half-yearly coupons. It is sound at a zero yield."""
    growth = np.log1p(yield_ / 2)
    annuity = years * exprel(-2 * years * growth) / exprel(growth)
    return np.asarray(coupon * annuity + np.exp(-2 * years * growth))
