"""The positions and the days behind the parts of a change in VaR."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from varterm.arrays import DAY, Dates, Flags, Floats, Ints
from varterm.backtesting.engine import Measure
from varterm.jobs.explain.change import ImpliedVol, ScenarioDay, Window
from varterm.jobs.explain.corners import Corner, Mixer
from varterm.models.base import Forecast, Model, age_weights
from varterm.models.distributions.combined import Averaged
from varterm.models.distributions.empirical import tail_share
from varterm.models.historical.regime import Regime
from varterm.models.historical.simulation import AgeWeighted, Bootstrap, Evt, Historical
from varterm.models.volatility.base import VolatilityModel
from varterm.models.volatility.blend import Blend
from varterm.models.volatility.implied import find_implied
from varterm.portfolio.basket import FX, MAIN
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.revaluation import linear_pnl
from varterm.portfolio.scenarios import Scenarios

_RECENT_DECAY = 0.97
"""For the estimate of each position's effect, where a model weighs recent days more."""
_MOST_SWITCHES = 10_000
_LEAST_REVISION = 0.25
"""Of the scenarios' part: a revision of past days that is smaller explains nothing."""
_AS_THEY_HAPPENED = (Historical, AgeWeighted, Bootstrap, Evt, Regime)
"""The models that take past days as they were, and fit no volatility."""


@dataclass(frozen=True, eq=False)
class Measured:
    """A corner's VaR and ES, with the scenarios and the forecast from which they came."""

    figures: Floats
    scenarios: Scenarios | None = None
    forecast: Forecast | None = None


@dataclass(frozen=True)
class Lens:
    """Reads scenario P&L as a model does, and says how much each scenario counts in its VaR."""

    model: Model
    measure: Measure

    @property
    def is_exact(self) -> bool:
        """Whether VaR is one scenario's loss, or lies between two, so that it splits exactly."""
        return type(self.model) is Historical

    @property
    def follows_volatility(self) -> bool:
        """Whether the last few weeks set the model's scale, so that old days matter little."""
        rescales = type(self.model).daily_pnl is not Model.daily_pnl
        return rescales or isinstance(self.model, VolatilityModel | Blend)

    @property
    def days_in_a_move(self) -> int:
        return self.measure.horizon if getattr(self.model, "scaling", "") == "overlap" else 1

    def pnl(self, scenarios: Scenarios) -> Floats:
        days = min(self.days_in_a_move, int(scenarios.history[0]) - self.model.window + 1)
        return np.asarray(self.model.view(scenarios).pnl(self.model.window, days)[0])

    def weights(self, first: Floats, last: Floats, var: float) -> Floats:
        """Return what turns a change in scenario P&L into that in a VaR of about `var`."""
        if not self.is_exact:
            middle = (first + last) / 2
            weighted = middle * age_weights(
                len(middle), _RECENT_DECAY if self.follows_volatility else 1.0
            )
            return np.asarray(weighted * var / (weighted @ middle or 1.0))
        scale = math.sqrt(self.measure.horizon / self.days_in_a_move)
        ranks = self.ranks(len(first)).items()
        return np.asarray(
            -scale * sum(share * _time_at(rank, first, last) for rank, share in ranks)
        )

    def ranks(self, count: int) -> dict[int, float]:
        """Return the places of historical VaR among the sorted scenarios, with their weights."""
        tail = tail_share(self.measure.level)
        if getattr(self.model, "quantile", "order") == "order":
            return {math.ceil(count * tail) - 1: 1.0}
        below, fraction = divmod((count - 1) * tail, 1)
        return {below: float(1 - fraction), below + 1: float(fraction)}


def _time_at(rank: int, first: Floats, last: Floats) -> Floats:
    """Return how much of the straight way from one vector to another each scenario has this rank.

    The k-th worst P&L changes by just these shares of the scenarios' own changes.
    """
    slopes, shares = last - first, np.zeros(len(first))
    blur = 1e-12 * max(np.abs(first).max(), np.abs(last).max())
    way = 0.0
    for _ in range(_MOST_SWITCHES):
        pnl = first + way * slopes
        gaps = pnl - np.partition(pnl, rank)[rank]
        tied = np.flatnonzero(np.abs(gaps) <= blur)
        holder = tied[np.argsort(slopes[tied], kind="stable")][rank - (gaps < -blur).sum()]
        closing = slopes[holder] - slopes
        meets = (np.abs(gaps) > blur) & (gaps * closing > 0)
        step = min((gaps[meets] / closing[meets]).min(initial=1.0), 1 - way)
        shares[holder] += step
        if (way := way + step) >= 1 - 1e-15:
            break
    return shares


def position_effects(
    mixer: Mixer,
    lens: Lens,
    measured: Mapping[Corner, Measured],
    steps: Iterable[tuple[Corner, Corner, float]],
) -> Floats:
    """Return each lot's effect on VaR over some steps between corners, each with its weight."""
    effects = np.zeros(len(mixer.lots))
    for first, last, weight in steps:
        ends = [mixer.at(first), mixer.at(last)]
        pnl = [np.zeros(lens.model.window) if end is None else lens.pnl(end) for end in ends]
        var = float(measured[first].figures[0] + measured[last].figures[0]) / 2
        weights = weight * lens.weights(pnl[0], pnl[1], var)
        rows = np.flatnonzero(weights)
        for sign, corner, end in zip((-1, 1), (first, last), ends, strict=True):
            if end is not None and len(rows):
                by_position = _pnl_by_position(end, lens, rows)
                effects[mixer.held(corner.trades)] += sign * weights[rows] @ by_position
    return effects


def _pnl_by_position(scenarios: PositionScenarios, lens: Lens, rows: Ints) -> Floats:
    """Return some of the model's scenarios by positions."""
    held, window = lens.model.view(scenarios), lens.model.window
    assert isinstance(held, PositionScenarios)
    days = min(lens.days_in_a_move, int(held.history[0]) - window + 1)
    moves = next(held.windows(window, days))[rows]
    padded, slots = np.hstack([moves, np.zeros((len(moves), 1))]), held.basket.slots
    pnl = linear_pnl(held.values[0], padded[:, slots[:, MAIN]], padded[:, slots[:, FX]])
    if held.quotes:
        places = held.repricer.places
        pnl[:, places] = held.repricer.scenario_gains(0, moves, days) * held.sizes[0, places]
    return pnl


def window_between(
    days: tuple[Dates, Dates],
    pnl: tuple[Floats, Floats],
    lens: Lens,
    known_from: date = date.min,
    shared: tuple[Flags, Flags] | None = None,
) -> Window:
    """Compare two closes' scenarios. Days before `known_from` are guesses, and are not named."""

    def scenario(close: int, place: int) -> ScenarioDay:
        day = days[close][place].item()
        return ScenarioDay(day if day >= known_from else None, float(pnl[close][place]))

    shared = shared or (np.isin(days[0], days[1]), np.isin(days[1], days[0]))
    level = min(lens.measure.level, lens.measure.es_level)
    tails, var_days = [], []
    for close in (0, 1):
        worst = pnl[close].argsort(kind="stable")
        tail = worst[: math.ceil(len(worst) * tail_share(level))]
        tail = tail[~shared[close][tail] & (pnl[close][tail] < 0)]
        tails.append(tuple(scenario(close, place) for place in tail))
        ranks = lens.ranks(len(worst)) if lens.is_exact else {}
        var_days.append(scenario(close, worst[min(ranks)]).day if len(ranks) == 1 else None)
    new = np.flatnonzero(~shared[1])
    return Window(
        days_in=len(new),
        days_out=int((~shared[0]).sum()),
        entered=tails[1],
        left=() if lens.follows_volatility else tails[0],
        var_days=(var_days[0], var_days[1]),
        latest=scenario(1, new[np.abs(pnl[1][new]).argmax()]) if len(new) else None,
    )


def fitted_volatility(measured: Measured, lens: Lens) -> float | None:
    """Return the next day's volatility, in money, for a model that rests on one."""
    model, scenarios = lens.model, measured.scenarios
    if scenarios is None or measured.forecast is None or type(model) in _AS_THEY_HAPPENED:
        return None
    with np.errstate(all="ignore"):
        details = measured.forecast.details(lens.measure.level, lens.measure.es_level)
    terms = [term["volatility"] for term in details.get("term_structure", ()) if term["days"] == 1]
    fitted = next(iter(terms), details.get("parameters", {}).get("volatility"))
    if fitted is None:
        fitted = model.daily_pnl(scenarios).std()
    return float(fitted)


def implied_vol(mixer: Mixer, lens: Lens, ends: Sequence[Measured]) -> ImpliedVol | None:
    """Return what an implied vol did to the later book's VaR, from one window to the other."""
    model, level = lens.model, lens.measure.level
    if not (isinstance(model, Blend) and model.has_implied):
        return None
    series = find_implied(mixer.market, model.implied)
    forecasts = [end.forecast for end in ends if isinstance(end.forecast, Averaged)]
    if series is None or len(forecasts) < 2:
        return None
    first, last = series.as_of(np.array(mixer.days, DAY)).tolist()
    before, after = (
        float(each.members[model.implied_member].var(level)[0]) / len(each.members)
        for each in forecasts
    )
    return ImpliedVol(series.name, (first, last), after - before)


def revised_position(mixer: Mixer, lens: Lens, ends: Sequence[Measured]) -> str | None:
    """Name the position whose P&L changed most in the tail's days that both windows have.

    `ends` are the later book under each window. None if such changes explain little.
    """
    held = [end.scenarios for end in ends if end.scenarios is not None]
    if len(held) < 2 or not (part := abs(ends[1].figures[0] - ends[0].figures[0])):
        return None
    days = [each.move_dates(0, lens.model.window) for each in held]
    _, *shared = np.intersect1d(days[0], days[1], return_indices=True)
    first, last = (lens.pnl(each)[rows] for each, rows in zip(held, shared, strict=True))
    count = math.ceil(len(first) * tail_share(lens.measure.level))
    tail = np.union1d(first.argsort()[:count], last.argsort()[:count])
    if not count or np.abs(last - first)[tail].mean() < _LEAST_REVISION * part:
        return None
    by_position = [
        _pnl_by_position(corner, lens, rows[tail])
        for window, rows in enumerate(shared)
        if (corner := mixer.at(Corner(1, 1, window)))
    ]
    revisions = np.abs(by_position[1] - by_position[0]).sum(axis=0)
    return mixer.lots[mixer.held(1)[int(revisions.argmax())]].name
