"""A book's Greeks at one close, in the units in which desks quote them."""

from dataclasses import asdict, dataclass

from varterm.instruments.sensitivities import sensitivities
from varterm.portfolio.holdings import Holdings

_IN_UNITS = ("delta", "gamma")


@dataclass(frozen=True)
class PositionGreeks:
    """A whole position's `Sensitivities`, with those that are money in the book's currency."""

    name: str
    delta: float | None = None
    gamma: float | None = None
    vega: float | None = None
    theta: float | None = None
    rho: float | None = None
    dv01: float | None = None
    spread_dv01: float | None = None


def position_greeks(held: Holdings) -> list[PositionGreeks]:
    """Return those of the repriced positions, and of the stocks that hedge them."""
    positions, greeks = held.basket.positions, []
    underliers = {positions[place].symbol for place in held.quotes}
    slopes = {
        place: of_group[0, :, member]
        for group, of_group in zip(held.repricer.groups, held.repricer.slopes, strict=True)
        for member, place in enumerate(group.places.tolist())
    }
    for place, position in enumerate(positions):
        units, fx = float(held.units[0, place]), float(held.fx[0, place])
        if place in held.quotes:
            per_unit = asdict(
                sensitivities(position.instrument, held.quotes[place], 0, slopes[place])
            )
            figures = {
                name: figure * units * (1 if name in _IN_UNITS else fx)
                for name, figure in per_unit.items()
                if figure is not None
            }
            greeks.append(PositionGreeks(position.name, **figures))
        elif position.is_worth_its_price and position.symbol in underliers:
            greeks.append(PositionGreeks(position.name, delta=units))
    return greeks
