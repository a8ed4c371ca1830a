"""A book's limits, NAV and leverage at each close of a period."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from varterm.arrays import DAY, Dates, Floats
from varterm.errors import VartermError
from varterm.jobs.inputs import Inputs
from varterm.jobs.limits.checks import LimitCheck
from varterm.jobs.limits.definitions import choice_of, completed, limits_of, measure_of
from varterm.jobs.limits.exposure import daily_nav, exposures
from varterm.jobs.limits.figures import Daily, Reference, daily_risk, worst_outcome
from varterm.jobs.runtime.progress import Progress, silent
from varterm.portfolio.scenarios import Scenarios
from varterm.workspace.limits import Exposure, Figure, Limit, Unit


@dataclass(frozen=True, eq=False)
class LimitSeries:
    """One limit, with a check for each close."""

    terms: Limit
    checks: list[LimitCheck] = field(default_factory=list)

    @property
    def values(self) -> Floats:
        """In the limit's unit; NaN where it could not be checked."""
        return np.array([check.value for check in self.checks], dtype=float)

    @property
    def amounts(self) -> Floats:
        """In money; NaN where there is no figure."""
        return np.array([check.amount for check in self.checks], dtype=float)


@dataclass(frozen=True, eq=False)
class LimitHistory:
    """Daily figures by close, NaN where there is none. `leverage` is in multiples of NAV."""

    book: str
    dates: Dates
    nav: Floats
    leverage: dict[Exposure, Floats]
    limits: list[LimitSeries]


def limit_history(
    inputs: Inputs,
    book: str,
    start: date | None = None,
    end: date | None = None,
    progress: Progress = silent,
    *,
    limits: Sequence[Limit] | None = None,
) -> LimitHistory:
    """Hold what the book held at each close against today's limits, or against the given ones."""
    limits = limits_of(inputs, book) if limits is None else completed(inputs, book, limits)
    history = inputs.history(book)
    first, last = np.datetime64(start or date.min), np.datetime64(end or date.max)
    blocks = [
        held.take(rows)
        for held in history.scenarios()
        if len(rows := np.flatnonzero((held.dates >= first) & (held.dates <= last)))
    ]
    dates = np.concatenate([np.empty(0, DAY), *(held.dates for held in blocks)])
    series = []
    for done, limit in enumerate(limits):
        progress(f"Checking the past limits of {book}", done, len(limits))
        blank = LimitCheck(book, limit, currency=history.currency)
        series.append(LimitSeries(limit, _checks(inputs, blank, blocks, dates)))
    nav = _joined(blocks, lambda held: _nav(inputs, book, held, None)).values
    leverage = {kind: np.full(len(dates), np.nan) for kind in Exposure}
    row = 0
    for held in blocks:
        rows = np.arange(row, row := row + len(held.dates))
        with suppress(VartermError):
            for kind, amounts in exposures(held).items():
                leverage[kind][rows] = amounts / nav[rows]
    return LimitHistory(book, dates, nav, leverage, series)


def _checks(
    inputs: Inputs, blank: LimitCheck, blocks: Sequence[Scenarios], dates: Dates
) -> list[LimitCheck]:
    of_limit = inputs, blank.book, blank.terms
    try:
        if blank.terms.is_modelled:
            blank = replace(blank, choice=choice_of(*of_limit), measure=measure_of(*of_limit))
        amounts = _joined(blocks, lambda held: _amounts(blank, held))
        bases = _bases(inputs, blank, blocks, dates)
    except VartermError as error:
        return [replace(blank, as_of=day, reason=str(error)) for day in dates.tolist()]
    checks = []
    for row, day in enumerate(dates.tolist()):
        amount, base = float(amounts.values[row]), float(bases.values[row])
        check = replace(
            blank,
            as_of=day,
            amount=amount if np.isfinite(amount) else None,
            base=base if base > 0 else None,
        )
        if check.amount is None or check.base is None:
            reason = amounts.reasons.get(row) or bases.reasons.get(row) or "there is no figure"
            check = replace(check, reason=reason)
        checks.append(check)
    return checks


def _joined(blocks: Sequence[Scenarios], work: Callable[[Scenarios], Daily]) -> Daily:
    """Work on each block, and join the results. One that fails does not stop the others."""
    joined = Daily(np.empty(sum(len(held.dates) for held in blocks)), {})
    row = 0
    for held in blocks:
        rows = np.arange(row, row := row + len(held.dates))
        try:
            joined.fill(rows, work(held))
        except VartermError as error:
            joined.fill(rows, Daily.lacking(len(rows), str(error)))
    return joined


def _amounts(blank: LimitCheck, held: Scenarios) -> Daily:
    limit = blank.terms
    if blank.choice and blank.measure:
        return daily_risk(held, blank.choice.model, blank.measure, limit.figure)
    if limit.figure is Figure.LEVERAGE:
        return Daily(exposures(held)[limit.exposure], {})
    closes = [held.take(np.array([row])) for row in range(len(held.dates))]
    return _joined(closes, lambda close: Daily(np.array([worst_outcome(close, limit).loss]), {}))


def _nav(inputs: Inputs, book: str, held: Scenarios, given: float | str | None) -> Daily:
    nav = daily_nav(inputs, book, held, given)
    lacking = np.flatnonzero(np.isnan(nav.amounts)).tolist()
    return Daily(nav.amounts, dict.fromkeys(lacking, nav.why_none))


def _bases(inputs: Inputs, blank: LimitCheck, blocks: Sequence[Scenarios], dates: Dates) -> Daily:
    """Return the money that 1 of the limit's unit stands for at each close."""
    book, limit, currency = blank.book, blank.terms, str(blank.currency)
    if limit.unit is Unit.MONEY:
        return Daily(np.ones(len(dates)), {})
    nav = _joined(blocks, lambda held: _nav(inputs, book, held, limit.nav))
    if not (limit.reference and blank.choice and blank.measure):
        return nav
    reference = Reference.of(inputs, book, limit.reference, currency)
    risk = reference.daily(dates, currency, blank.choice.model, blank.measure, limit.figure)
    reasons = {row: f"the reference {limit.reference}: {why}" for row, why in risk.reasons.items()}
    if reference.is_a_part:
        return Daily(risk.values, reasons)
    return Daily(risk.values * nav.values, reasons | nav.reasons)
