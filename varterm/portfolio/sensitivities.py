"""A book's Greeks at one close, in the units in which desks quote them."""

from dataclasses import dataclass

from varterm.portfolio.basket import Leg
from varterm.portfolio.contracts import DAYS_IN_A_YEAR, OptionContract
from varterm.portfolio.holdings import Holdings

_POINT, _BASIS_POINT = 0.01, 0.0001


@dataclass(frozen=True)
class PositionGreeks:
    """Delta is in units of the underlier, and gamma its change as that rises by 1.

    The others are money: for a point of vol, a calendar day, a point of the rate, and a fall of
    one basis point in the yield.
    """

    name: str
    delta: float | None = None
    gamma: float | None = None
    vega: float | None = None
    theta: float | None = None
    rho: float | None = None
    dv01: float | None = None


def position_greeks(held: Holdings) -> list[PositionGreeks]:
    """Of the options and bonds, and of the stocks that hedge those options."""
    positions, found = held.basket.positions, []
    underliers = {positions[place].symbol for place in held.contracts}
    for place, position in enumerate(positions):
        contract, units = held.contracts.get(place), float(held.units[0, place])
        if isinstance(contract, OptionContract):
            greeks, size = contract.greeks(0), units * contract.terms.multiplier
            money = size * float(held.fx[0, place])
            found.append(
                PositionGreeks(
                    position.name,
                    delta=size * greeks.delta,
                    gamma=size * greeks.gamma,
                    vega=money * greeks.vega * _POINT,
                    theta=money * greeks.theta / DAYS_IN_A_YEAR,
                    rho=money * greeks.rho * _POINT,
                )
            )
        elif contract is not None:
            slope = float(held.sensitivity(place, Leg.RATE)[0])
            found.append(PositionGreeks(position.name, dv01=-slope * _BASIS_POINT))
        elif position.terms is None and position.symbol in underliers:
            found.append(PositionGreeks(position.name, delta=units))
    return found
