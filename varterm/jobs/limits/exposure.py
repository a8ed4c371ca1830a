"""A book's net asset value (NAV) and its leverage."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from varterm.arrays import DAY, Dates, Floats
from varterm.errors import InputError
from varterm.jobs.inputs import Inputs
from varterm.jobs.risk.var import book_at
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.positions import Unit
from varterm.portfolio.scenarios import Scenarios
from varterm.text import listed
from varterm.workspace.limits import NAV_BY_DATE, NAV_OF_POSITIONS, Exposure, Nav

NET_VALUE = "the positions' net value"
OLDEST_NAV = 45
"""In calendar days: a monthly NAV, and the time that it takes to strike the next."""
_ROUNDING = 1e-9
_SET_IT = "set nav in varterm.toml, or pass --nav"


@dataclass(frozen=True)
class NetAssets:
    """A NAV in the book's currency. `source` says where it is from, and `dated` of which day."""

    amount: float
    source: str
    dated: date


@dataclass(frozen=True, eq=False)
class DailyNav:
    """The NAV at each of some closes; NaN where there is none, for the reason in `why_none`."""

    amounts: Floats
    dated: Dates
    source: str
    why_none: str

    def at(self, row: int) -> NetAssets:
        if np.isnan(self.amounts[row]):
            raise InputError(self.why_none)
        return NetAssets(float(self.amounts[row]), self.source, self.dated[row].item())


@dataclass(frozen=True)
class Leverage:
    """Exposures as multiples of NAV: see `Exposure`. Cash is no exposure."""

    gross: float
    notionals: float
    derivatives: float
    nav: NetAssets


def nav_of(inputs: Inputs, book: str, as_of: date | None = None) -> NetAssets:
    """Return a book's NAV at its last close by `as_of`. An error says why there is none."""
    return daily_nav(inputs, book, book_at(inputs, book, as_of).scenarios).at(0)


def leverage_of(inputs: Inputs, book: str, as_of: date | None = None) -> Leverage:
    """Return a book's leverage at its last close by `as_of`. An error says why it has none."""
    held = book_at(inputs, book, as_of).scenarios
    nav = daily_nav(inputs, book, held).at(0)
    multiples = {kind.value: float(each[0]) / nav.amount for kind, each in exposures(held).items()}
    return Leverage(**multiples, nav=nav)


def daily_nav(inputs: Inputs, book: str, held: Scenarios, nav: Nav | None = None) -> DailyNav:
    """Return `nav`, or else the book's setting, what its weights are shares of, or its value."""
    closes = held.dates
    setting = inputs.settings.book(book).nav
    if nav == NAV_BY_DATE and not isinstance(setting, tuple):
        raise InputError("nav: its amounts by date are no longer in varterm.toml")
    if nav in (None, NAV_BY_DATE, NAV_OF_POSITIONS):
        nav = None if nav == NAV_OF_POSITIONS else setting
    if isinstance(nav, str):
        series = inputs.market.require(nav, "nav")
        if series.returns:
            raise InputError(f"nav: {series.name} holds returns; give the amounts")
        return _last_known(series.dates, series.quoted_closes, closes, f"the series {series.name}")
    if isinstance(nav, tuple):
        days, amounts = zip(*nav, strict=True)
        return _last_known(
            np.array(days, DAY), np.array(amounts), closes, "the table in varterm.toml"
        )
    if nav is not None:
        return DailyNav(np.full(len(closes), nav), closes, "as given", "")
    if not isinstance(held, PositionScenarios):
        raise InputError(f"a feed has no NAV of its own; {_SET_IT}")
    if (value := _base_of_weights(inputs, book, held)) is not None:
        return DailyNav(np.full(len(closes), value), closes, "the book's value", "")
    net = held.values.sum(axis=1)
    is_positive = net > _ROUNDING * np.abs(held.values).sum(axis=1)
    why_none = f"{NET_VALUE} is not above zero, so it cannot stand for NAV; {_SET_IT}"
    return DailyNav(np.where(is_positive, net, np.nan), closes, NET_VALUE, why_none)


def _last_known(days: Dates, amounts: Floats, closes: Dates, source: str) -> DailyNav:
    rows = np.searchsorted(days, closes, side="right") - 1
    is_recent = (rows >= 0) & (closes - days[rows] <= np.timedelta64(OLDEST_NAV, "D"))
    why_none = f"{source} has no NAV above zero in the {OLDEST_NAV} days to the close; add one"
    known = np.where(is_recent & (amounts[rows] > 0), amounts[rows], np.nan)
    return DailyNav(known, days[rows], source, why_none)


def _base_of_weights(inputs: Inputs, book: str, held: PositionScenarios) -> float | None:
    """Return the value that the book's weights are shares of, unless that is its parent's."""
    bases = {each.weight_base for each in held.basket.positions if each.unit is Unit.WEIGHT}
    parent = book.rpartition("/")[0]
    value = inputs.settings.book(book).value
    if parent and inputs.settings.book(parent).value == value:
        return None
    if value is None and all(each.book == book for each in held.basket.positions):
        return bases.pop() if len(bases) == 1 else None
    return value if bases else None


def exposures(held: Scenarios) -> dict[Exposure, Floats]:
    """Return each kind of exposure at each close, in money."""
    return {kind: parts.sum(axis=1) for kind, parts in exposures_by_position(held).items()}


def exposures_by_position(held: Scenarios) -> dict[Exposure, Floats]:
    """Return the same as closes by positions. Options are not delta-adjusted."""
    if not isinstance(held, PositionScenarios):
        raise InputError("leverage needs positions, and a feed has only P&L")
    positions = held.basket.positions
    securities = held.values * [bool(position.risk_factors) for position in positions]
    notionals = np.zeros_like(securities)
    unknown = []
    for place, quotes in held.quotes.items():
        instrument = positions[place].instrument
        is_derivative = instrument.has_optionality(quotes) | (not instrument.is_paid_for)
        if not is_derivative.any():
            continue
        if (of_a_unit := instrument.notional(quotes)) is None:
            unknown.append(positions[place].name)
            continue
        notional = np.abs(held.units[:, place] * of_a_unit * held.fx[:, place])
        notionals[:, place] = np.where(is_derivative, notional, 0.0)
        securities[is_derivative, place] = 0.0
    if unknown:
        raise InputError(
            f"there is no notional for {listed(unknown, 3)}; list what is held instead"
        )
    return {
        Exposure.GROSS: notionals + np.abs(securities),
        Exposure.NOTIONALS: notionals,
        Exposure.DERIVATIVES: notionals - np.minimum(securities, 0.0),
    }
