"""Holding a book against its limits, at one close or at each of many."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from varterm.backtesting.traffic_light import YEAR
from varterm.errors import InputError, NothingHeldError, VartermError
from varterm.jobs.inputs import Inputs
from varterm.jobs.limits.checks import LimitCheck
from varterm.jobs.limits.closes import Closes, OneClose
from varterm.jobs.limits.definitions import choice_of, completed, limits_of, measure_of
from varterm.jobs.limits.exposure import NET_VALUE
from varterm.jobs.limits.figures import worst_outcome
from varterm.jobs.risk.limits import is_behind
from varterm.jobs.risk.var import Close, Risk, book_at
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.positions import ALWAYS
from varterm.portfolio.scenarios import Scenarios
from varterm.text import money
from varterm.workspace.limits import Figure, Limit, Unit


def check_limits(
    inputs: Inputs,
    book: str,
    as_of: date | None = None,
    *,
    limits: Sequence[Limit] | None = None,
    close: Close | None = None,
    known: Iterable[Risk] = (),
) -> list[LimitCheck]:
    """Check a book's own limits, or the given ones, at its last close by `as_of`.

    This raises nothing: a limit that cannot be checked says why. To save work, pass the `close` and
    any risks at it that are `known` already.
    """
    limits = limits_of(inputs, book) if limits is None else completed(inputs, book, limits)
    if not limits:
        return []
    try:
        if close is None and not _is_there(inputs, book):
            raise InputError("there is no such book now", advice="put it back, or remove the limit")
        close = close or book_at(inputs, book, as_of)
    except NothingHeldError:
        return [_without_risk(inputs, book, limit, as_of) for limit in limits]
    except VartermError as error:
        reason = error.without_where if error.where == book else str(error)
        return [LimitCheck(book, limit, reason=reason) for limit in limits]
    closes = OneClose(inputs, close, as_of, known)
    return [check for limit in limits for check in checks_of(closes, limit)]


def _is_there(inputs: Inputs, book: str) -> bool:
    """Listing the books is slow if there are many, so this does it only in doubt."""
    is_listed = book in inputs.ledger.snapshots and book not in inputs.gone
    return (is_listed and not inputs.is_retired(book)) or book in inputs.books()


def _without_risk(inputs: Inputs, book: str, limit: Limit, as_of: date | None) -> LimitCheck:
    """Return the check of a book that is empty or all cash, unless nothing is known of it yet."""
    starts = [] if inputs.is_feed(book) else [each.start for each in inputs.book(book).snapshots]
    if not (known := [start for start in starts if start <= (as_of or date.max)]):
        return LimitCheck(book, limit, reason="it has no positions by then")
    if known[-1] == ALWAYS and book in (filed := inputs.as_filed()).ledger.names():
        known = [each.start for each in filed.book(book).snapshots]  # When a run first saw it.
    since = known[-1] if ALWAYS < known[-1] <= (as_of or date.max) else None
    return LimitCheck(
        book, limit, since, amount=0.0, base=1.0 if limit.unit is Unit.MONEY else None
    )


def checks_of(closes: Closes, limit: Limit) -> list[LimitCheck]:
    """Check a limit at each close. One that cannot be checked says why."""
    blank = LimitCheck(closes.book, limit, currency=closes.currency)
    try:
        if limit.is_modelled:
            of_limit = closes.inputs, closes.book, limit
            blank = replace(blank, choice=choice_of(*of_limit), measure=measure_of(*of_limit))
    except VartermError as error:
        return [replace(blank, as_of=day, reason=str(error)) for day in closes.dates.tolist()]
    checks = []
    for row, day in enumerate(closes.dates.tolist()):
        check = replace(blank, as_of=day)
        try:
            check = _with_amount(check, closes, row)
            check = _with_base(check, closes, row)
        except VartermError as error:
            check = replace(check, reason=str(error))
        if not check.reason and (stale := closes.why_stale(row, _window(check))):
            check = replace(check, reason=f"{stale}; bring the data up to date")
        checks.append(check)
    return checks


def _window(check: LimitCheck) -> int:
    """Return how many daily moves the figure rests on; for a stress loss, take a year."""
    if check.choice:
        return check.choice.model.history_needed(check.terms.horizon)
    return YEAR if check.figure is Figure.STRESS else 0


def _with_amount(check: LimitCheck, closes: Closes, row: int) -> LimitCheck:
    if check.terms.is_modelled:
        amount, warnings = _risk(check, closes, row)
        return replace(check, amount=amount, warnings=warnings)
    if check.figure is Figure.LEVERAGE:
        amount = closes.exposure(row, check.terms.exposure)
        return replace(check, amount=amount, warnings=closes.warnings())
    worst = worst_outcome(closes.held(row), check.terms)
    warnings = (*closes.warnings(), *worst.warnings)
    return replace(check, amount=worst.loss, scenario=worst.name, warnings=warnings)


def _risk(check: LimitCheck, closes: Closes, row: int) -> tuple[float, tuple[Notice, ...]]:
    assert check.choice is not None and check.measure is not None
    if check.terms.rules and (known := closes.history(row)) < (needed := _window(check)):
        raise InputError(  # The usual advice, to shorten the window, would break the rules.
            f"too little history: it needs {needed:,} daily changes and there are {known:,}; add "
            "older prices, or a backfill series"
        )
    return closes.risk(row, check.choice, check.measure, check.figure)


def _with_base(check: LimitCheck, closes: Closes, row: int) -> LimitCheck:
    if check.terms.unit is Unit.MONEY:
        return replace(check, base=1.0)
    if not (name := check.terms.reference):
        return _with_nav(check, closes, row)
    reference = closes.reference(name)
    check = check if reference.is_a_part else _with_nav(check, closes, row)
    try:
        return _with_reference(check, closes.closes_of(reference))
    except VartermError as error:
        return replace(check, base=None, reason=f"the reference {name}: {error.without_where}")


def _with_nav(check: LimitCheck, closes: Closes, row: int) -> LimitCheck:
    nav, text = closes.nav(row, check.terms.nav), None
    if is_behind(nav.dated, closes.day(row)):
        text = f"its latest NAV is that of {nav.dated}"
    elif nav.source == NET_VALUE and _lacks_its_cash(closes.held(row)):
        text = (
            f"NAV is taken as {NET_VALUE}, {money(nav.amount)}, which has short sales or "
            "derivatives and no cash; set nav in varterm.toml, or pass --nav"
        )
    doubts = [Notice(NoticeKind.LIMIT, text)] if text else []
    return replace(check, nav=nav, base=nav.amount, warnings=(*check.warnings, *doubts))


def _with_reference(check: LimitCheck, reference: Closes) -> LimitCheck:
    """Make the reference's risk the base, scaled to the book's NAV if the check has one."""
    assert check.as_of is not None
    if reference.currency != check.currency:
        raise InputError(
            f"it is in {reference.currency} and the book in {check.currency}; "
            "give both one currency"
        )
    row = int(np.searchsorted(reference.dates, np.datetime64(check.as_of), side="right")) - 1
    if row < 0:
        raise InputError("it has no recent close")
    if is_behind(reference.day(row), check.as_of):
        raise InputError(f"its last close is {reference.day(row)}; bring it up to date")
    if stale := reference.why_stale(row, _window(check)):
        raise InputError(f"{stale}; bring it up to date")
    amount, warnings = _risk(check, reference, row)
    if amount <= 0:
        raise InputError(f"it has no {check.figure.words} to compare with; choose another")
    base = check.nav.amount * amount / reference.nav(row).amount if check.nav else amount
    prefix = f"the reference {check.terms.reference}: "
    its_own = [each.prefixed(prefix) for each in warnings if each not in check.warnings]
    return replace(check, base=base, warnings=(*check.warnings, *its_own))


def _lacks_its_cash(held: Scenarios) -> bool:
    """Return whether a book that must have margin or the proceeds of short sales lists no cash."""
    return (
        isinstance(held, PositionScenarios)
        and all(position.risk_factors for position in held.basket.positions)
        and bool((held.values < 0).any() or not held.basket.is_paid_for.all())
    )
