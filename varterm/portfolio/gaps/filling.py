"""Moves for the holes in a series: before its listing, during a halt, after its last price.

A carried price would be a calm that never was. A missing move is beta times a reference's move
that day, plus one of the series' own residuals. Both come from what was known at the close.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varterm.arrays import Flags, Floats, Ints, summed_by_place
from varterm.instruments.factors import FactorKind
from varterm.portfolio.basket import NONE, Basket
from varterm.portfolio.daily_moves import DailyMoves
from varterm.portfolio.gaps.draws import Draws

FITTED_PRICES = 250
"""A series' beta and residuals come from this many of its latest prices."""
FEWEST_FOR_A_BETA = 20
_FEWEST_OWN_RESIDUALS = 5
_LEAST_PEERS = 0.01
"""The share of the gross exposure below which the rest of the book is no reference."""
_LEAST_SCATTER = 0.5
"""A borrowed residual is at least this share of the reference's move: no hedge is perfect."""
_WORST_MOVE = -0.95


@dataclass(frozen=True, eq=False)
class _Reference:
    """What the missing moves are taken from, for the holed factors that it `fills`.

    The rest of a book is made up differently as its series start and stop, and a beta holds only
    for one make-up. So `moves` is days by make-ups, NaN where unknown, and `make_up` says which
    applies on each day. `scatter` gives how far its parts strayed from it that day.
    """

    fills: Flags
    moves: Floats
    make_up: Ints
    scatter: Callable[[], Floats]
    default_beta: float
    fewest_days: int = 0

    @classmethod
    def of_series(
        cls, fills: Flags, moves: Floats, default_beta: float = 1.0, fewest_days: int = 0
    ) -> "_Reference":
        make_up, scatter = np.zeros(len(moves), dtype=np.intp), np.zeros(len(moves))
        return cls(fills, moves[:, None], make_up, lambda: scatter, default_beta, fewest_days)


@dataclass(frozen=True, eq=False)
class Fill:
    """The filled `moves` for some `cells` of a window, which is moves by factors.

    A move is NaN if there was nothing to fill it from.
    """

    cells: tuple[Ints, Ints]
    moves: Floats


@dataclass(frozen=True, eq=False)
class _Known:
    """The daily moves that are known at a close: days by the factors, and then the references.

    Few columns are `patchy`. Theirs are in `real`, NaN where unknown. The others are `whole`.
    """

    whole: DailyMoves
    patchy: Ints
    real: Floats

    def of(self, place: int) -> Floats:
        at = np.flatnonzero(self.patchy == place)
        return self.real[:, at[0]] if len(at) else self.whole.at(slice(None), place)


class Filler:
    """Fills a basket's moves between the steps `starts` and `ends`, as seen from some closes.

    Without `residuals`, a missing move is only what its reference implies.
    """

    def __init__(
        self, basket: Basket, starts: Ints, ends: Ints, closes: Sequence[int], *, residuals: bool
    ) -> None:
        self._basket, self._residuals = basket, residuals
        self._starts, self._ends = starts, ends
        holed = basket.holed_in(starts, ends)
        missing_from = basket.missing_from(starts, ends, basket.factors[holed])
        lacks_some = (missing_from <= basket.dates[max(closes)]).any(axis=0)
        self._holed, self._wanted_from = holed[lacks_some], missing_from[:, lacks_some]
        fit_starts = _fit_starts(basket, self._holed, np.array(closes))
        self._fit_starts = dict(zip(closes, fit_starts, strict=True))
        self._first = int(min(starts.min(), fit_starts.min()))
        steps = np.arange(self._first, max(closes)) + 1
        columns = np.append(basket.factors, basket.references)
        self._draws = Draws.of(basket.dates[steps], basket.names(basket.factors[self._holed]))
        self._whole = DailyMoves.of(basket, self._first, max(closes), columns)
        rows = basket.calendar[self._first], basket.calendar[max(closes)]
        is_patchy = (basket.grid.lacks_prices(*rows) & basket.grid.has_holes)[columns]
        is_patchy |= basket.grid.is_ever_not_positive[columns]
        is_patchy[self._holed] = True
        self._patchy = is_patchy.nonzero()[0]
        self._patchy_moves = basket.moves(steps - 1, steps, columns[self._patchy])
        self._missing_from = basket.missing_from(steps - 1, steps, columns[self._patchy])
        self._latest: tuple[object, Fill | None] = None, None

    def fill(self, span: slice, close: int, gross: Floats) -> Fill | None:
        """Fill a span of the moves, given each position's exposure at the close."""
        # Sharing out the risk asks for the same close many times over.
        if (request := (span, close, gross.tobytes())) != self._latest[0]:
            self._latest = request, self._fill(span, close, gross)
        return self._latest[1]

    def _fill(self, span: slice, close: int, gross: Floats) -> Fill | None:
        """A move across a whole hole is known. One that starts or ends in it is built by days."""
        is_wanted = self._wanted_from[span] <= self._basket.dates[close]
        if not len(holed := is_wanted.any(axis=0).nonzero()[0]):
            return None
        places, (rows, columns) = self._holed[holed], is_wanted.take(holed, axis=1).nonzero()
        starts, ends = self._starts[span][rows], self._ends[span][rows]
        since = int(starts.min())
        daily = self._daily(since, close, holed, gross)
        if (ends - starts == 1).all():
            return Fill((rows, places[columns]), daily[starts - since, columns])
        is_yield = self._basket.is_yield[self._basket.factors[places]]
        additive = np.where(is_yield, daily, np.log1p(np.where(is_yield, 0.0, daily)))
        path = np.pad(np.nan_to_num(additive).cumsum(axis=0), ((1, 0), (0, 0)))
        changes = path[ends - since, columns] - path[starts - since, columns]
        moves = np.where(is_yield[columns], changes, np.expm1(changes))
        return Fill((rows, places[columns]), moves)

    def _daily(self, since: int, close: int, holed: Ints, gross: Floats) -> Floats:
        """The daily moves after step `since` up to the close, days by some of the holed factors."""
        places, fit_starts = self._holed[holed], self._fit_starts[close][holed]
        first = max(min(since, int(fit_starts.min())), self._first)
        span = slice(first - self._first, close - self._first)
        is_missing = self._missing_from[span] <= self._basket.dates[close]
        real = np.where(is_missing, np.nan, self._patchy_moves[span])
        own, steps = self._patchy.searchsorted(places), np.arange(first, close)[:, None]
        observed, is_missing = real.take(own, axis=1), is_missing.take(own, axis=1)
        is_fitted = ~np.isnan(observed) & (steps >= fit_starts)
        is_wanted = is_missing & (steps >= since)
        daily, known = observed.copy(), _Known(self._whole.on(span), self._patchy, real)
        for reference in self._references(known, gross, is_wanted.any(axis=1), places):
            if not len(fills := (reference.fills[places] & is_wanted.any(axis=0)).nonzero()[0]):
                continue
            some = slice(None) if len(fills) == len(places) else fills
            draws = self._draws.on(span)
            moves = self._implied(
                reference, observed[:, some], is_fitted[:, some], draws, holed[some]
            )
            daily[:, some] = np.where(is_wanted[:, some], moves, daily[:, some])
            is_wanted &= np.isnan(daily)
            if not is_wanted.any():
                break
        is_made = is_missing & ~self._basket.is_yield[self._basket.factors[places]]
        return np.asarray(np.where(is_made, np.maximum(daily, _WORST_MOVE), daily)[since - first :])

    def _references(
        self, known: _Known, gross: Floats, wanted_days: Flags, places: Ints
    ) -> Iterator[_Reference]:
        """The best reference first. Each fills what those before it could not."""
        basket, count = self._basket, len(self._basket.factors)
        named = {column: count + at for at, column in enumerate(basket.references.tolist())}
        for column, fills in self._backfilled:
            yield _Reference.of_series(fills, known.of(named[column]))
        exposure = np.where(basket.follows_book, 0.0, gross)
        shares = exposure / (exposure.sum() or 1)
        is_of_kind = self._is_of_kind
        for kind in np.flatnonzero(is_of_kind[:, places].any(axis=1)).tolist():
            yield _peers(is_of_kind[kind], known, self._weights(shares, kind), wanted_days)
        is_price = is_of_kind[FactorKind.PRICE]
        for column, place in named.items():
            if not basket.is_yield[column]:
                yield _Reference.of_series(is_price, known.of(place))
        # A vol, a yield or a currency with nothing like it still moves with the book's prices.
        weights = self._weights(shares, FactorKind.PRICE)
        yield _peers(~is_price, known, weights, wanted_days, is_alike=False)
        yield _Reference.of_series(np.ones(count, dtype=bool), np.zeros(len(wanted_days)), 0.0, 1)

    @cached_property
    def _backfilled(self) -> list[tuple[int, Flags]]:
        """Each backfill's column, and the factors that it fills."""
        basket = self._basket
        main_slots = basket.slots[np.arange(len(basket.slots)), basket.main_legs]
        return [
            (
                column,
                np.isin(np.arange(len(basket.factors)), main_slots[basket.backfills == column]),
            )
            for column in sorted(set(basket.backfills[basket.backfills != NONE].tolist()))
        ]

    @cached_property
    def _is_of_kind(self) -> Flags:
        """Kinds by factors."""
        basket = self._basket
        flags = np.zeros((len(FactorKind), len(basket.factors) + 1), dtype=bool)
        flags[basket.kinds, basket.slots] = True  # The last takes NONE.
        return flags[:, :-1]

    def _weights(self, shares: Floats, kind: int) -> Floats:
        """Return the share of the exposure that is on each factor of a kind; 0 for a reference."""
        basket = self._basket
        positions, legs = ((basket.kinds == kind) & (basket.slots != NONE)).nonzero()
        return summed_by_place(
            basket.slots[positions, legs], shares[positions], len(self._whole.places)
        )

    def _implied(
        self, reference: _Reference, observed: Floats, is_fitted: Flags, draws: Draws, holed: Ints
    ) -> Floats:
        """Days by factors: each day's move as the reference implies it, NaN if it cannot."""
        is_known = ~np.isnan(reference.moves)
        moves = np.where(is_known, reference.moves, 0.0)
        observed, fitted = np.where(is_fitted, observed, 0.0), is_fitted.astype(np.float64)
        overlaps, squares = is_known.T @ fitted, moves.T**2 @ fitted  # Make-ups by factors.
        has_a_beta = (overlaps >= FEWEST_FOR_A_BETA) & (squares > 0)
        slopes = (moves.T @ observed) / np.where(has_a_beta, squares, 1.0)
        betas = np.where(has_a_beta, slopes, reference.default_beta).take(reference.make_up, axis=0)
        that_day = reference.moves[np.arange(len(moves)), reference.make_up][:, None]
        implied = betas * that_day
        if self._residuals:
            donors = draws.donor_days(is_fitted)
            residuals = observed.take(donors * len(holed) + np.arange(len(holed)))
            residuals -= betas * moves.take(donors * moves.shape[1] + reference.make_up[:, None])
            # The sign is the day's, so the residuals keep their correlation and have no drift.
            residuals *= draws.signs[:, None]
            borrows = fitted.sum(axis=0) < _FEWEST_OWN_RESIDUALS
            if reference.default_beta and borrows.any():
                scatter = np.maximum(
                    reference.scatter()[:, None], _LEAST_SCATTER * np.abs(that_day)
                )
                residuals[:, borrows] = scatter * draws.factor_signs[:, holed[borrows]]
            implied += residuals
        if not reference.fewest_days:
            return implied
        return np.where(overlaps[reference.make_up] >= reference.fewest_days, implied, np.nan)


def _peers(
    fills: Flags, known: _Known, weights: Floats, wanted_days: Flags, *, is_alike: bool = True
) -> _Reference:
    """The mean move of the factors that have one, weighted by their share of the exposure."""
    is_real, patchy_weights = ~np.isnan(known.real), weights[known.patchy]
    moves, counted = np.where(is_real, known.real, 0.0), is_real.astype(np.float64)
    whole_weights = weights.copy()
    whole_weights[known.patchy] = 0.0
    whole_move, whole_weight = known.whole.times(whole_weights), whole_weights.sum()
    make_ups = is_real[wanted_days] & (patchy_weights > 0)
    is_new = np.ones(len(make_ups), dtype=bool)
    is_new[1:] = (make_ups[1:] != make_ups[:-1]).any(axis=1)
    shares = (make_ups[is_new] * patchy_weights).T
    present = whole_weight + counted @ shares
    total_move = whole_move[:, None] + moves @ shares
    mean = total_move / np.where(present >= _LEAST_PEERS, present, np.nan)
    make_up = np.zeros(len(moves), dtype=np.intp)
    make_up[wanted_days] = is_new.cumsum() - 1

    def scatter() -> Floats:
        total = np.maximum(whole_weight + counted @ patchy_weights, _LEAST_PEERS)
        squares = known.whole.squared().times(whole_weights) + moves**2 @ patchy_weights
        variance = squares / total - ((whole_move + moves @ patchy_weights) / total) ** 2
        return np.asarray(np.sqrt(np.maximum(variance, 0)))

    if is_alike:
        return _Reference(fills, mean, make_up, scatter, default_beta=1.0)
    return _Reference(fills, mean, make_up, scatter, 0.0, fewest_days=FEWEST_FOR_A_BETA)


def _fit_starts(basket: Basket, places: Ints, closes: Ints) -> Ints:
    """Closes by the factors at `places`: the step from which each one's moves are fitted on."""
    days = basket.dates[closes]
    firsts = []
    for column in basket.factors[places].tolist():
        dates = basket.grid.series[column].dates
        firsts.append(dates[np.maximum(dates.searchsorted(days, side="right") - FITTED_PRICES, 0)])
    return np.asarray(np.minimum(basket.dates.searchsorted(firsts).T, closes[:, None]))
