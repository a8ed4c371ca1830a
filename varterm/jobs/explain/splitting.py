"""Splitting the change in VaR and ES into trades, prices and scenarios.

Each part is its cause's Shapley value: what that cause changes, averaged over every order in which
the three could be applied. So the parts add up, and none is favoured by coming first.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import product

import numpy as np

from varterm.arrays import Floats
from varterm.backtesting.engine import OVERFLOW, Measure, forecast_block
from varterm.errors import InputError, NothingHeldError, VartermError
from varterm.jobs.explain.change import Change, Driver
from varterm.jobs.explain.corners import Corner, Mixer
from varterm.jobs.explain.effects import (
    Lens,
    Measured,
    fitted_volatility,
    implied_vol,
    position_effects,
    revised_position,
    window_between,
)
from varterm.jobs.explain.events import price_drivers, ranked, trade_drivers
from varterm.jobs.explain.feeds import TRADES_OR_PRICES, FeedMixer
from varterm.jobs.explain.leaving_window import leaving_soon
from varterm.jobs.inputs import Inputs
from varterm.jobs.request import Answer, RiskRequest, answer_by_book
from varterm.jobs.risk.trend import as_held
from varterm.jobs.risk.var import Close, Risk, book_at, risk_at
from varterm.jobs.runtime.progress import Progress, silent
from varterm.models.registry import Choice
from varterm.portfolio.feeds.feed import FeedScenarios
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.positions import Book, children_of, lineage
from varterm.portfolio.scenarios import Scenarios
from varterm.text import money

_AFTER = Corner(1, 1, 1)


def explain_books(
    inputs: Inputs, request: RiskRequest, progress: Progress = silent
) -> Answer[Change]:
    """Return the change for each book and model asked for, with what is soon to change it."""

    def work(book: str) -> Iterator[Change]:
        measure, choices = request.measure(inputs, book), request.choices(inputs, book)
        for done, choice in enumerate(choices):
            progress(f"Explaining {book}, {choice.label}", done, len(choices))
            change = explain_change(inputs, book, choice, measure, request.start, request.end)
            if change.error is None and not change.closed:
                leaving = leaving_soon(inputs, book, choice, measure, request.end)
                change = replace(change, warnings=(*change.warnings, *leaving))
            yield change

    return answer_by_book(inputs, request, work)


def explain_change(
    inputs: Inputs,
    book: str,
    choice: Choice,
    measure: Measure,
    start: date | None = None,
    as_of: date | None = None,
) -> Change:
    """Split the change from the last close by `start` to the last by `as_of`.

    By default that is from the previous close to the latest. Like `book_at`, it raises an
    InputError if the book cannot be valued at `as_of`. A model that fails there gives a result with
    an `error`, and any other trouble leaves figures absent, with the reason in `unavailable`.
    """
    if start and as_of and start > as_of:
        raise InputError(f"from: {start} is after the as-of date, {as_of}; swap them")
    past, present = as_held(inputs, book, as_of)
    try:
        after = risk_at(book_at(present, book, as_of), choice, measure)
    except NothingHeldError as error:
        return _of_a_closed_book(Change(book, choice, measure), past, start, as_of, error)
    change = _ending_with(after)
    latest = as_of or max(after.close.known_until or date.min, after.close.as_of)
    if start and start > latest:
        raise InputError(
            f"from: {start} is after the last close of {book}, {latest}; go further back"
        )
    if after.error:
        return change
    if (start := start or _previous_close(after.close)) is None:
        return replace(change, unavailable="there is no earlier close to compare it with")
    try:
        before = risk_at(book_at(past, book, start), choice, measure)
        if before.error:
            raise before.error
    except InputError as error:
        if isinstance(error, NothingHeldError) and _is_known(past, book, start):
            return _of_one_close(replace(change, start=start, opened=True), after, past)
        return _without_an_earlier_var(replace(change, start=start), error)
    is_a_feed = isinstance(after.close.scenarios, FeedScenarios)
    return split_change(present, None if is_a_feed else past.book(book), before, after)


def split_change(inputs: Inputs, book: Book | None, before: Risk, after: Risk) -> Change:
    """Split the change between two risks of a `book`, or else of scenario P&L such as a feed's."""
    change = replace(
        _ending_with(after), start=before.close.as_of, var_from=before.var, es_from=before.es
    )
    try:
        if book is None:
            return _of_a_feed(change, before, after, inputs)
        return _of_positions(change, before, after, book)
    except InputError as error:
        return replace(change, unavailable=f"it cannot be split, as {error.without_where}")


def _ending_with(risk: Risk) -> Change:
    return Change(
        risk.book,
        risk.choice,
        risk.measure,
        currency=risk.close.currency,
        as_of=risk.close.as_of,
        var_to=risk.var,
        es_to=risk.es,
        error=risk.error,
        warnings=risk.warnings,
    )


def _without_an_earlier_var(change: Change, error: VartermError) -> Change:
    why = error.without_where.removeprefix(f"{change.book}: ")
    return replace(
        change, unavailable=f"there is none for {change.start} to compare it with: {why}"
    )


def _previous_close(close: Close) -> date | None:
    held = close.scenarios
    days = (
        held.vectors.closes if isinstance(held, FeedScenarios) else _positions(close).basket.dates
    )
    earlier = days[days < held.dates[0]]
    return earlier[-1].item() if len(earlier) else None


def _positions(close: Close) -> PositionScenarios:
    assert isinstance(close.scenarios, PositionScenarios)
    return close.scenarios


def _is_known(inputs: Inputs, book: str, day: date) -> bool:
    """Whether an empty book was so, and not merely without the prices of what it held."""
    first_days = inputs.ledger.first_days.items()
    return not any(day < first and book in lineage(owner) for owner, first in first_days)


def _of_a_closed_book(
    change: Change, inputs: Inputs, start: date | None, as_of: date | None, empty: NothingHeldError
) -> Change:
    end = min(as_of or date.max, inputs.market.last_day)
    start = start or date.fromisoformat(str(np.busday_offset(end, -1, roll="backward")))
    try:
        before = risk_at(book_at(inputs, change.book, start), change.choice, change.measure)
    except NothingHeldError:
        raise empty from None
    change = replace(change, currency=before.close.currency, as_of=end, var_to=0.0, es_to=0.0)
    change = replace(change, start=before.close.as_of, closed=True)
    if before.error:
        return _without_an_earlier_var(change, before.error)
    return _of_one_close(change, before, inputs)


def _of_one_close(change: Change, risk: Risk, inputs: Inputs) -> Change:
    """Give trades the whole change of a book that opened or closed: nothing else acts on it."""
    sign, figures = (1 if change.opened else -1), np.array([risk.var, risk.es])
    if change.opened:
        change = replace(change, var_from=0.0, es_from=0.0)
    else:
        change = replace(change, var_from=risk.var, es_from=risk.es)
    held = _positions(risk.close)
    empty = replace(held, basket=replace(held.basket, positions=()))
    ends = (empty, held) if change.opened else (held, empty)
    mixer, lens = Mixer(inputs.book(change.book), *ends), Lens(change.choice.model, change.measure)
    first, last = Corner(0, 1, 1), _AFTER
    measured = {first: Measured(figures * change.closed), last: Measured(figures * change.opened)}
    effects = position_effects(mixer, lens, measured, [(first, last, 1.0)])
    return replace(
        _with_parts(change, sign * figures, np.zeros(2), np.zeros(2)),
        trade_drivers=trade_drivers(mixer, effects),
        drivers_are_exact=lens.is_exact,
    )


def _of_positions(change: Change, before: Risk, after: Risk, book: Book) -> Change:
    mixer = Mixer(book, _positions(before.close), _positions(after.close))
    has_changed = {
        "trades": mixer.has_trades,
        "prices": mixer.has_new_prices(change.choice.model),
        "scenarios": change.start != change.as_of,
    }
    causes = [cause for cause in Corner._fields if has_changed[cause]] or ["prices"]
    lens = Lens(change.choice.model, change.measure)
    measured = _corners(causes, mixer.at, before, after)
    parts = {cause: _part(cause, causes, measured) for cause in Corner._fields}
    effects = {
        cause: position_effects(mixer, lens, measured, _steps(cause, causes))
        for cause in ("trades", "prices")
    }
    ends = before.close.scenarios, after.close.scenarios
    days = ends[0].move_dates(0, lens.model.window), ends[1].move_dates(0, lens.model.window)
    window = window_between(days, (lens.pnl(ends[0]), lens.pnl(ends[1])), lens)
    if "scenarios" in causes:
        later_book, volatility = _later_book(measured), _volatility(measured, lens)
        window = replace(
            window,
            volatility=volatility,
            implied=implied_vol(mixer, lens, later_book),
            revised=None if volatility else revised_position(mixer, lens, later_book),
        )
    return replace(
        _with_parts(change, **parts),
        trade_drivers=trade_drivers(mixer, effects["trades"]),
        price_drivers=price_drivers(mixer, effects["prices"], lens.days_in_a_move),
        drivers_are_exact=lens.is_exact,
        window=window,
    )


def _of_a_feed(change: Change, before: Risk, after: Risk, inputs: Inputs) -> Change:
    ends = before.close.scenarios, after.close.scenarios
    assert isinstance(ends[0], FeedScenarios) and isinstance(ends[1], FeedScenarios)
    mixer, lens = FeedMixer(ends[0], ends[1]), Lens(change.choice.model, change.measure)
    causes, count = ["trades", "scenarios"], lens.model.window
    measured = _corners(causes, mixer.at, before, after)
    book, scenarios = (_part(cause, causes, measured).tolist() for cause in causes)
    firsts = [len(pnl) - count for pnl in mixer.pnl]
    in_both = (mixer.shared[0] >= firsts[0]) & (mixer.shared[1] >= firsts[1])
    shared = [
        np.isin(np.arange(count) + first, places[in_both])
        for first, places in zip(firsts, mixer.shared, strict=True)
    ]
    window = window_between(
        (mixer.days[0][-count:], mixer.days[1][-count:]),
        (lens.pnl(ends[0]), lens.pnl(ends[1])),
        lens,
        known_from=mixer.known_from,
        shared=(shared[0], shared[1]),
    )
    volatility = _volatility(measured, lens)
    return replace(
        change,
        trades_and_prices=book[0],
        es_trades_and_prices=book[1],
        scenarios=scenarios[0],
        es_scenarios=scenarios[1],
        sub_book_drivers=_sub_books(change, inputs, mixer, measured),
        drivers_are_exact=lens.is_exact,
        window=replace(window, volatility=volatility),
        growth=mixer.growth,
        unavailable=TRADES_OR_PRICES,
    )


def _sub_books(
    change: Change,
    inputs: Inputs,
    mixer: FeedMixer,
    measured: dict[Corner, Measured],
) -> tuple[Driver, ...]:
    """Return the effect of each of a feed's sub-books whose vectors match those of the whole."""
    lens, found = Lens(change.choice.model, change.measure), []
    steps = [
        (first, last, weight * _weights(lens, measured[first], measured[last]))
        for first, last, weight in _steps("trades", ["trades", "scenarios"])
    ]
    for child in children_of(change.book, inputs.books()):
        if part := mixer.of_part(*(_vector(inputs, child, day) for day in mixer.closes)):
            changes = (
                weights @ (lens.pnl(part.at(last)) - lens.pnl(part.at(first)))
                for first, last, weights in steps
            )
            effect = float(sum(changes))
            briefs = tuple(f"book: {name}" for name in (child, child.rpartition("/")[2]))
            found.append(Driver(child, effect, "", f"{child} {money(effect, signed=True)}", briefs))
    return ranked(driver for driver in found if driver.effect)


def _weights(lens: Lens, first: Measured, last: Measured) -> Floats:
    assert first.scenarios is not None and last.scenarios is not None
    var = float(first.figures[0] + last.figures[0]) / 2
    return lens.weights(lens.pnl(first.scenarios), lens.pnl(last.scenarios), var)


def _vector(inputs: Inputs, book: str, day: date) -> Floats | None:
    """Return a feed's whole vector at a close, if it has one."""
    try:
        close = book_at(inputs, book, day)
    except InputError:
        return None
    return close.scenarios.pnl(int(close.scenarios.history[0]))[0] if close.as_of == day else None


def _corners(
    causes: Sequence[str], mix: Callable[[Corner], Scenarios | None], before: Risk, after: Risk
) -> dict[Corner, Measured]:
    """Measure each mix of the causes that changed. The others stay as at the later close."""
    measured = {}
    for states in product((0, 1), repeat=len(causes)):
        corner = _AFTER._replace(**dict(zip(causes, states, strict=True)))
        if len(set(states)) == 1:
            risk = after if states[0] else before
            figures = np.array([risk.var, risk.es])
            measured[corner] = Measured(figures, risk.close.scenarios, risk.forecast)
        else:
            measured[corner] = _measured(mix(corner), after)
    return measured


def _measured(scenarios: Scenarios | None, like: Risk) -> Measured:
    if scenarios is None:
        return Measured(np.zeros(2))
    measure = like.measure
    forecast, failures = forecast_block(like.choice.model, scenarios, measure.horizon)
    if failures:
        raise InputError(f"one close's positions fail under the other's market: {failures[0]}")
    figures = np.array([forecast.var(measure.level)[0], forecast.es(measure.es_level)[0]])
    if not np.isfinite(figures).all():
        raise InputError(OVERFLOW)
    return Measured(
        replace(like.close, scenarios=scenarios).without_rounding(figures), scenarios, forecast
    )


def _steps(cause: str, causes: Sequence[str]) -> list[tuple[Corner, Corner, float]]:
    """Return each step that applies a cause, with the share of all orders that take it."""
    if cause not in causes:
        return []
    others, steps = [other for other in causes if other != cause], []
    for states in product((0, 1), repeat=len(others)):
        last = _AFTER._replace(**dict(zip(others, states, strict=True)))
        share = 1 / (len(causes) * math.comb(len(others), sum(states)))
        steps.append((last._replace(**{cause: 0}), last, share))
    return steps


def _part(cause: str, causes: Sequence[str], measured: dict[Corner, Measured]) -> Floats:
    """Return a cause's Shapley value, for VaR and for ES."""
    part = np.zeros(2)
    for first, last, share in _steps(cause, causes):
        part += share * (measured[last].figures - measured[first].figures)
    largest = np.abs([each.figures for each in measured.values()]).max(axis=0)
    return np.where(np.abs(part) < 1e-13 * largest, 0.0, part)


def _with_parts(change: Change, trades: Floats, prices: Floats, scenarios: Floats) -> Change:
    return replace(
        change,
        trades=float(trades[0]),
        prices=float(prices[0]),
        scenarios=float(scenarios[0]),
        trades_and_prices=float(trades[0] + prices[0]),
        es_trades=float(trades[1]),
        es_prices=float(prices[1]),
        es_scenarios=float(scenarios[1]),
        es_trades_and_prices=float(trades[1] + prices[1]),
    )


def _volatility(measured: dict[Corner, Measured], lens: Lens) -> tuple[float, float] | None:
    """Return the later book's volatility under each window, so that no trade shows in it."""
    first, last = (fitted_volatility(each, lens) for each in _later_book(measured))
    return None if first is None or last is None or not (first or last) else (first, last)


def _later_book(measured: dict[Corner, Measured]) -> list[Measured]:
    """Return the later positions at the later prices, under each close's scenarios."""
    return [measured[Corner(1, 1, window)] for window in (0, 1)]
