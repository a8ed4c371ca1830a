"""Holding a book against its limits at one close."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property

import numpy as np

from varterm.backtesting.engine import Measure
from varterm.errors import InputError, NothingHeldError, VartermError
from varterm.jobs.inputs import Inputs
from varterm.jobs.limits.checks import LimitCheck
from varterm.jobs.limits.definitions import choice_of, completed, limits_of, measure_of
from varterm.jobs.limits.exposure import NET_VALUE, daily_nav, exposures
from varterm.jobs.limits.figures import Reference, is_behind, worst_outcome
from varterm.jobs.risk.limits import why_stale
from varterm.jobs.risk.var import Close, Risk, book_at, risk_at
from varterm.models.base import Model
from varterm.models.registry import Choice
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
    checker = _Checker(inputs, close, as_of, known)
    return [checker.check(limit) for limit in limits]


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


class _Checker:
    """Checks limits at one close, measuring each risk once."""

    def __init__(
        self, inputs: Inputs, close: Close, as_of: date | None, known: Iterable[Risk]
    ) -> None:
        self._inputs, self._close, self._as_of = inputs, close, as_of
        self._risks: dict[tuple[Model, Measure], Risk] = {
            (risk.choice.model, risk.measure): risk for risk in known if risk.book == close.book
        }

    @cached_property
    def _stale(self) -> str | None:
        return why_stale(self._inputs, self._close, self._close.basis(0), self._as_of)

    def check(self, limit: Limit) -> LimitCheck:
        close = self._close
        check = LimitCheck(close.book, limit, close.as_of, close.currency)
        try:
            for step in (self._with_model, self._with_amount, self._with_base):
                check = step(check)
        except VartermError as error:
            return replace(check, reason=str(error))
        if self._stale and not check.reason:
            return replace(check, reason=f"{self._stale}; bring the data up to date")
        return check

    def _with_model(self, check: LimitCheck) -> LimitCheck:
        if not check.terms.is_modelled:
            return check
        of_limit = self._inputs, check.book, check.terms
        return replace(check, choice=choice_of(*of_limit), measure=measure_of(*of_limit))

    def _with_amount(self, check: LimitCheck) -> LimitCheck:
        held = self._close.scenarios
        if check.choice and check.measure:
            risk = self._risk(check.choice, check.measure)
            return replace(check, amount=_figure_of(risk, check.terms), warnings=risk.warnings)
        warnings = tuple(self._close.warnings(0))
        if check.figure is Figure.LEVERAGE:
            amount = float(exposures(held)[check.terms.exposure][0])
            if not np.isfinite(amount):
                raise InputError("a derivative has no notional at this close; check its prices")
            return replace(check, amount=amount, warnings=warnings)
        worst = worst_outcome(held, check.terms)
        return replace(
            check, amount=worst.loss, scenario=worst.name, warnings=(*warnings, *worst.warnings)
        )

    def _risk(self, choice: Choice, measure: Measure) -> Risk:
        if (choice.model, measure) not in self._risks:
            self._risks[choice.model, measure] = risk_at(self._close, choice, measure)
        return self._risks[choice.model, measure]

    def _with_base(self, check: LimitCheck) -> LimitCheck:
        if check.terms.unit is Unit.MONEY:
            return replace(check, base=1.0)
        if not (name := check.terms.reference):
            return self._with_nav(check)
        reference = Reference.of(self._inputs, check.book, name, self._close.currency)
        check = replace(check, base=1.0) if reference.is_a_part else self._with_nav(check)
        try:
            return self._with_reference(check, reference)
        except VartermError as error:
            reason = f"the reference {name}: {error.without_where}"
            return replace(check, base=None, reason=reason)

    def _with_nav(self, check: LimitCheck) -> LimitCheck:
        held = self._close.scenarios
        nav = daily_nav(self._inputs, check.book, held, check.terms.nav).at(0)
        text = None
        if is_behind(nav.dated, self._close.as_of):
            text = f"its latest NAV is that of {nav.dated}"
        elif nav.source == NET_VALUE and _lacks_its_cash(held):
            text = (
                f"NAV is taken as {NET_VALUE}, {money(nav.amount)}, which has short sales or "
                "derivatives and no cash; set nav in varterm.toml, or pass --nav"
            )
        doubts = [Notice(NoticeKind.LIMIT, text)] if text else []
        return replace(check, nav=nav, base=nav.amount, warnings=(*check.warnings, *doubts))

    def _with_reference(self, check: LimitCheck, reference: Reference) -> LimitCheck:
        assert check.choice is not None
        assert check.measure is not None
        assert check.base is not None
        day = self._close.as_of
        close = book_at(reference.inputs, reference.name, day)
        reference.require_currency(close.currency, self._close.currency)
        if is_behind(close.as_of, day):
            raise InputError(f"its last close is {close.as_of}; bring it up to date")
        if stale := why_stale(reference.inputs, close, close.basis(0), day):
            raise InputError(f"{stale}; bring it up to date")
        risk = risk_at(close, check.choice, check.measure)
        if (amount := _figure_of(risk, check.terms)) <= 0:
            raise InputError(f"it has no {check.figure.words} to compare with; choose another")
        prefix = f"the reference {check.terms.reference}: "
        its_own = [each.prefixed(prefix) for each in risk.warnings if each not in check.warnings]
        return replace(
            check,
            base=check.base * amount / float(reference.sizes(close.scenarios)[0]),
            warnings=(*check.warnings, *its_own),
        )


def _figure_of(risk: Risk, limit: Limit) -> float:
    amount = risk.var if limit.figure is Figure.VAR else risk.es
    needed = risk.choice.model.history_needed(limit.horizon)
    if limit.rules and (known := int(risk.close.scenarios.history[0])) < needed:
        raise InputError(  # The usual advice, to shorten the window, would break the rules.
            f"too little history: it needs {needed:,} daily changes and there are {known:,}; add "
            "older prices, or a backfill series"
        )
    if amount is None:
        raise InputError(str(risk.error))
    return amount


def _lacks_its_cash(held: Scenarios) -> bool:
    """Return whether a book that must have margin or the proceeds of short sales lists no cash."""
    return (
        isinstance(held, PositionScenarios)
        and all(position.risk_factors for position in held.basket.positions)
        and bool((held.values < 0).any() or not held.basket.is_paid_for.all())
    )
