"""Where the risk is: by position, sub-book and risk class, in Greeks, and on which past days."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from varterm.arrays import Flags, Floats
from varterm.columns import Column, Columns, Kind
from varterm.errors import InputError
from varterm.jobs.inputs import Inputs
from varterm.jobs.risk.risk_classes import ClassRisk, by_risk_class
from varterm.jobs.risk.shared_columns import BOOK
from varterm.jobs.risk.sharing import finite, measurer_of, shares_of
from varterm.jobs.risk.var import Risk, book_at
from varterm.jobs.runtime.progress import Progress, silent
from varterm.models.allocation import allocate, components
from varterm.portfolio.basket import NONE
from varterm.portfolio.exposures import Exposures, book_exposures
from varterm.portfolio.feeds.feed import FeedScenarios, Vectors
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.positions import children_of, lineage
from varterm.portfolio.scenarios import Scenarios
from varterm.portfolio.sensitivities import PositionGreeks, position_greeks
from varterm.triage.drivers import REST

_WORST_DAYS = 10


@dataclass(frozen=True)
class Contribution:
    """A position's or a sub-book's part in VaR and ES.

    Marginal risk is per unit of money held, or of the `notional` of a future, a forward or a swap.
    A figure is None where the model cannot fit.
    """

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
    notional: float | None = None


CONTRIBUTION_COLUMNS = Columns(
    Column("Part", "name", shrinks=True),
    BOOK,
    Column("Value", "value", Kind.MONEY, optional=3, blank_if_none=True),
    Column("% VaR", "share", Kind.PERCENT),
    Column("VaR", "component_var", Kind.MONEY),
    Column("ES", "component_es", Kind.MONEY),
    Column("Standalone", "standalone_var", Kind.MONEY),
    Column("Standalone", "standalone_es", Kind.MONEY),
    Column("Incremental", "incremental_var", Kind.MONEY, optional=1),
    Column("Incremental", "incremental_es", Kind.MONEY, optional=1),
    Column("Marginal", "marginal_var", Kind.NUMBER, decimals=4, optional=2, blank_if_none=True),
    Column("Marginal", "marginal_es", Kind.NUMBER, decimals=4, optional=2, blank_if_none=True),
    Column("Notional", "notional", Kind.MONEY, optional=4, blank_if_none=True),
)

GREEKS_COLUMNS = Columns(
    Column("Position", "name", shrinks=True),
    Column("Delta", "delta", Kind.MONEY, blank_if_none=True),
    Column("Gamma", "gamma", Kind.MONEY, blank_if_none=True),
    Column("Vega", "vega", Kind.MONEY, blank_if_none=True),
    Column("Theta", "theta", Kind.MONEY, blank_if_none=True),
    Column("Rho", "rho", Kind.MONEY, optional=1, blank_if_none=True),
    Column("DV01", "dv01", Kind.MONEY, blank_if_none=True),
    Column("Spread DV01", "spread_dv01", Kind.MONEY, blank_if_none=True),
)

EXPOSURE_COLUMNS = Columns(
    Column("Factor", "name", shrinks=True),
    Column("Amount", "amount", Kind.MONEY),
    Column("In VaR", "is_modelled", Kind.BOOLEAN),
)


CLASS_COLUMNS = Columns(*CONTRIBUTION_COLUMNS.pick(*ClassRisk._fields))


class PastDay(NamedTuple):
    """What today's positions would have made under a past day's moves."""

    day: date
    pnl: float


PAST_DAY_COLUMNS = Columns(
    Column("Date", "date", Kind.DATE, "day"),
    Column("P&L", "pnl", Kind.MONEY),
)


@dataclass(frozen=True)
class Contributions:
    """Where one model's VaR and ES come from.

    The parts are positions or, for a feed, sub-books. `unavailable` says why there are none.
    """

    worst_days: list[PastDay]
    greeks: list[PositionGreeks]
    exposures: Exposures
    risk_classes: list[ClassRisk] = field(default_factory=list)
    parts: list[Contribution] = field(default_factory=list)
    sub_books: list[Contribution] = field(default_factory=list)
    diversification_var: float | None = None
    diversification_es: float | None = None
    unavailable: str | None = None

    def to_record(self) -> dict[str, Any]:
        return {
            "contributions": list(map(CONTRIBUTION_COLUMNS.record, self.parts)),
            "sub_books": list(map(CONTRIBUTION_COLUMNS.record, self.sub_books)),
            "diversification_var": self.diversification_var,
            "diversification_es": self.diversification_es,
            "contributions_unavailable": self.unavailable,
            "risk_classes": list(map(CLASS_COLUMNS.record, self.risk_classes)),
            **{
                name: list(map(EXPOSURE_COLUMNS.record, exposures))
                for name, exposures in vars(self.exposures).items()
            },
            "greeks": list(map(GREEKS_COLUMNS.record, self.greeks)),
            "worst_scenarios": list(map(PAST_DAY_COLUMNS.record, self.worst_days)),
        }


@dataclass(frozen=True, eq=False)
class _Parts:
    """What risk is shared among. `reweighted` makes a book of each row of (books, parts)."""

    names: list[str]
    books: list[str]
    values: Floats
    notionals: Floats
    has_risk: Flags
    reweighted: Callable[[Floats], Scenarios]


def contributions(inputs: Inputs, risk: Risk, progress: Progress = silent) -> Contributions:
    """Share a result's VaR and ES among its positions and sub-books."""
    scenarios = risk.close.scenarios
    worst_days = _worst_days(risk)
    greeks, exposures = [], Exposures([], [], [], [])
    if isinstance(scenarios, PositionScenarios):
        greeks = position_greeks(scenarios)
        exposures = book_exposures(scenarios, risk.close.currency)
    total = np.array([risk.var, risk.es])
    try:
        parts = _parts(inputs, risk)
        sub_books = _sub_books(inputs, risk, parts)
        # (groups, parts): each part alone, and then the parts of each sub-book.
        groups = np.array([*np.eye(len(parts.names), dtype=bool), *sub_books.values()])
        measurer = measurer_of(parts.reweighted, parts.has_risk, risk, progress)
        allocation = allocate(measurer, total, groups, risk.choice.model.bump)
    except InputError as error:
        return Contributions(worst_days, greeks, exposures, unavailable=str(error))
    values = groups @ parts.values
    notionals = np.append(parts.notionals, np.full(len(sub_books), np.nan))
    count = len(parts.names)
    with np.errstate(all="ignore"):
        marginal = allocation.component / np.where(np.isnan(notionals), values, notionals)[:, None]
    figures = {
        "value": values,
        "notional": notionals,
        "share": shares_of(allocation.component[:, 0], total[0], count),
        "component_var": allocation.component[:, 0],
        "component_es": allocation.component[:, 1],
        "standalone_var": allocation.standalone[:, 0],
        "standalone_es": allocation.standalone[:, 1],
        "incremental_var": allocation.incremental[:, 0],
        "incremental_es": allocation.incremental[:, 1],
        "marginal_var": marginal[:, 0],
        "marginal_es": marginal[:, 1],
    }
    labels = zip([*parts.names, *sub_books], [*parts.books, *sub_books], strict=True)
    rows = [
        Contribution(name, book, **{key: finite(column[group]) for key, column in figures.items()})
        for group, (name, book) in enumerate(labels)
    ]
    benefits = allocation.standalone[:count].sum(axis=0) - total
    var_benefit, es_benefit = risk.close.without_rounding(benefits)
    return Contributions(
        worst_days=worst_days,
        greeks=greeks,
        exposures=exposures,
        risk_classes=by_risk_class(risk, progress),
        parts=rows[:count],
        sub_books=rows[count:],
        diversification_var=finite(var_benefit),
        diversification_es=finite(es_benefit),
    )


def var_shares(inputs: Inputs, risk: Risk, progress: Progress = silent) -> list[float | None]:
    """Return each position's component of VaR, as a share of it."""
    parts = _parts(inputs, risk)
    total = np.array([risk.var, risk.es])
    measurer = measurer_of(parts.reweighted, parts.has_risk, risk, progress)
    by_part = components(measurer, total, len(parts.names), risk.choice.model.bump)
    return list(map(finite, shares_of(by_part[:, 0], total[0], len(by_part))))


def _worst_days(risk: Risk) -> list[PastDay]:
    scenarios = risk.close.scenarios
    model = risk.choice.model
    pnl = risk.close.without_rounding(model.daily_pnl(scenarios)[0])
    days = scenarios.move_dates(0, model.window)
    worst = pnl.argsort(kind="stable")[:_WORST_DAYS]
    return [PastDay(days[index].item(), float(pnl[index])) for index in worst]


def _sub_books(inputs: Inputs, risk: Risk, parts: _Parts) -> dict[str, list[bool]]:
    """Return which parts each book below this one holds. A feed's sub-books are its parts."""
    if isinstance(risk.close.scenarios, FeedScenarios):
        return {}
    below = [book for book in inputs.books() if risk.book in lineage(book)[:-1]]
    holds = {book: [book in lineage(holder) for holder in parts.books] for book in below}
    return {book: flags for book, flags in holds.items() if any(flags)}


def _parts(inputs: Inputs, risk: Risk) -> _Parts:
    held = risk.close.scenarios
    if not isinstance(held, PositionScenarios):
        return _feed_parts(inputs, risk)
    positions = held.basket.positions
    expired = np.array([position.has_expired(risk.close.as_of) for position in positions])
    return _Parts(
        names=[position.name for position in positions],
        books=[position.book for position in positions],
        values=held.values[0],
        notionals=held.notionals[0],
        has_risk=(held.basket.modelled_factors != NONE).any(axis=1) & ~expired,
        reweighted=held.reweighted,
    )


def _feed_parts(inputs: Inputs, risk: Risk) -> _Parts:
    close = risk.close
    count = risk.choice.model.history_needed(risk.measure.horizon)
    vectors = {}
    for child in children_of(close.book, inputs.books()):
        child_close = book_at(inputs, child, close.as_of)
        if child_close.as_of == close.as_of and child_close.scenarios.history[0] >= count:
            vectors[child] = child_close.scenarios.pnl(count)[0]
    if not vectors:
        raise InputError(f"{close.book} is a feed without sub-books, so it has no parts")
    total = close.scenarios.pnl(count)[0]
    if np.abs(rest := total - sum(vectors.values())).max() > 1e-9 * np.abs(total).max():
        vectors[REST] = rest

    def reweighted(weights: Floats) -> Scenarios:
        closes = close.scenarios.dates.repeat(len(weights))
        mixes = Vectors(closes, weights @ np.array(list(vectors.values())))
        return FeedScenarios(mixes, closes[:1], np.arange(len(weights)))

    names = list(vectors)
    return _Parts(
        names=names,
        books=names,
        values=np.full(len(names), np.nan),
        notionals=np.full(len(names), np.nan),
        has_risk=np.ones(len(names), dtype=bool),
        reweighted=reweighted,
    )
