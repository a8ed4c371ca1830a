"""Moves for the holes in a series: before its listing, during a halt, after its last price.

A carried price would be a calm that never was. A missing move is beta times a reference's move
that day, plus one of the series' own residuals. Both come from what was known at the close.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from varterm.arrays import Flags, Floats, Ints, distinct_rows
from varterm.instruments.factors import FactorKind
from varterm.portfolio.basket import NONE, Basket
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
    """What some factors' missing moves are taken from.

    The rest of a book is made up differently as its series start and stop, and a beta holds only
    for one make-up. So `moves` is days by make-ups, NaN where unknown, and `make_up` says which
    applies on each day. `scatter` is how far its parts strayed from it that day.
    """

    fills: Flags
    moves: Floats
    make_up: Ints
    scatter: Floats
    default_beta: float
    fewest_days: int = 0

    @classmethod
    def of_series(
        cls, fills: Flags, moves: Floats, default_beta: float = 1.0, fewest_days: int = 0
    ) -> "_Reference":
        make_up, scatter = np.zeros(len(moves), dtype=np.intp), np.zeros(len(moves))
        return cls(fills, moves[:, None], make_up, scatter, default_beta, fewest_days)


@dataclass(frozen=True, eq=False)
class Fill:
    """The filled `moves` for some `cells` of a window, which is moves by factors.

    A move is NaN if there was nothing to fill it from.
    """

    cells: tuple[Ints, Ints]
    moves: Floats


class Filler:
    """Fills a basket's moves between the steps `starts` and `ends`, as seen from some closes.

    Without `residuals`, a missing move is only what its reference implies.
    """

    def __init__(
        self, basket: Basket, starts: Ints, ends: Ints, closes: Sequence[int], *, residuals: bool
    ) -> None:
        self._basket, self._residuals = basket, residuals
        self._starts, self._ends = starts, ends
        holed = basket.holed(basket.factors)
        missing_from = basket.missing_from(starts, ends, basket.factors[holed])
        lacks_some = (missing_from <= basket.dates[max(closes)]).any(axis=0)
        self._holed, self._wanted_from = holed[lacks_some], missing_from[:, lacks_some]
        fit_starts = _fit_starts(basket, self._holed, np.array(closes))
        self._fit_starts = dict(zip(closes, fit_starts, strict=True))
        self._first = int(min(starts.min(), fit_starts.min()))
        steps = np.arange(self._first, max(closes)) + 1
        columns = np.append(basket.factors, basket.references)
        self._draws = Draws.of(basket.dates[steps], basket.factor_names)
        self._moves = basket.moves(steps - 1, steps, columns)
        self._missing_from = basket.missing_from(steps - 1, steps, columns)
        self._latest: tuple[object, Fill | None] = None, None

    def fill(self, span: slice, close: int, gross: Floats) -> Fill | None:
        """Fill a span of the moves, given each position's exposure at the close."""
        # Sharing out the risk asks for the same close many times over.
        if (request := (span, close, gross.tobytes())) != self._latest[0]:
            self._latest = request, self._fill(span, close, gross)
        return self._latest[1]

    def _fill(self, span: slice, close: int, gross: Floats) -> Fill | None:
        """A move across a whole hole is known. One that starts or ends in it is built by days."""
        rows, holed = np.nonzero(self._wanted_from[span] <= self._basket.dates[close])
        if not len(rows):
            return None
        places, columns = np.unique(self._holed[holed], return_inverse=True)
        starts, ends = self._starts[span][rows], self._ends[span][rows]
        since = int(starts.min())
        daily = self._daily(since, close, places, gross)
        if (ends - starts == 1).all():
            return Fill((rows, places[columns]), daily[starts - since, columns])
        is_yield = self._basket.is_yield[self._basket.factors[places]]
        additive = np.where(is_yield, daily, np.log1p(np.where(is_yield, 0.0, daily)))
        path = np.pad(np.nan_to_num(additive).cumsum(axis=0), ((1, 0), (0, 0)))
        changes = path[ends - since, columns] - path[starts - since, columns]
        moves = np.where(is_yield[columns], changes, np.expm1(changes))
        return Fill((rows, places[columns]), moves)

    def _daily(self, since: int, close: int, places: Ints, gross: Floats) -> Floats:
        """The daily moves after step `since` up to the close, days by the factors at `places`."""
        fit_starts = self._fit_starts[close][np.searchsorted(self._holed, places)]
        first = max(min(since, int(fit_starts.min())), self._first)
        span = slice(first - self._first, close - self._first)
        is_missing = self._missing_from[span] <= self._basket.dates[close]
        real = np.where(is_missing, np.nan, self._moves[span])
        observed, steps = real[:, places], np.arange(first, close)[:, None]
        is_fitted = ~np.isnan(observed) & (steps >= fit_starts)
        is_wanted = is_missing[:, places] & (steps >= since)
        daily = observed.copy()
        for reference in self._references(real, gross, is_wanted.any(axis=1), places):
            fills = np.flatnonzero(reference.fills[places] & is_wanted.any(axis=0))
            if not len(fills):
                continue
            moves = self._implied(
                reference,
                observed[:, fills],
                is_fitted[:, fills],
                self._draws.on(span),
                places[fills],
            )
            daily[:, fills] = np.where(is_wanted[:, fills], moves, daily[:, fills])
            is_wanted &= np.isnan(daily)
            if not is_wanted.any():
                break
        is_yield = self._basket.is_yield[self._basket.factors[places]]
        is_made = is_missing[:, places] & ~is_yield
        return np.where(is_made, np.maximum(daily, _WORST_MOVE), daily)[since - first :]

    def _references(
        self, real: Floats, gross: Floats, wanted_days: Flags, places: Ints
    ) -> Iterator[_Reference]:
        """The best reference first. Each fills what those before it could not."""
        basket, count = self._basket, len(self._basket.factors)
        named = dict(zip(basket.references.tolist(), real[:, count:].T, strict=True))
        main_slots = basket.slots[np.arange(len(gross)), basket.main_legs]
        for column in np.setdiff1d(basket.backfills, NONE).tolist():
            fills = np.isin(np.arange(count), main_slots[basket.backfills == column])
            yield _Reference.of_series(fills, named[column])
        weights, is_of_kind = self._by_kind(np.where(basket.follows_book, 0.0, gross))
        factor_moves, is_price = real[:, :count], is_of_kind[FactorKind.PRICE]
        for kind in FactorKind:
            if is_of_kind[kind, places].any():
                yield _peers(is_of_kind[kind], factor_moves, weights[kind], wanted_days)
        for column, moves in named.items():
            if not basket.is_yield[column]:
                yield _Reference.of_series(is_price, moves)
        # A vol, a yield or a currency with nothing like it still moves with the book's prices.
        yield _peers(
            ~is_price, factor_moves, weights[FactorKind.PRICE], wanted_days, is_alike=False
        )
        yield _Reference.of_series(np.ones(count, dtype=bool), np.zeros(len(real)), 0.0, 1)

    def _by_kind(self, gross: Floats) -> tuple[Floats, Flags]:
        """Kinds by factors: each one's share of the exposure, and whether it is of that kind."""
        basket = self._basket
        weights = np.zeros((len(FactorKind), len(basket.factors) + 1))  # The last takes NONE.
        is_of_kind = np.zeros(weights.shape, dtype=bool)
        np.add.at(weights, (basket.kinds, basket.slots), gross[:, None] / (gross.sum() or 1))
        is_of_kind[basket.kinds, basket.slots] = True
        return weights[:, :-1], is_of_kind[:, :-1]

    def _implied(
        self, reference: _Reference, observed: Floats, is_fitted: Flags, draws: Draws, places: Ints
    ) -> Floats:
        """Days by factors: each day's move as the reference implies it, NaN if it cannot."""
        is_known, moves = ~np.isnan(reference.moves), np.nan_to_num(reference.moves)
        observed, fitted = np.where(is_fitted, observed, 0.0), is_fitted.astype(np.float64)
        overlaps, squares = is_known.T @ fitted, moves.T**2 @ fitted  # Make-ups by factors.
        betas = np.divide(
            moves.T @ observed,
            squares,
            out=np.full_like(squares, reference.default_beta),
            where=(overlaps >= FEWEST_FOR_A_BETA) & (squares > 0),
        )[reference.make_up]
        that_day = reference.moves[np.arange(len(moves)), reference.make_up][:, None]
        implied = betas * that_day
        if self._residuals:
            donors = draws.donor_days(is_fitted)
            residuals = np.take_along_axis(observed, donors, axis=0)
            residuals -= betas * moves[donors, reference.make_up[:, None]]
            # The sign is the day's, so the residuals keep their correlation and have no drift.
            residuals *= draws.signs[:, None]
            borrows = fitted.sum(axis=0) < _FEWEST_OWN_RESIDUALS
            if reference.default_beta and borrows.any():
                scatter = np.maximum(reference.scatter[:, None], _LEAST_SCATTER * np.abs(that_day))
                residuals[:, borrows] = scatter * draws.factor_signs[:, places[borrows]]
            implied += residuals
        return np.where(overlaps[reference.make_up] >= reference.fewest_days, implied, np.nan)


def _peers(
    fills: Flags, real: Floats, weights: Floats, wanted_days: Flags, *, is_alike: bool = True
) -> _Reference:
    """The mean move of the factors that have one, weighted by their share of the exposure."""
    is_real = ~np.isnan(real)
    moves, counted = np.where(is_real, real, 0.0), is_real.astype(np.float64)
    make_ups, own_make_up = distinct_rows(is_real[wanted_days] & (weights > 0))
    shares = (make_ups * weights).T
    present = counted @ shares
    mean = np.divide(
        moves @ shares, present, out=np.full_like(present, np.nan), where=present >= _LEAST_PEERS
    )
    make_up = np.zeros(len(real), dtype=np.intp)
    make_up[wanted_days] = own_make_up
    total = np.maximum(counted @ weights, _LEAST_PEERS)
    scatter = np.sqrt(np.maximum(moves**2 @ weights / total - (moves @ weights / total) ** 2, 0))
    if is_alike:
        return _Reference(fills, mean, make_up, scatter, default_beta=1.0)
    return _Reference(fills, mean, make_up, scatter, 0.0, fewest_days=FEWEST_FOR_A_BETA)


def _fit_starts(basket: Basket, places: Ints, closes: Ints) -> Ints:
    """Closes by the factors at `places`: the step from which each one's moves are fitted on."""
    starts = []
    for column in basket.factors[places]:
        days = basket.grid.series[column].dates
        known = np.searchsorted(days, basket.dates[closes], side="right")
        starts.append(np.searchsorted(basket.dates, days[np.maximum(known - FITTED_PRICES, 0)]))
    return np.asarray(np.minimum(np.transpose(starts), closes[:, None]))
