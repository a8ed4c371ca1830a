"""The trades in one position that minimise VaR or ES, or bring the book within its limits.

Sizes are searched on the book's own scenarios. Every figure that is reported then comes from the
traded book, valued afresh, and so is what the book shows once the trade is applied.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, cached_property
from typing import Literal

import numpy as np

from varterm.arrays import Floats, Ints
from varterm.backtesting.engine import Measure
from varterm.errors import InputError
from varterm.jobs.hedging.curves import (
    Figure,
    excess_curve,
    highest_of,
    remembered,
    risk_curve,
)
from varterm.jobs.hedging.results import Goal, Hedge, Trade
from varterm.jobs.hedging.search import RiskCurve, least_risk, smallest_within
from varterm.jobs.hedging.trading import Trading, candidate, held_positions
from varterm.jobs.inputs import Inputs
from varterm.jobs.limits import LimitCheck, Status, check_limits
from varterm.jobs.request import Answer, RiskRequest, answer_by_book
from varterm.jobs.risk.var import Close, Risk, book_at, risk_at
from varterm.jobs.runtime.progress import Progress, silent
from varterm.models.registry import Choice
from varterm.notices import Notice, NoticeKind, distinct
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.positions import Position
from varterm.text import listed, money, share
from varterm.workspace import limits as terms

MOST_POSITIONS = 10
_AGREEMENT = 1e-7
"""Of the risk before. The search's figure and the traded book's differ by less, or not at all."""
_NOTABLE_RISE = 0.05
_MUCH_FILLED = 0.05
_LARGE_TRADE = 0.25
"""Of the book's gross exposure."""
_POINTS_OF_A_SLOW_SCAN = 17
_DAYS_TO_RANK_BY = 250


def hedge_books(
    inputs: Inputs,
    request: RiskRequest,
    candidates: Sequence[Mapping[str, str]] = (),
    es_limit: float | None = None,
    progress: Progress = silent,
) -> Answer[Hedge]:
    """Size each candidate as a hedge of each book; without any, the book's riskiest positions.

    The request's limit and `es_limit` take the place of the book's own limits.
    """

    def of_book(book: str) -> Iterator[Hedge]:
        named = [candidate(inputs, book, fields, request.end) for fields in candidates]
        held = held_positions(inputs, book, request.end)
        close, measure = book_at(inputs, book, request.end), request.measure(inputs, book)
        for choice in request.choices(inputs, book):
            risk = risk_at(close, choice, measure)
            if risk.error:
                yield Hedge(risk, None, error=risk.error)
                continue
            limits = _given_limits(choice, measure, request.limit, es_limit)
            for position, is_new in named or [(each, False) for each in _riskiest(close, held)]:
                yield hedge_with(inputs, risk, position, is_new, request.end, limits, progress)

    return answer_by_book(inputs, request, of_book)


def hedge_with(
    inputs: Inputs,
    risk: Risk,
    position: Position,
    is_new: bool = False,
    as_of: date | None = None,
    limits: Sequence[terms.Limit] | None = None,
    progress: Progress = silent,
) -> Hedge:
    """Size the trades in one position. `risk` is the book's now; `limits` replace its own."""
    if risk.error:
        return Hedge(risk, position, is_new, error=risk.error)
    sizer = _Sizer(Trading(inputs, risk.close, position, is_new, as_of), risk, limits, progress)
    try:
        return sizer.hedge()
    except InputError as error:
        return Hedge(risk, position, is_new, error=error)


@dataclass(frozen=True, eq=False)
class _Traded:
    """The book after a trade. It has no `risk` if the trade has left nothing at risk."""

    risk: Risk | None
    checks: list[LimitCheck]

    def figure(self, kind: str) -> float:
        if self.risk is None:
            return 0.0
        figure = self.risk.var if kind == "VaR" else self.risk.es
        return math.inf if figure is None else figure

    @property
    def excess(self) -> float:
        """Above zero if a limit on VaR or ES is broken, or can no longer be checked."""
        return max(_excess(check) for check in self.checks if check.terms.is_modelled)


class _Sizer:
    def __init__(
        self,
        trading: Trading,
        risk: Risk,
        limits: Sequence[terms.Limit] | None,
        progress: Progress,
    ) -> None:
        self._trading, self._risk, self._progress = trading, risk, progress
        self._checks = check_limits(
            trading.inputs, risk.book, trading.as_of, limits=limits, close=risk.close, known=[risk]
        )
        self._curve = cache(lambda figure: risk_curve(trading.book, figure, progress))
        self._traded = cache(self._trade_afresh)
        self._notes: list[Notice] = []

    def hedge(self) -> Hedge:
        self._notes += _doubts_of_the_prices(self._trading, self._risk)
        trades = [self._least(Goal.LEAST_VAR), self._least(Goal.LEAST_ES)]
        if any(check.status is Status.BREACH for check in self._on_risk):
            trades.insert(0, self._within_limits())
        self._notes += [
            Notice(NoticeKind.LIMIT, str(check.error)) for check in self._checks if check.error
        ]
        return Hedge(
            self._risk,
            self._trading.position,
            self._trading.is_new,
            trades=tuple(trades),
            checks=tuple(self._checks),
            is_in_contracts=self._trading.is_in_contracts,
            warnings=tuple(distinct([*self._risk.warnings, *self._notes])),
        )

    @cached_property
    def _on_risk(self) -> list[LimitCheck]:
        """The limits that a trade is sized for: those on VaR or ES that have a figure."""
        return [each for each in self._checks if each.terms.is_modelled and each.value is not None]

    def _least(self, goal: Goal) -> Trade:
        figure = Figure(
            "VaR" if goal is Goal.LEAST_VAR else "ES", self._risk.choice, self._risk.measure
        )
        curve = self._curve(figure)
        lots = least_risk(curve)
        is_at_the_edge = abs(lots) >= curve.reach

        def afresh(size: int) -> float:
            return self._traded(size).figure(figure.kind)

        if not self._agree(afresh(lots), curve.at(np.array([lots]))[0]):
            curve = self._slow_curve(afresh, lots)
            lots = min(lots, least_risk(curve), key=afresh)
        if is_at_the_edge:
            text = (
                f"{figure.kind} keeps falling as the trade in {self._trading.position.name} grows, "
                "because the model sees too few of its losses; that size is only where the search "
                "stopped"
            )
            self._notes.append(Notice(NoticeKind.MODEL, text))
        return self._trade(goal, lots, is_proven=curve.is_provable and not is_at_the_edge)

    def _within_limits(self) -> Trade:
        curve = highest_of(list(map(self._excess_curve, self._on_risk)))
        found = smallest_within(curve, 0.0)
        lots = least_risk(curve) if found is None else found

        def afresh(size: int) -> float:
            return self._traded(size).excess

        is_confirmed = self._agree(afresh(lots), curve.at(np.array([lots]))[0])
        if not is_confirmed or (found is not None and afresh(found) > 0):
            curve = self._slow_curve(afresh, lots)
            sizes = [smallest_within(curve, 0.0), found]
            within = [size for size in sizes if size is not None and afresh(size) <= 0]
            found = min(within, key=abs, default=None)
            lots = min(lots, least_risk(curve), key=afresh) if found is None else found
        if found is not None:
            return self._trade(Goal.WITHIN_LIMITS, found, is_proven=curve.is_provable)
        over = [
            f"{check.name} of {check.value_text}, against {check.limit_text}"
            for check in self._traded(lots).checks
            if check.terms.is_modelled and check.status is Status.BREACH
        ]
        which = "limit" if len(self._on_risk) == 1 else "limits"
        reason = f"no trade in {self._trading.position.name} alone gets within the {which}"
        reason += f"; the best leaves {listed(over, 2)}" if over else ""
        return Trade(Goal.WITHIN_LIMITS, is_proven=curve.is_provable, reason=reason)

    def _excess_curve(self, check: LimitCheck) -> RiskCurve:
        assert check.choice
        assert check.measure
        assert check.limit_amount is not None
        kind: Literal["VaR", "ES"] = "VaR" if check.figure is terms.Figure.VAR else "ES"
        curve, per_lot = self._curve(Figure(kind, check.choice, check.measure)), 0.0
        if check.terms.unit is not terms.Unit.MONEY:
            probe = math.ceil(self._trading.book.scale / 10)
            [moved] = (each for each in self._traded(probe).checks if each.name == check.name)
            per_lot = ((moved.limit_amount or check.limit_amount) - check.limit_amount) / probe
        if abs(per_lot) * self._trading.book.scale > _AGREEMENT * check.limit_amount:
            text = (
                f"no cash is booked, so a trade changes the net value on which {check.name} is "
                "set; give the book a nav to hold it still"
            )
            self._notes.append(Notice(NoticeKind.LIMIT, text))
        return excess_curve(curve, check.limit_amount, per_lot)

    def _agree(self, afresh: float, searched: float) -> bool:
        scale = max(
            abs(self._risk.es or 0.0), *(abs(each.amount or 0) for each in self._on_risk), 0
        )
        return abs(afresh - searched) <= _AGREEMENT * scale

    def _slow_curve(self, afresh: Callable[[int], float], near: int) -> RiskCurve:
        """Return a curve that values each book afresh, where the size changes the scenarios too.

        That happens if it changes the book's calendar, or how holes in prices are filled.
        """

        def at(lots: Ints) -> Floats:
            return np.array([afresh(size) for size in lots.tolist()])

        reach = max(2 * abs(near), math.ceil(self._trading.book.scale))
        return RiskCurve(remembered(at), reach, points=_POINTS_OF_A_SLOW_SCAN, basins=1)

    def _trade_afresh(self, lots: int) -> _Traded:
        trading, before = self._trading, self._risk
        if not lots:
            return _Traded(before, self._checks)
        self._progress(f"Checking a trade in {trading.position.name}", 0, 1)
        inputs, close = trading.inputs_after(lots), trading.close_after(lots)
        risk = risk_at(close, before.choice, before.measure) if close else None
        limits = [check.terms for check in self._checks if check.value is not None]
        known = [risk] if risk else []
        checks = check_limits(
            inputs, before.book, trading.valued_on, limits=limits, close=close, known=known
        )
        return _Traded(risk, checks)

    def _trade(self, goal: Goal, lots: int, *, is_proven: bool) -> Trade:
        trading, after = self._trading, self._traded(lots)
        if after.risk and after.risk.error:
            return Trade(goal, reason=f"after the trade, {after.risk.error}")
        if after.risk and trading.is_new:
            self._notes += _about_the_new_position(trading.position, after.risk, self._risk)
        trade = Trade(
            goal,
            size=trading.size_of(lots),
            amount=trading.money_of(lots),
            var=after.figure("VaR"),
            es=after.figure("ES"),
            position=trading.position_after(lots),
            checks=tuple(after.checks),
            is_proven=is_proven,
        )
        self._notes += _doubts(trading, trade, self._risk)
        return trade


def _doubts_of_the_prices(trading: Trading, before: Risk) -> Iterator[Notice]:
    """Say where the position's scenarios are not its own. Refuse a new one that has no price."""
    name = trading.position.name
    basis = trading.basis(before.choice.model.history_needed(before.measure.horizon))
    if basis.stale:
        text = f"a trade in {name} would rest on stale prices: {listed(basis.stale, 2)}"
        if trading.is_new:
            raise InputError(f"{text}; add newer prices, or use --as-of")
        yield Notice(NoticeKind.STALE_PRICES, text)
    if basis.proxied_share and not trading.position.proxy:
        yield Notice(
            NoticeKind.MISSING_RISK,
            f"{name} has no prices and follows its stand-in exactly, so it looks a better hedge "
            "than it is",
        )
    elif basis.filled_share >= _MUCH_FILLED:
        yield Notice(
            NoticeKind.FILLED,
            f"{share(basis.filled_share)} of the moves of {name} are filled, so its worth as a "
            "hedge is partly an estimate",
        )
    if trading.later_close:
        yield Notice(
            NoticeKind.OLD_PRICES,
            f"{name} has prices up to {trading.later_close}, but is traded at the book's last "
            f"close; once you hold it, use --as-of {before.close.as_of} for the same figures",
        )


def _doubts(trading: Trading, trade: Trade, before: Risk) -> Iterator[Notice]:
    """Say where a trade looks better to the model than it is."""
    name, proxy = trading.position.name, trading.position.proxy
    if trade.es and before.es and trade.es > (1 + _NOTABLE_RISE) * abs(before.es):
        yield Notice(
            NoticeKind.MODEL,
            f"a trade in {name} lowers VaR but raises ES, from {money(before.es)} to "
            f"{money(trade.es)}, so the worst days get worse",
        )
    held = before.close.scenarios
    assert isinstance(held, PositionScenarios)
    is_large = abs(trade.amount or 0.0) > _LARGE_TRADE * held.gross[0].sum()
    if is_large and held.basket.follows_book.any():
        yield Notice(
            NoticeKind.MISSING_RISK,
            "positions without prices follow the rest of the book, so a large trade changes their "
            "risk too; name a series as --default-proxy to hold it still",
        )
    if proxy and trade.position and abs(trade.position.size) > abs(trading.size_held):
        yield Notice(
            NoticeKind.MISSING_RISK,
            f"models see {proxy} in place of {name}, so they miss the risk of its own that a "
            f"larger position adds; hedge with {proxy} itself",
        )


def _about_the_new_position(position: Position, after: Risk, before: Risk) -> list[Notice]:
    """Return the warnings that it brings. Its filled moves are told of once, not for each size."""
    return [
        each
        for each in after.warnings
        if position.symbol in each
        if each not in before.warnings and each.kind is not NoticeKind.FILLED
    ]


def _excess(check: LimitCheck) -> float:
    if check.amount == 0 and check.limit_amount is None:
        return 0.0
    if check.amount is None or check.limit_amount is None:
        return math.inf if check.reason and check.value is None else 0.0
    return check.amount - check.limit_amount


def _given_limits(
    choice: Choice, measure: Measure, var: float | None, es: float | None
) -> list[terms.Limit] | None:
    asked = ((terms.Figure.VAR, var, measure.level), (terms.Figure.ES, es, measure.es_level))
    model = choice.model.spec()
    return [
        terms.Limit(figure, most, level=level, horizon=measure.horizon, model=model)
        for figure, most, level in asked
        if most is not None
    ] or None


def _riskiest(close: Close, positions: Sequence[Position]) -> list[Position]:
    """Return the positions with the largest parts, of either sign, in the book's variance.

    Rows that hold the same thing count as one, since a trade in any of them is the same trade.
    """
    held = close.scenarios
    assert isinstance(held, PositionScenarios)
    days = min(_DAYS_TO_RANK_BY, int(held.history[0]))
    pnl = np.nan_to_num(held.scenario_pnl_by_position(0, days))
    pnl -= pnl.mean(axis=0)
    parts, rows = pnl.sum(axis=1) @ pnl, defaultdict[object, list[int]](list)
    for place, position in enumerate(positions):
        rows[replace(position, book=close.book).holding].append(place)
    ranked = sorted(rows.values(), key=lambda places: -abs(parts[places].sum()))
    # One that follows the rest of the book would look like a perfect hedge.
    has_prices = ~held.basket.follows_book
    at_risk = [places for places in ranked if pnl[:, places].any() and has_prices[places[0]]]
    return [positions[places[0]] for places in (at_risk or ranked)[:MOST_POSITIONS]]
