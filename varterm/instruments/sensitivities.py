"""Any instrument's sensitivities, by moving each of its risk factors a little."""

from dataclasses import replace

import numpy as np

from varterm.arrays import Floats
from varterm.instruments.base import Instrument, Sensitivities
from varterm.instruments.factors import BASIS_POINT, POINT, FactorKind, Quotes, leg_places

_WIDE_BUMP = 1e-4


def sensitivities(
    instrument: Instrument, quotes: Quotes, row: int, slopes: Floats
) -> Sensitivities:
    """Return the closed forms, or else delta and gamma to the symbol, vega and the DV01s.

    `slopes` has a unit's change in price for each leg, as a `Pricer` gives it.
    """
    if (known := instrument.sensitivities(quotes, row)) is not None:
        return known
    figures: dict[str, float] = {}
    still = [0.0] * len(quotes.factors)
    for place, legs in enumerate(leg_places(quotes.factors)):
        factor, change = quotes.factors[place], float(np.sum(slopes[legs]))
        if factor.kind.is_yield:
            name = "dv01" if factor.kind is FactorKind.RATE else "spread_dv01"
            figures[name] = figures.get(name, 0.0) - change * BASIS_POINT
            continue
        level = abs(float(quotes.levels[place][row]))
        if factor.kind is FactorKind.VOL:
            figures["vega"] = figures.get("vega", 0.0) + change / level * POINT
        elif factor.is_symbol:
            bumps = np.array([_WIDE_BUMP, 0.0, -_WIDE_BUMP])
            up, here, down = np.asarray(instrument.price(quotes, row, [bumps, *still[1:]], 0.0))
            figures["delta"] = change / level
            figures["gamma"] = float(up - 2 * here + down) / (_WIDE_BUMP * level) ** 2
    bumped = Sensitivities(**figures)
    if not (instrument.is_paid_for and instrument.has_optionality(quotes)[row]):
        return bumped
    today, tomorrow = (instrument.price(quotes, row, still, days) for days in (0, 1))
    rho = None if bumped.dv01 is None else -bumped.dv01 * POINT / BASIS_POINT
    return replace(bumped, theta=float(tomorrow - today), rho=rho, dv01=None)
