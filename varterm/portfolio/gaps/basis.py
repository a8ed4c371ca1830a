"""What a figure rests on: how much of the book was filled, proxied or left out, and how old."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np

from varterm.arrays import Dates, Flags, Floats, Ints, cells_at, weekdays_after
from varterm.instruments.factors import FactorKind
from varterm.market.grid import LONGEST_HOLIDAY, Grid
from varterm.market.stalls import last_real_closes, stalls
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.basket import MAIN, NONE, Basket, Source
from varterm.portfolio.holdings import SMALL, Holdings
from varterm.text import listed, share

BASIS_KEYS = (
    *("filled_share", "carried_share", "proxied_share", "stale_share"),
    *("oldest_price", "price_age", "left_out"),
)

_LONGEST_STILL_RATE = 19
"""In weekdays. A yield or an exchange rate may rest for longer than a traded price."""


@dataclass(frozen=True)
class Basis:
    """Shares of the gross exposure, at one close or on average over several.

    `filled_share` and `carried_share` are of the window's daily moves: those made up for a hole,
    and those on which a price stood over a holiday or a missing print. `stale_share` is valued at
    prices older than any holiday. `oldest_price` was `price_age` weekdays old at its close. The
    names are those of the largest first: `filled` has positions, and `lacking` their series.
    """

    filled_share: float
    carried_share: float
    proxied_share: float
    stale_share: float
    oldest_price: date
    price_age: int
    filled: tuple[str, ...] = ()
    lacking: tuple[str, ...] = ()
    stale: tuple[str, ...] = ()
    only_own_prices_are_stale: bool = True
    left_out: tuple[str, ...] = ()
    is_average: bool = False

    def describe(self, *, with_filled: bool = True) -> str:
        """Return a phrase such as "3% filled, 17% proxied, prices up to date"."""
        shares = {"filled": self.filled_share, "proxied": self.proxied_share}
        if not with_filled:
            del shares["filled"]
        parts = [f"{share(part)} {name}" for name, part in shares.items() if part]
        parts = parts or [f"nothing {' or '.join(shares)}"]
        if self.left_out:
            parts.append(f"{len(self.left_out):,} left out")
        if self.stale_share:
            parts.append(f"{share(self.stale_share)} stale")
        if not self.price_age:
            return ", ".join([*parts, "prices up to date"])
        age = f"{self.price_age:,} weekday{'' if self.price_age == 1 else 's'}"
        return ", ".join([*parts, f"oldest price {age} old"])

    def warnings(self) -> list[Notice]:
        warnings, on_average = [], " on average" if self.is_average else ""
        if self.filled_share >= SMALL:
            text = (
                f"{share(self.filled_share)} of the scenarios' moves{on_average} are filled, where "
                f"{listed(self.lacking, 3)} had no prices"
            )
            names = list(self.filled)
            warnings.append(
                Notice(NoticeKind.FILLED, text, share=self.filled_share, positions=names)
            )
        if self.stale:
            effect = "rests on stale prices"
            if self.only_own_prices_are_stale:
                effect = "is valued at stale prices, and makes no P&L"
            text = (
                f"{share(self.stale_share)} of the book{on_average} {effect}: "
                f"{listed(self.stale, 3)}"
            )
            warnings.append(Notice(NoticeKind.STALE_PRICES, text, share=self.stale_share))
        if self.left_out:
            until = "until listed" if self.is_average else "as not yet listed"
            text = f"left out {until}, for want of a value: {listed(self.left_out, 3)}"
            warnings.append(Notice(NoticeKind.LEFT_OUT, text, positions=list(self.left_out)))
        return warnings


def basis_record(basis: Basis | None) -> dict[str, Any]:
    """A feed has no basis that varterm could know, so its figures are absent."""
    if basis is None:
        return dict.fromkeys(BASIS_KEYS)
    record = {key: getattr(basis, key) for key in BASIS_KEYS}
    return record | {"oldest_price": str(basis.oldest_price), "left_out": len(basis.left_out)}


def basis_of(blocks: Sequence[Holdings], history: int) -> Basis:
    """Average over the blocks' closes, each with a window of `history` daily moves."""
    filled, stale = defaultdict[str, float](float), defaultdict[str, float](float)
    lacking: dict[str, tuple[Basket, int]] = {}
    stale_since: dict[str, str] = {}
    only_own_prices = True
    left_out: dict[str, None] = {}
    carried = proxied = 0.0
    oldest = 0, blocks[-1].dates[-1]
    for held in blocks:
        basket = held.basket
        names = basket.position_names
        is_left_out = basket.sources == Source.LEFT_OUT
        left_out |= {names[at]: None for at in np.flatnonzero(is_left_out)}
        if (is_proxied := (basket.sources != Source.OWN) & ~is_left_out).any():
            proxied += float((held.shares @ is_proxied).sum())
        first = max(int(held.steps.min()) - history, 0)
        if not len(places := _irregular_positions(basket, first, int(held.steps.max()))):
            continue
        shares = held.shares[:, places]
        in_hole, standing = _window_shares(held, places, history)
        carried += float((shares * standing).sum())
        parts = (shares * in_hole).sum(axis=0)
        for place, part in zip(
            places[parts != 0].tolist(), parts[parts != 0].tolist(), strict=True
        ):
            filled[names[place]] += part
            lacking[names[place]] = basket, place
        if _is_up_to_date(held):
            continue
        columns = _series_in_use(basket, places)
        by_series = _priced_on(held, columns)
        priced_on = by_series.min(axis=2)
        ages = np.where(shares > 0, weekdays_after(priced_on, held.dates[:, None]), 0)
        oldest = max(oldest, (int(ages.max()), priced_on.flat[ages.argmax()]), key=lambda x: x[0])
        for at in np.flatnonzero((ages > LONGEST_HOLIDAY).any(axis=0)):
            place, rows = places[at], np.flatnonzero(ages[:, at] > LONGEST_HOLIDAY)
            column = columns[at, by_series[rows[-1], at].argmin()]
            role, since = _role(basket, place, column), priced_on[rows[-1], at]
            is_repeated = since in stalls(basket.grid.series[column])[0]
            stale[role] += float(shares[rows, at].sum())
            stale_since[role] = f"{'unchanged since' if is_repeated else 'last on'} {since}"
            only_own_prices &= role == names[place]
    closes = sum(len(held.steps) for held in blocks)
    return Basis(
        filled_share=sum(filled.values()) / closes,
        carried_share=carried / closes,
        proxied_share=proxied / closes,
        stale_share=sum(stale.values()) / closes,
        oldest_price=oldest[1].item(),
        price_age=oldest[0],
        filled=tuple(_largest_first(filled)),
        lacking=tuple(_lacking_series(*lacking[name]) for name in _largest_first(filled)),
        stale=tuple(f"{name} ({stale_since[name]})" for name in _largest_first(stale)),
        only_own_prices_are_stale=only_own_prices,
        left_out=tuple(left_out),
        is_average=closes > 1,
    )


def filled_between(held: Holdings, starts: Ints, days: int) -> float:
    """Return the share of the first close's book that is filled, in moves of so many days."""
    basket = held.basket
    if not len(places := _irregular_positions(basket, 0, len(basket.calendar) - 1)):
        return 0.0
    every_column = np.arange(len(basket.grid.names))
    is_missing = basket.missing_from(starts, starts + days, every_column) <= held.dates[0]
    return float(held.shares[0, places] @ _by_position(basket, places, is_missing).mean(axis=0))


def carried_at(held: Holdings, step: int) -> Flags:
    """Flag the positions whose price at an earlier step stood over a holiday or a missing print."""
    basket, grid = held.basket, held.basket.grid
    row = basket.calendar[step : step + 1]
    is_carried = ~grid.priced.T[row] & (grid.in_hole_from[row] > held.dates[0])
    return np.asarray(_by_position(basket, np.arange(len(basket.positions)), is_carried)[0])


def _largest_first(shares: Mapping[str, float]) -> list[str]:
    return sorted((name for name in shares if shares[name]), key=lambda name: -shares[name])


def _irregular_positions(basket: Basket, first: int, last: int) -> Ints:
    """Return the positions that lack a price between two steps, or whose price ever stalls."""
    lacks_prices = basket.grid.lacks_prices(basket.calendar[first], basket.calendar[last])
    is_irregular = np.append(lacks_prices | _has_stalls(basket.grid), False) & basket.is_real
    legs = is_irregular[basket.actual_factors] | is_irregular[basket.modelled_factors]
    return np.flatnonzero(legs.any(axis=1))


def _is_up_to_date(held: Holdings) -> bool:
    """Whether every series has a real price at every close."""
    basket = held.basket
    first, last = basket.calendar[held.steps.min()], basket.calendar[held.steps.max()]
    is_old = basket.grid.lacks_prices(first, last) | _has_stalls(basket.grid)
    return not is_old[basket.real_columns].any()


def _real_legs(basket: Basket, legs: Ints) -> Ints:
    return np.where(basket.is_real[legs], legs, NONE)


def _by_position(basket: Basket, places: Ints, flags: Flags) -> Flags:
    """Turn days by grid columns into days by positions: true if so of any series models see."""
    padded = np.pad(flags, ((0, 0), (0, 1)))  # The last takes NONE.
    return np.asarray(padded[:, _real_legs(basket, basket.modelled_factors[places])].any(axis=2))


def _window_shares(held: Holdings, places: Ints, history: int) -> tuple[Floats, Floats]:
    """Closes by positions: the share of the window's moves that are filled, and that stood."""
    basket, grid = held.basket, held.basket.grid
    first = max(int(held.steps.min()) - history, 0)
    rows = basket.calendar[first : held.steps.max() + 1]
    in_hole, is_unpriced = np.zeros((2, len(rows), len(places)), dtype=bool)
    for columns in _real_legs(basket, basket.modelled_factors[places]).T:
        if (is_a_series := columns != NONE).any():
            in_hole |= is_a_series & (cells_at(grid.in_hole_from, rows, columns) <= held.dates[-1])
            is_unpriced |= is_a_series & ~grid.priced[columns][:, rows].T
    is_filled = in_hole[1:] | in_hole[:-1]
    is_standing = is_unpriced[1:] & ~is_filled
    stops = held.steps - first
    starts = np.maximum(stops - history, 0)
    days = np.maximum(stops - starts, 1)[:, None]

    def window_share(flags: Flags) -> Floats:
        counts = np.zeros((len(flags) + 1, len(places)), dtype=np.intp)
        flags.cumsum(axis=0, out=counts[1:])
        return np.asarray((counts[stops] - counts[starts]) / days)

    return window_share(is_filled), window_share(is_standing)


def _series_in_use(basket: Basket, places: Ints) -> Ints:
    """Positions by legs: the columns that their P&L follows, and then those that models see."""
    legs = np.hstack([basket.actual_factors[places], basket.modelled_factors[places]])
    return _real_legs(basket, legs)


def _priced_on(held: Holdings, columns: Ints) -> Dates:
    """Closes by `columns`: the date of each one's last real price. NONE is always up to date."""
    basket, grid = held.basket, held.basket.grid
    rows = basket.calendar[held.steps][:, None]
    last_priced = np.hstack([grid.last_priced[rows[:, 0]], rows])  # The last takes NONE.
    priced_on = grid.dates[np.where(last_priced < 0, rows, last_priced)]
    rates = basket.columns_of(FactorKind.RATE, FactorKind.FX)
    for column in _stalled_columns(basket):
        pause = _LONGEST_STILL_RATE if column in rates else LONGEST_HOLIDAY
        priced_on[:, column] = last_real_closes(grid.series[column], priced_on[:, column], pause)
    return np.asarray(priced_on[:, columns])


def _stalled_columns(basket: Basket) -> list[int]:
    return list(basket.real_columns[_has_stalls(basket.grid)[basket.real_columns]].tolist())


@lru_cache(maxsize=2)
def _has_stalls(grid: Grid) -> Flags:
    return np.array([len(stalls(series)[0]) > 0 for series in grid.series])


def _role(basket: Basket, place: int, column: int) -> str:
    """Name one of a position's series. Its own price goes by the position's name."""
    name, series = basket.position_names[place], basket.grid.names[column]
    if column == basket.actual_factors[place, MAIN]:
        is_stand_in = basket.sources[place] == Source.STAND_IN
        return f"{series} as the stand-in for {name}" if is_stand_in else name
    if column == basket.modelled_factors[place, MAIN]:
        return f"{series} as the proxy of {name}"
    return f"{series} for {name}"


def _lacking_series(basket: Basket, place: int) -> str:
    """Name the series that models see for a position which lacks the most prices."""
    columns = np.sort(basket.modelled_factors[place])
    columns = columns[basket.is_real[columns]]
    return _role(basket, place, columns[basket.grid.priced[columns].sum(axis=1).argmin()])
