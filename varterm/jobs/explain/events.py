"""What happened to each position between two closes, in a few words."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from varterm.arrays import Floats
from varterm.instruments.factors import BASIS_POINT, DAYS_IN_A_YEAR, POINT, FactorKind
from varterm.jobs.explain.change import Driver
from varterm.jobs.explain.corners import Corner, Mixer
from varterm.jobs.explain.lots import Lot
from varterm.jobs.explain.market_values import split_ratio
from varterm.portfolio.basket import FX, MAIN, NONE
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.positions import Position, Unit
from varterm.text import counted, money

_ASSUMING = "if it moved with its book"
_LEAST_MOVE = 0.0005
"""A smaller relative move would be written as 0.0%."""


def trade_drivers(mixer: Mixer, effects: Floats) -> tuple[Driver, ...]:
    drivers = []
    for name, places in _by_name(mixer.lots).items():
        lots = [mixer.lots[place] for place in places]
        if any(lot.traded for lot in lots) and effects[places].any():
            verb, size = _trade_in(lots)
            in_money = " of" if size.endswith("worth") else ""
            phrase = " ".join(filter(None, (verb, size + in_money, name)))
            what = f"{verb} {size}".strip()
            briefs = tuple(f"{verb} {short}" for short in _shortened(name))
            if any(lot.is_assumed for lot in lots):
                what, phrase = (f"{text} {_ASSUMING}" for text in (what, phrase))
                briefs = (f"{name} revalued",)
            effect = float(effects[places].sum())
            drivers.append(Driver(name, effect, what, phrase, briefs))
    return ranked(drivers)


def price_drivers(mixer: Mixer, effects: Floats, days_ahead: int) -> tuple[Driver, ...]:
    """`days_ahead` is the number of trading days that pass in a scenario."""
    markets = [_Markets(mixer, trades, days_ahead) for trades in (0, 1)]
    drivers = []
    for name, places in _by_name(mixer.lots).items():
        if effect := float(effects[places].sum()):
            place = places[int(np.abs(effects[places]).argmax())]
            is_still_held = bool(mixer.lots[place].amounts[1][1])
            drivers.append(markets[is_still_held].driver(place, name, effect))
    return ranked(drivers)


def ranked(drivers: Iterable[Driver]) -> tuple[Driver, ...]:
    return tuple(sorted(drivers, key=lambda driver: (-abs(driver.effect), driver.name)))


def _by_name(lots: list[Lot]) -> dict[str, list[int]]:
    """Join what several sub-books hold of the same thing."""
    places: dict[str, list[int]] = {}
    for place, lot in enumerate(lots):
        places.setdefault(lot.name, []).append(place)
    return places


def _shortened(name: str) -> list[str]:
    """Return a position's name, and then that with fewer and fewer of its terms."""
    words = name.split(" ")
    return [name, " ".join(words[:2]), words[0]]


def _trade_in(lots: list[Lot]) -> tuple[str, str]:
    row, traded = lots[0].rows[1], math.fsum(lot.traded for lot in lots)
    if not row.instrument.has_a_size:
        return "changed", ""
    if len({lot.rows[1].unit for lot in lots}) > 1 or not traded:
        return "rebooked", ""
    verb, size = "bought" if traded > 0 else "sold", abs(traded)
    if row.unit is not Unit.QUANTITY:
        return verb, f"{money(size)} worth"
    return verb, f"{size:,.0f}" if size >= 1000 else f"{size:.6g}"


class _Markets:
    """One close's positions at both closes' prices."""

    def __init__(self, mixer: Mixer, trades: int, days_ahead: int) -> None:
        self._mixer, self._trades, self._days_ahead = mixer, trades, days_ahead
        self._places = {lot: place for place, lot in enumerate(mixer.held(trades))}

    def driver(self, lot: int, name: str, effect: float) -> Driver:
        row = self._mixer.lots[lot].rows[1]
        if self._mixer.last_day(row) <= self._mixer.days[1]:
            briefs = tuple(f"{short} expired" for short in _shortened(name))
            return Driver(name, effect, "expired", briefs[0], briefs)
        if self._mixer.lots[lot].is_assumed:
            what = "taken to move with its book"
            return Driver(name, effect, what, f"{name} {what}", (f"{name} revalued",))
        place = self._places[lot]
        if self._carry[place] / effect > 0.5:
            what, brief = self._time_passing(place)
            return Driver(name, effect, what, f"{name} with {what}", (brief,))
        if not (moves := self._moves(lot, effect)):
            what = "repriced" if row.instrument.is_linear else "aged"
            briefs = tuple(f"{short} {what}" for short in _shortened(name))
            return Driver(name, effect, what, briefs[0], briefs)
        said = [f"{subject} {move}" for subject, move in moves]
        what = " and ".join(said)
        if moves[0][0] == name:
            return Driver(name, effect, what.removeprefix(f"{name} "), what, (said[0],))
        return Driver(name, effect, what, f"{name} with {what}", (said[0],))

    @cached_property
    def _ends(self) -> list[PositionScenarios]:
        ends = (self._mixer.at(Corner(self._trades, prices, 1)) for prices in (0, 1))
        return [end for end in ends if end is not None]

    @cached_property
    def _levels(self) -> list[Floats]:
        return [end.leg_levels(0) for end in self._ends]

    @cached_property
    def _exposures(self) -> Floats:
        return self._ends[1].leg_exposures(0)

    @cached_property
    def _carry(self) -> Floats:
        """How much more each position loses at the later close if the market stands still."""
        gains = np.zeros((2, len(self._places)))
        for gain, end in zip(gains, self._ends, strict=True):
            if end.quotes:
                still, places = np.zeros((1, len(end.basket.factors))), end.repricer.places
                of_a_unit = end.repricer.scenario_gains(0, still, self._days_ahead)[0]
                gain[places] = of_a_unit * end.sizes[0, places]
        return np.asarray(gains[0] - gains[1])

    def _time_passing(self, place: int) -> tuple[str, str]:
        held = self._ends[1]
        instrument = held.basket.positions[place].instrument
        noun = "time decay" if instrument.has_optionality(held.quotes[place])[0] else "carry"
        first, last = (
            (np.busday_offset(day, self._days_ahead, roll="backward").item() - day).days
            for day in self._mixer.days
        )
        if first == last:
            return f"a change in {noun}", noun
        days = counted(last, "day")
        brief = f"{noun.removeprefix('time ')}: {days}, not {first}"
        return f"{days} of {noun} ahead in place of {first}", brief

    def _moves(self, lot: int, effect: float) -> list[tuple[str, str]]:
        """Return what has moved among a position's risk factors, and how."""
        place, basket = self._places[lot], self._ends[1].basket
        held, row = self._mixer.lots[lot], self._mixer.lots[lot].rows[1]
        if row.unit is not Unit.QUANTITY:
            before, after = held.amounts[self._trades]
            if before != after:
                return _relative(row.symbol, after / before - 1)
        first, last = (levels[place] for levels in self._levels)
        kinds, columns, moves = basket.kinds[place], basket.actual_factors[place], []
        if kinds[MAIN] == FactorKind.PRICE and columns[MAIN] != NONE and first[MAIN] > 0:
            ratio = split_ratio(row.symbol, self._mixer.market, self._mixer.days)
            if row.unit is Unit.QUANTITY or not row.instrument.is_linear:
                moves += _relative(row.symbol, last[MAIN] * ratio / first[MAIN] - 1)
        for leg in np.flatnonzero((kinds == FactorKind.FX) & (columns != NONE)):
            if leg != len(kinds) + FX or row.unit is Unit.QUANTITY or basket.in_own_currency[place]:
                moves += _relative(basket.grid.names[columns[leg]], last[leg] / first[leg] - 1)
        if kinds[MAIN] == FactorKind.RATE:
            # A curve's tenors count by what the position has at stake in each.
            at_stake = np.abs(self._exposures[place]) * (kinds == FactorKind.RATE)
            shift = (last - first) @ at_stake / (at_stake.sum() or 1.0)
            moves += _absolute(row.symbol, shift / BASIS_POINT, "bp")
            if effect < 0:
                moves = self._with_ageing(moves, row, shift)
        for kind, subject, size, unit in (
            (FactorKind.SPREAD, "its spread", BASIS_POINT, "bp"),
            (FactorKind.VOL, "its vol", POINT, " points"),
        ):
            if (kinds == kind).any():
                moves += _absolute(subject, (last - first)[kinds == kind].mean() / size, unit)
        return moves

    def _with_ageing(
        self, moves: list[tuple[str, str]], row: Position, shift: float
    ) -> list[tuple[str, str]]:
        """Put first a bond's or a swap's shorter life, if that changed its DV01 more than rates."""
        if row.instrument.last_day is None:
            return moves
        start, end = self._mixer.days
        passed, life = (end - start).days, (row.instrument.last_day - start).days
        if passed / life <= abs(shift) * life / DAYS_IN_A_YEAR:
            return moves
        return [(counted(passed, "day"), "less to run"), *moves]


def _relative(subject: str, move: float) -> list[tuple[str, str]]:
    if not abs(move) >= _LEAST_MOVE:
        return []
    return [(subject, f"{'up' if move > 0 else 'down'} {abs(move):,.1%}")]


def _absolute(subject: str, move: float, unit: str) -> list[tuple[str, str]]:
    if not abs(move) >= 0.05:
        return []
    return [(subject, f"{'up' if move > 0 else 'down'} {abs(move):,.1f}{unit}")]
