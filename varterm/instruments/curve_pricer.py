"""Discounting the payments of many positions on one curve, under many scenarios."""

import math
from collections.abc import Sequence

import numpy as np

from varterm.arrays import Floats, Ints
from varterm.instruments.factors import DAYS_IN_A_YEAR, Numbers, Quotes, Rows
from varterm.instruments.pricers import BUMP, Pricer
from varterm.market.bootstrap import Discounts

_CELLS_AT_A_TIME = 500_000
_LARGEST_TILT = 1.0
_ROUNDING = 1e-16


class CurvePricer(Pricer):
    """Each position's factors are the curve and perhaps a spread, which compounds continuously.

    `payments` has each one's days and amounts.
    """

    def __init__(self, payments: Sequence[tuple[Ints, Floats]], quotes: Sequence[Quotes]) -> None:
        super().__init__(quotes[0])
        curve = self.quotes.factors[0].curve
        assert curve is not None
        self.curve, self.closes = curve, self.quotes.dates.astype(np.intp)
        self._count = len(payments)
        days, amounts = (np.concatenate(each) for each in zip(*payments, strict=True))
        owners = np.repeat(np.arange(self._count), [len(each) for each, _ in payments])
        order = days.argsort(kind="stable")
        self._days, self._amounts, self._owners = days[order], amounts[order], owners[order]
        self._spreads = np.zeros((len(self.closes), self._count))
        if len(self.quotes.factors) > 1:
            self._spreads = np.column_stack([each.levels[1] for each in quotes])

    def prices(self, at: Rows, moves: Sequence[Numbers], days: Numbers) -> Floats:
        rates = self.quotes.levels[0][at] + moves[0]
        widening = np.asarray(moves[1] if len(moves) > 1 else 0.0)
        today = self.closes[at] + np.asarray(days).astype(np.intp)
        if isinstance(at, slice):
            return self._at_every_close(rates, self._spreads + widening[..., None], today)
        shape = np.broadcast_shapes(rates.shape[:-1], widening.shape)
        rates = np.broadcast_to(rates, (*shape, rates.shape[-1])).reshape(-1, rates.shape[-1])
        prices = self._in_scenarios(at, rates, widening.reshape(-1, 1), int(today))
        return prices.reshape(*shape, self._count)

    def slopes(self) -> Floats:
        """Bumps are priced as scenarios of each close, which costs little more than one does."""
        bumps = self.by_factor(BUMP * np.vstack([np.eye(self.leg_count), -np.eye(self.leg_count)]))
        bumped = (np.split(self.prices(row, bumps, 0.0), 2) for row in range(len(self.closes)))
        return np.array([(up - down) / (2 * BUMP) for up, down in bumped])

    def _at_every_close(self, rates: Floats, spreads: Floats, today: Ints) -> Floats:
        prices = np.zeros(spreads.shape)
        size = max(_CELLS_AT_A_TIME // len(self._days), 1)
        for rows in (slice(first, first + size) for first in range(0, len(prices), size)):
            due = self._due_after(int(self.closes[rows].min()))
            days, owners = self._days[due], self._owners[due]
            waits = np.maximum(days - today[rows, None], 0).astype(np.float64)
            logs = self._discounts(rates[rows], today[rows]).log_discount(waits)
            values = np.exp(logs - spreads[rows][:, owners] * waits / DAYS_IN_A_YEAR)
            values *= self._amounts[due] * (days > self.closes[rows, None])
            prices[rows] = self._by_owner(values, owners)
        return prices

    def _in_scenarios(self, row: int, rates: Floats, widening: Floats, today: int) -> Floats:
        """Price from the payments' values on the unmoved curve, without a step for each payment.

        Between two nodes a scenario adds `shift + share * tilt` to the logarithm of the discount
        factor. The series of exp(share * tilt) is taken until its terms are below rounding, so a
        position needs only the sums of its values times the powers of `share` in each interval.
        """
        due = self._due_after(int(self.closes[row]))
        owners, waits = self._owners[due], np.maximum(self._days[due] - today, 0).astype(np.float64)
        curves = self.curve.scenario_discounts(
            np.vstack([self.quotes.levels[0][row], rates]), today, int(self._days[-1]) - today
        )
        unmoved = Discounts(curves.days, curves.logs[0])
        logs = unmoved.log_discount(waits) - self._spreads[row, owners] * waits / DAYS_IN_A_YEAR
        values = self._amounts[due] * np.exp(logs)
        changes = curves.logs[1:] - unmoved.logs - widening * curves.days / DAYS_IN_A_YEAR
        tilts = np.diff(changes)
        if not (largest := float(np.abs(tilts).max(initial=0.0))) <= _LARGEST_TILT:
            growth = np.exp(Discounts(curves.days, changes).log_discount(waits))
            return self._by_owner(values * growth, owners)
        intervals, shares = unmoved.locate(waits)
        cells, shape = intervals * self._count + owners, (tilts.shape[1], self._count)
        prices, weights, power = np.zeros((len(rates), self._count)), np.exp(changes[:, :-1]), 0
        while largest**power / math.factorial(power) > _ROUNDING:
            prices += weights @ np.bincount(cells, values, math.prod(shape)).reshape(shape)
            power += 1
            values, weights = values * shares / power, weights * tilts
        return prices

    def _discounts(self, rates: Floats, today: Ints) -> Discounts:
        longest = max(int(self._days[-1] - today.min()), 1)
        return self.curve.discounts(rates, today.astype("datetime64[D]"), longest)

    def _due_after(self, close: int) -> slice:
        return slice(int(np.searchsorted(self._days, close, side="right")), None)

    def _by_owner(self, values: Floats, owners: Ints) -> Floats:
        """Add up rows by payments into rows by positions."""
        cells = np.arange(len(values))[:, None] * self._count + owners
        sums = np.bincount(cells.ravel(), values.ravel(), len(values) * self._count)
        return np.asarray(sums, dtype=np.float64).reshape(len(values), self._count)
