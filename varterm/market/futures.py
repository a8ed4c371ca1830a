"""The contracts of one futures root, and their moves. No move is from one contract to another."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np

from varterm.arrays import Dates, Flags, Floats, Ints, latest_rows

_LEAST_PRICE = 1e-6
"""Stands for a price of exactly zero, since a move is a share of the price."""
_EARLIEST_EXPIRY = np.timedelta64(62, "D")
"""Before its month begins. Brent's is a month, and a few are more."""


@dataclass(frozen=True, eq=False)
class Chain:
    """Daily changes, each within one contract, added up.

    `index` compounds them and `points` sums them. A change to or from a price of zero or less has
    no ratio: the index skips it, and `skipped` counts those so far. `is_unknown` flags the days
    that share no contract with the day before.
    """

    index: Floats
    points: Floats
    skipped: Ints
    is_unknown: Flags

    @classmethod
    def of(cls, before: Floats, after: Floats, first_price: float) -> "Chain":
        has_ratio = (before > 0) & (after > 0)
        is_unknown = np.isnan(before + after)
        ratios = np.divide(after, before, out=np.ones_like(after), where=has_ratio)
        return cls(
            index=np.append(abs(first_price), ratios).cumprod(),
            points=np.append(0.0, np.nan_to_num(after - before)).cumsum(),
            skipped=np.append(0, ~has_ratio & ~is_unknown).cumsum(),
            is_unknown=np.append(False, is_unknown),
        )


@dataclass(frozen=True, eq=False)
class Futures:
    """`closes` is dates by contracts, NaN where absent. `months` names the contracts, in order.

    It follows the contract at the place `held` or, without one, whichever is nearest.
    """

    dates: Dates
    months: tuple[str, ...]
    closes: Floats
    held: int | None = None
    _generics: dict[int, Chain] = field(default_factory=dict, init=False)

    @cached_property
    def rows(self) -> Ints:
        """The days on which it has a price. Outside a contract's life, the nearest stands in."""
        if self.held is None:
            return np.arange(len(self.dates))
        is_quoted = self._is_quoted[:, self.held]
        has_ended = self.dates > np.datetime64(self.last_day or date.max)
        return np.flatnonzero(is_quoted | ~np.logical_or.accumulate(is_quoted) | has_ended)

    @cached_property
    def last_day(self) -> date | None:
        """The day of the held contract's last price, if it has expired and not just lacks one."""
        if self.held is None:
            return None
        last = int(np.flatnonzero(self._is_quoted[:, self.held])[-1])
        is_due = self.dates[last] >= np.datetime64(self.months[self.held], "D") - _EARLIEST_EXPIRY
        later = self._is_quoted[last + 1 :]
        has_expired = is_due and len(later) and not later[:, : self.held].any()
        return self.dates[last].item() if has_expired else None

    @cached_property
    def prices(self) -> Floats:
        """The price as quoted on each of the `rows`."""
        prices = self.closes[self.rows, self._contracts]
        return np.where(prices == 0, _LEAST_PRICE, prices)

    @cached_property
    def chain(self) -> Chain:
        """What holding it has made, on each of the `rows`."""
        before, after = (prices[self.rows[1:] - 1] for prices in self._generic_prices(0))
        if self.held is not None:
            own = self.closes[self.rows, self.held]
            is_listed = ~np.isnan(own[:-1] + own[1:])
            before, after = (
                np.where(is_listed, own[:-1], before),
                np.where(is_listed, own[1:], after),
            )
        return Chain.of(before, after, self.prices[0])

    @cached_property
    def moves_depend_on_the_close(self) -> bool:
        """Whether its scenarios are anything other than the ratios of its own index."""
        return self.held is not None or bool(self.chain.skipped[-1])

    def real_moves(self, starts: Dates, ends: Dates) -> Floats:
        """Return the points gained between two days, as a share of the price on the first."""
        first, last = (latest_rows(self._own_dates, days) for days in (starts, ends))
        gains = self.chain.points[last] - self.chain.points[first]
        return np.asarray(gains / np.abs(self.prices[first]))

    def scenario_moves(
        self, starts: Dates, ends: Dates, close: np.datetime64, *, absolute: bool
    ) -> Floats:
        """Return past moves for what is held at a close, as shares of its price.

        A contract grows more volatile as it nears, so if it is the second nearest at the close, its
        past is that of whichever was second nearest. A move that has no ratio is taken in points,
        and so is every move while the price is zero or less.
        """
        place = int(latest_rows(self._own_dates, np.asarray(close)))
        chain = self._generic(
            int(self._is_quoted[self.rows[place], : self._contracts[place]].sum())
        )
        first, last = (latest_rows(self.dates, days) for days in (starts, ends))
        in_points = (chain.points[last] - chain.points[first]) / abs(self.prices[place])
        has_ratio = chain.skipped[last] == chain.skipped[first]
        has_ratio &= not absolute and bool(self.prices[place] > _LEAST_PRICE)
        return np.where(has_ratio, chain.index[last] / chain.index[first] - 1, in_points)

    def checksums(self, days: Dates) -> Floats:
        """Return a number for each day that changes with any price of any contract up to it."""
        return np.asarray(self._running_sums[latest_rows(self.dates, days)])

    @cached_property
    def _running_sums(self) -> Floats:
        ranks = self._is_quoted.cumsum(axis=1)
        return np.asarray((np.nan_to_num(self.closes) * ranks).cumsum(axis=1)[:, -1].cumsum())

    @cached_property
    def _is_quoted(self) -> Flags:
        return ~np.isnan(self.closes)

    @cached_property
    def _own_dates(self) -> Dates:
        return self.dates[self.rows]

    @cached_property
    def _contracts(self) -> Ints:
        """The contract that is held on each of the `rows`."""
        nearest = self._is_quoted[self.rows].argmax(axis=1)
        if self.held is None:
            return np.asarray(nearest)
        return np.where(self._is_quoted[self.rows, self.held], self.held, nearest)

    def _generic(self, rank: int) -> Chain:
        if rank not in self._generics:
            self._generics[rank] = Chain.of(*self._generic_prices(rank), first_price=1.0)
        return self._generics[rank]

    def _generic_prices(self, rank: int) -> tuple[Floats, Floats]:
        """Return each day's price and the next, in the contract that has `rank` nearer ones.

        If that lacks the next day, a later one is taken; if there is none, the farthest.
        """
        is_quoted = self._is_quoted
        has_both = is_quoted[:-1] & is_quoted[1:]
        is_far_enough = has_both & (is_quoted[:-1].cumsum(axis=1) > rank)
        farthest = len(self.months) - 1 - has_both[:, ::-1].argmax(axis=1)
        contracts = np.where(is_far_enough.any(axis=1), is_far_enough.argmax(axis=1), farthest)
        rows = np.arange(len(contracts))
        return self.closes[rows, contracts], self.closes[rows + 1, contracts]
