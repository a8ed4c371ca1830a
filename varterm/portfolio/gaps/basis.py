"""What a figure rests on: how much of the book was filled, proxied or left out, and how old."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from varterm.arrays import Dates, Flags, Floats, Ints
from varterm.market.grid import LONGEST_HOLIDAY
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.basket import NONE, Basket, Source
from varterm.portfolio.holdings import SMALL, Holdings
from varterm.text import listed, share

BASIS_KEYS = (
    *("filled_share", "carried_share", "proxied_share", "stale_share"),
    *("oldest_price", "price_age", "left_out"),
)


@dataclass(frozen=True)
class Basis:
    """Shares of the gross exposure, at one close or on average over several.

    `filled_share` and `carried_share` are of the window's daily moves: those made up for a hole,
    and those on which a price stood over a holiday or a missing print. `stale_share` is valued at
    prices older than any holiday. `oldest_price` was `price_age` weekdays old at its close. The
    names are those of the largest first.
    """

    filled_share: float
    carried_share: float
    proxied_share: float
    stale_share: float
    oldest_price: date
    price_age: int
    filled: tuple[str, ...] = ()
    stale: tuple[str, ...] = ()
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
                f"{listed(self.filled, 3)} had no prices"
            )
            names = list(self.filled)
            warnings.append(
                Notice(NoticeKind.FILLED, text, share=self.filled_share, positions=names)
            )
        if self.stale:
            text = (
                f"{share(self.stale_share)} of the book{on_average} is valued at stale prices, and "
                f"makes no P&L: {listed(self.stale, 3)}"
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
    stale_since: dict[str, np.datetime64] = {}
    left_out: dict[str, None] = {}
    carried = proxied = 0.0
    oldest = 0, blocks[-1].dates[-1]
    for held in blocks:
        basket = held.basket
        names = [position.name for position in basket.positions]
        is_left_out = basket.sources == Source.LEFT_OUT
        left_out |= {names[at]: None for at in np.flatnonzero(is_left_out)}
        proxied += float((held.shares @ ((basket.sources != Source.OWN) & ~is_left_out)).sum())
        if not len(places := _irregular_positions(basket)):
            continue
        shares = held.shares[:, places]
        in_hole, standing = _window_shares(held, places, history)
        carried += float((shares * standing).sum())
        priced_on = _priced_on(held, places)
        ages = np.where(shares > 0, np.busday_count(priced_on + 1, held.dates[:, None] + 1), 0)
        oldest = max(oldest, (int(ages.max()), priced_on.flat[ages.argmax()]), key=lambda x: x[0])
        for at, place in enumerate(places):
            filled[names[place]] += float(shares[:, at] @ in_hole[:, at])
            if (is_stale := ages[:, at] > LONGEST_HOLIDAY).any():
                stale[names[place]] += float(shares[is_stale, at].sum())
                stale_since[names[place]] = priced_on[is_stale, at][-1]
    closes = sum(len(held.steps) for held in blocks)
    return Basis(
        filled_share=sum(filled.values()) / closes,
        carried_share=carried / closes,
        proxied_share=proxied / closes,
        stale_share=sum(stale.values()) / closes,
        oldest_price=oldest[1].item(),
        price_age=oldest[0],
        filled=tuple(_largest_first(filled)),
        stale=tuple(f"{name} (last on {stale_since[name]})" for name in _largest_first(stale)),
        left_out=tuple(left_out),
        is_average=closes > 1,
    )


def filled_between(held: Holdings, starts: Ints, days: int) -> float:
    """Return the share of the first close's book that is filled, in moves of so many days."""
    basket = held.basket
    if not len(places := _irregular_positions(basket)):
        return 0.0
    every_column = np.arange(len(basket.grid.names))
    is_missing = basket.missing_from(starts, starts + days, every_column) <= held.dates[0]
    return float(held.shares[0, places] @ _by_position(basket, places, is_missing).mean(axis=0))


def _largest_first(shares: Mapping[str, float]) -> list[str]:
    return sorted((name for name in shares if shares[name]), key=lambda name: -shares[name])


def _irregular_positions(basket: Basket) -> Ints:
    is_irregular = np.zeros(len(basket.grid.names) + 1, dtype=bool)  # The last takes NONE.
    is_irregular[basket.real_columns] = ~basket.grid.is_complete[basket.real_columns]
    return np.flatnonzero(
        (is_irregular[basket.actual_factors] | is_irregular[basket.modelled_factors]).any(axis=1)
    )


def _real_legs(basket: Basket, legs: Ints) -> Ints:
    return np.where(np.isin(legs, basket.real_columns), legs, NONE)


def _by_position(basket: Basket, places: Ints, flags: Flags) -> Flags:
    """Turn days by grid columns into days by positions: true if so of any series models see."""
    padded = np.pad(flags, ((0, 0), (0, 1)))  # The last takes NONE.
    return np.asarray(padded[:, _real_legs(basket, basket.modelled_factors[places])].any(axis=2))


def _window_shares(held: Holdings, places: Ints, history: int) -> tuple[Floats, Floats]:
    """Closes by positions: the share of the window's moves that are filled, and that stood."""
    basket, grid = held.basket, held.basket.grid
    first = max(int(held.steps.min()) - history, 0)
    rows = basket.calendar[first : held.steps.max() + 1]
    in_hole = _by_position(basket, places, grid.in_hole_from[rows] <= held.dates[-1])
    is_filled = in_hole[1:] | in_hole[:-1]
    is_standing = _by_position(basket, places, ~grid.priced.T[rows[1:]]) & ~is_filled
    stops = held.steps - first
    starts = np.maximum(stops - history, 0)
    days = np.maximum(stops - starts, 1)[:, None]

    def window_share(flags: Flags) -> Floats:
        counts = np.pad(flags.cumsum(axis=0), ((1, 0), (0, 0)))
        return np.asarray((counts[stops] - counts[starts]) / days)

    return window_share(is_filled), window_share(is_standing)


def _priced_on(held: Holdings, places: Ints) -> Dates:
    """Closes by positions: the date of the oldest price that each is valued at."""
    basket, grid = held.basket, held.basket.grid
    rows = basket.calendar[held.steps][:, None]
    last_priced = np.hstack([grid.last_priced[rows[:, 0]], rows])  # The last takes NONE.
    last_priced = np.where(last_priced < 0, rows, last_priced)
    legs = _real_legs(
        basket, np.hstack([basket.actual_factors[places], basket.modelled_factors[places]])
    )
    return np.asarray(grid.dates[last_priced[:, legs].min(axis=2)])
