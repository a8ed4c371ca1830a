"""Where the risk is: by position and sub-book, in Greeks, and on which past days."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from datetime import date
from typing import Any

import numpy as np

from varterm.arrays import Flags, Floats
from varterm.backtesting.engine import forecast_block
from varterm.errors import InputError
from varterm.jobs.inputs import Inputs
from varterm.jobs.risk.var import Risk, book_at
from varterm.jobs.runtime.progress import Progress, silent
from varterm.models.allocation import Measurer, allocate, components
from varterm.portfolio.basket import NONE
from varterm.portfolio.feeds.feed import FeedScenarios, Vectors
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.positions import children_of, lineage
from varterm.portfolio.scenarios import Scenarios
from varterm.portfolio.sensitivities import PositionGreeks, position_greeks
from varterm.triage.drivers import REST

_BOOKS_PER_STEP = 16
_WORST_DAYS = 10


@dataclass(frozen=True)
class Contribution:
    """Marginal risk is per unit of money held. A figure is None where the model cannot fit."""

    name: str
    book: str
    value: float | None
    share: float | None
    component_var: float | None
    component_es: float | None
    standalone_var: float | None
    standalone_es: float | None
    incremental_var: float | None
    incremental_es: float | None
    marginal_var: float | None
    marginal_es: float | None


@dataclass(frozen=True)
class Contributions:
    """The parts are positions or, for a feed, sub-books. `unavailable` says why there are none."""

    worst_days: list[tuple[date, float]]
    greeks: list[PositionGreeks]
    parts: list[Contribution] = field(default_factory=list)
    sub_books: list[Contribution] = field(default_factory=list)
    diversification_var: float | None = None
    diversification_es: float | None = None
    unavailable: str | None = None

    def to_record(self) -> dict[str, Any]:
        return {
            "contributions": list(map(asdict, self.parts)),
            "sub_books": list(map(asdict, self.sub_books)),
            "diversification_var": self.diversification_var,
            "diversification_es": self.diversification_es,
            "contributions_unavailable": self.unavailable,
            "greeks": list(map(asdict, self.greeks)),
            "worst_scenarios": [{"date": str(day), "pnl": pnl} for day, pnl in self.worst_days],
        }


@dataclass(frozen=True, eq=False)
class _Parts:
    names: list[str]
    books: list[str]
    values: Floats
    has_risk: Flags
    mixed: Callable[[Floats], Scenarios]


def contributions(inputs: Inputs, risk: Risk, progress: Progress = silent) -> Contributions:
    scenarios, model = risk.close.scenarios, risk.choice.model
    pnl, days = model.view(scenarios).pnl(model.window)[0], scenarios.move_dates(0, model.window)
    worst = [(days[at].item(), float(pnl[at])) for at in pnl.argsort(kind="stable")[:_WORST_DAYS]]
    greeks = position_greeks(scenarios) if isinstance(scenarios, PositionScenarios) else []
    total = np.array([risk.var, risk.es])
    try:
        parts = _parts(inputs, risk)
        below = [book for book in inputs.books() if risk.book in lineage(book)[:-1]]
        inside = {book: [book in lineage(own) for own in parts.books] for book in below}
        inside = {book: flags for book, flags in inside.items() if any(flags)}
        if isinstance(scenarios, FeedScenarios):
            inside = {}  # They are the parts already.
        groups = np.array([*np.eye(len(parts.names), dtype=bool), *inside.values()])
        found = allocate(_measurer(parts, risk, progress), total, groups, model.bump)
    except InputError as error:
        return Contributions(worst, greeks, unavailable=str(error))
    values = groups @ parts.values
    with np.errstate(all="ignore"):
        shares, marginal = found.component[:, 0] / total[0], found.component / values[:, None]
    figures = np.column_stack(
        [values, shares, found.component, found.standalone, found.incremental, marginal]
    )
    labels = zip([*parts.names, *inside], [*parts.books, *inside], figures, strict=True)
    rows = [Contribution(name, book, *_known(own)) for name, book, own in labels]
    count = len(parts.names)
    var_benefit, es_benefit = _known(found.standalone[:count].sum(axis=0) - total)
    return Contributions(worst, greeks, rows[:count], rows[count:], var_benefit, es_benefit)


def var_shares(inputs: Inputs, risk: Risk, progress: Progress = silent) -> list[float | None]:
    """Each position's component of VaR, as a share of it."""
    parts, total = _parts(inputs, risk), np.array([risk.var, risk.es])
    found = components(
        _measurer(parts, risk, progress), total, len(parts.names), risk.choice.model.bump
    )
    with np.errstate(all="ignore"):
        return _known(found[:, 0] / total[0])


def _measurer(parts: _Parts, risk: Risk, progress: Progress) -> Measurer:
    def measure(weights: Floats) -> Floats:
        figures, asked = np.zeros((len(weights), 2)), risk.measure
        rows = np.flatnonzero(weights[:, parts.has_risk].any(axis=1))
        for done in range(0, len(rows), _BOOKS_PER_STEP):
            progress("Sharing out the risk", done, len(rows))
            block = rows[done : done + _BOOKS_PER_STEP]
            forecast, failures = forecast_block(
                risk.choice.model, parts.mixed(weights[block]), asked.horizon
            )
            with np.errstate(all="ignore"):
                figures[block] = np.column_stack(
                    [forecast.var(asked.level), forecast.es(asked.es_level)]
                )
            figures[block[list(failures)]] = np.nan
        return figures

    return measure


def _parts(inputs: Inputs, risk: Risk) -> _Parts:
    held = risk.close.scenarios
    if not isinstance(held, PositionScenarios):
        return _feed_parts(inputs, risk)
    positions = held.basket.positions
    expired = np.array([position.has_expired(risk.close.as_of) for position in positions])
    return _Parts(
        [position.name for position in positions],
        [position.book for position in positions],
        held.values[0],
        (held.basket.modelled_factors != NONE).any(axis=1) & ~expired,
        held.reweighted,
    )


def _feed_parts(inputs: Inputs, risk: Risk) -> _Parts:
    close, count = risk.close, risk.choice.model.history_needed(risk.measure.horizon)
    vectors = {}
    for child in children_of(close.book, inputs.books()):
        own = book_at(inputs, child, close.as_of)
        if own.as_of == close.as_of and own.scenarios.history[0] >= count:
            vectors[child] = own.scenarios.pnl(count)[0]
    if not vectors:
        raise InputError(f"{close.book} is a feed without sub-books, so it has no parts")
    total = close.scenarios.pnl(count)[0]
    if np.abs(rest := total - sum(vectors.values())).max() > 1e-9 * np.abs(total).max():
        vectors[REST] = rest

    def mixed(weights: Floats) -> Scenarios:
        closes = close.scenarios.dates.repeat(len(weights))
        mixes = Vectors(closes, weights @ np.array(list(vectors.values())))
        return FeedScenarios(mixes, closes[:1], np.arange(len(weights)))

    names = list(vectors)
    return _Parts(names, names, np.full(len(names), np.nan), np.ones(len(names), dtype=bool), mixed)


def _known(figures: Floats | Sequence[float]) -> list[float | None]:
    return [float(figure) if np.isfinite(figure) else None for figure in figures]
