"""Any instrument's sensitivities, by moving each of its risk factors a little."""

import numpy as np

from varterm.arrays import Floats
from varterm.instruments.base import EVERY_CLOSE, FactorKind, Instrument, Quotes, Sensitivities

_BUMP, _WIDE_BUMP = 1e-6, 1e-4
_POINT, _BASIS_POINT = 0.01, 0.0001


def slope(instrument: Instrument, quotes: Quotes, factor: int) -> Floats:
    """Return a unit's change in price per unit of one factor's move, at each close."""
    up, down = (_bumped(instrument, quotes, factor, size) for size in (_BUMP, -_BUMP))
    return (up - down) / (2 * _BUMP)


def sensitivities(instrument: Instrument, quotes: Quotes, row: int) -> Sensitivities:
    """Return the closed forms, or else delta and gamma to the symbol, vega and DV01."""
    if (known := instrument.sensitivities(quotes, row)) is not None:
        return known
    figures: dict[str, float] = {}
    for place, factor in enumerate(quotes.factors):
        level = float(quotes.levels[place][row])
        change = float(slope(instrument, quotes, place)[row])
        if factor.kind is FactorKind.RATE:
            figures["dv01"] = figures.get("dv01", 0.0) - change * _BASIS_POINT
        elif factor.kind is FactorKind.VOL:
            figures["vega"] = figures.get("vega", 0.0) + change / level * _POINT
        elif factor.is_symbol:
            sizes = (_WIDE_BUMP, 0.0, -_WIDE_BUMP)
            up, still, down = (_bumped(instrument, quotes, place, size)[row] for size in sizes)
            figures["delta"] = change / level
            figures["gamma"] = float(up - 2 * still + down) / (_WIDE_BUMP * level) ** 2
    return Sensitivities(**figures)


def _bumped(instrument: Instrument, quotes: Quotes, factor: int, size: float) -> Floats:
    moves = [size if place == factor else 0.0 for place in range(len(quotes.factors))]
    return np.broadcast_to(instrument.price(quotes, EVERY_CLOSE, moves, 0.0), quotes.dates.shape)
