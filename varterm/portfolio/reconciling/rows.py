"""Checking one row: quantity x multiplier x our price x FX, against what it states."""

import math
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

from varterm.errors import VartermError
from varterm.instruments.cash import Cash
from varterm.instruments.risk_classes import pair_named
from varterm.market.series import Market, Series
from varterm.market.symbols import Spelling
from varterm.portfolio.factor_legs import find_factor
from varterm.portfolio.positions import ALWAYS, Position, Unit
from varterm.portfolio.reconciling.checks import Check, Correction, Status
from varterm.portfolio.reconciling.marks import SLACK, Mark, Range, Rates
from varterm.portfolio.stated import Stated

_SAME_RATE = 0.015
_CASH = Range(1 / 1.15, 1.15)
_BOND = Range(0.8, 1.25)
_OPTION_FACTOR, _GROSS_FOR_AN_OPTION = 8, 40
_GROSS_IF_DATED, _GROSS, _GROSS_FOR_A_COST = 1.6, 2.0, 20.0
_FAR_CURRENCY = 3.0
_HUNDREDTHS = {"GBP": "pence", "ZAR": "cents", "ILS": "agorot"}


@dataclass(frozen=True, eq=False)
class Row:
    """A position that is listed from `start`, priced in `local`, in a book that is kept in `home`.

    Its value may be stated in either, or in the currency of its `fund`. `model_price` is that of a
    unit, for what a series alone does not price.
    """

    position: Position
    start: date
    local: str
    home: str
    market: Market
    rates: Rates
    model_price: float | None = None
    fund: str | None = None

    def check(self) -> Check | None:
        """Return None if the row states nothing to check, or we have no price for it."""
        position = self.position
        if position.unit is not Unit.QUANTITY or not position.size or not self._figure:
            return None
        if not position.risk_factors:
            return self._of_cash()
        if cash := self._cash_line():
            return cash
        if follows_its_series(position):
            return self._by_series(self._mark) if self._mark else None
        if self.model_price is None or position.has_expired(self.day or self.market.last_day):
            return None
        return self._of_option(self.model_price) if _has_a_multiplier(position) else self._of_bond()

    @cached_property
    def day(self) -> date | None:
        return statement_day(self.position, self.start)

    @cached_property
    def _stated(self) -> Stated:
        return self.position.stated or Stated()

    @cached_property
    def _multiplier(self) -> float:
        return float(getattr(self.position.instrument, "multiplier", 1.0))

    @cached_property
    def _mark(self) -> Mark | None:
        series = self._series()
        if series is None or series.returns:
            return None
        mark = Mark(series, self.day, self.market.last_day if self.start == ALWAYS else self.start)
        return mark if mark.price > 0 else None

    def _series(self) -> Series | None:
        if self.position.is_worth_its_price:
            return self.market.find(self.position.symbol)
        try:
            return find_factor(self.position.risk_factors[0], self.market, "").legs[0].actual
        except VartermError:  # Valuing the book says why.
            return None

    @cached_property
    def _amount(self) -> float | None:
        """What the whole row is said to be worth, or to be exposed to."""
        stated, position = self._stated, self.position
        if position.instrument.is_paid_for:
            return stated.value or (stated.notional if position.instrument.is_linear else None)
        if stated.notional or not stated.value or not self._mark:
            return stated.notional
        # A future's value is mostly its open gain, but some files give its notional there.
        each = abs(stated.value / position.size)
        is_whole = stated.price and _round(each / abs(stated.price), 1e-5)
        return stated.value if is_whole or each > self._multiplier * self._mark.price / 2 else None

    @cached_property
    def _figure(self) -> float:
        """The size of the amount, or else what the price makes it."""
        price = self._stated.price or 0.0
        return abs(self._amount or self.position.size * self._multiplier * price)

    @cached_property
    def _own_factor(self) -> float | None:
        """The row's amount over its quantity and its price: its multiplier times its FX rate."""
        if not (self._amount and self._stated.price):
            return None
        return abs(self._amount / self.position.size / self._stated.price)

    @cached_property
    def _is_a_mark(self) -> bool:
        """A lone value or price may be a cost. A statement's date, or both, say it is current."""
        is_a_statement = self._stated.day not in (None, self.start)
        return bool(is_a_statement or self._own_factor or self._stated.notional)

    @cached_property
    def _fx(self) -> dict[str, float]:
        """The rate from its own currency into each that its figures may be in."""
        codes = filter(None, (self._stated.currency, self.fund, self.home, self.local))
        rates = {code: self.rates.of(self.local, code, self.day) for code in codes}
        return {code: rate for code, rate in rates.items() if rate}

    def _nearest(self, unit: float, scales: tuple[float, ...] = (1.0,)) -> Check:
        """Compare in the currency, and at the scale of a lone price, that fits best."""
        ours = abs(self.position.size) * unit
        readings = [
            (code, self._figure * scale, ours * rate)
            for code, rate in self._fx.items()
            for scale in ((1.0,) if self._amount else scales)
        ]
        code, stated, ours = min(readings, key=lambda each: _apart(each[1], each[2]))
        if _apart(stated, ours) > _FAR_CURRENCY:
            # Nothing fits, so go by the currency that the file names, unless pence explain it.
            in_pence = min(readings, key=lambda each: _apart(100 * each[1], each[2]))
            is_pence = _apart(100 * in_pence[1], in_pence[2]) < _CASH.high
            code, stated, ours = in_pence if is_pence else readings[0]
        sign = math.copysign(1.0, self.position.size)
        to_book = self.rates.of(code, self.home, self.day)
        check = Check(self.position, self.day, code, sign * stated, sign * ours, to_book)
        if sign > 0 > (self._amount or 0) and (
            self.position.instrument.is_paid_for or self._has_notional
        ):
            status = Status.MISMATCH if self._is_a_mark else Status.DIFFERS
            hint = "if it is short, give its quantity a minus sign"
            return replace(check, stated=-stated, status=status, hint=hint)
        return check

    def _of_cash(self) -> Check | None:
        if not self._amount or self._lacks_a_rate:
            return None
        check = self._nearest(1.0)
        is_off = not check.is_a_fault and not _CASH.has(check.stated / check.ours)
        return replace(check, status=Status.DIFFERS, hint="check its currency") if is_off else check

    @property
    def _lacks_a_rate(self) -> bool:
        return bool({self._stated.currency, self.home} - {None, *self._fx})

    def _cash_line(self) -> Check | None:
        """USD and CASH are tickers too, so it takes a value of 1 a unit to make them cash."""
        position = self.position
        words = position.symbol.upper().replace("_", " ").split()
        codes = [word for word in words if word != "CASH"] or [self.local]
        if len(codes) > 1 or not pair_named(f"USD{codes[0]}") or not position.is_worth_its_price:
            return None
        cash = replace(position, symbol=codes[0], currency=codes[0], instrument=Cash())
        row = replace(self, position=cash, local=codes[0])
        check = row._nearest(1.0)
        if check.is_a_fault or _apart(check.stated, check.ours) > 1 + 2 * SLACK:
            return None
        as_stock = self._nearest(self._mark.price) if self._mark else replace(check, ours=0.0)
        if _apart(as_stock.stated, as_stock.ours) < _CASH.high:
            return None
        correction = Correction(
            "is cash and not a stock",
            "set its type to cash",
            {"symbol": codes[0], "currency": codes[0], "instrument": Cash(), "other_size": None},
        )
        return replace(as_stock, position=position, status=Status.MISMATCH, correction=correction)

    def _by_series(self, mark: Mark) -> Check | None:
        is_in_pence = self.local in _HUNDREDTHS  # A lone price may be, where ours is in pounds.
        check = self._nearest(self._multiplier * mark.price, (1.0, 0.01) if is_in_pence else (1.0,))
        if check.is_a_fault:
            return check
        price = mark.price * check.stated / check.ours
        if correction := self._small_currency(mark):
            return replace(check, status=Status.DIFFERS, correction=correction)
        if _apart(price, mark.price) < 1 + SLACK / 2:
            return check
        if self._lacks_a_rate:
            return None
        if split := (None if mark.ordinary.has(price) else mark.split_explaining(price)):
            hint = f"if its units are from before its {split.describe()}, date the row"
            return replace(check, status=Status.DIFFERS, hint=hint)
        if mark.ordinary.has(price) and not self._contradicts_itself(mark):
            is_current = self._is_a_mark and mark.days_unseen == 0
            beyond = price - min(max(price, mark.seen.low), mark.seen.high)
            return replace(check, excess=abs(check.stated) * beyond / price if is_current else 0.0)
        if self._price_agrees(mark) and math.isclose(self._own_factor or 0, 1e-3, rel_tol=SLACK):
            return replace(check, stated=check.stated * 1000)  # The values are in thousands.
        if correction := self._hundredths(mark, price) or self._far_currency(mark, price):
            return replace(check, status=Status.MISMATCH, correction=correction)
        if not self._is_a_mark and mark.ever.has(price):
            return replace(check, status=Status.EARLIER)
        status = Status.MISMATCH if self._is_gross(mark, price) else Status.DIFFERS
        return replace(check, status=status, hint=self._hint(mark, price))

    def _price_agrees(self, mark: Mark) -> bool:
        return mark.ordinary.has(abs(self._stated.price or 0.0))

    def _contradicts_itself(self, mark: Mark) -> bool:
        """Whether its price is ours, while its amount is a multiple that no move can excuse."""
        if self._own_factor is None or not self._price_agrees(mark):
            return False
        factor = self._own_factor / self._multiplier
        return all(_apart(factor, rate) > _GROSS_IF_DATED for rate in (1.0, *self._fx.values()))

    def _is_gross(self, mark: Mark, price: float) -> bool:
        if self._contradicts_itself(mark) and _round((self._own_factor or 0) / self._multiplier):
            return True
        if self._has_notional:
            return mark.ordinary.miss(price) > _GROSS_IF_DATED
        if not self._is_a_mark or (self._own_factor and self._price_agrees(mark)):
            is_a_power = any(mark.ordinary.has(price * power) for power in (100, 0.01, 1e3, 1e-3))
            return is_a_power or (self._is_a_mark and mark.ever.miss(price) > _GROSS_FOR_A_COST)
        if self.day:
            return mark.ordinary.miss(price) > _GROSS_IF_DATED
        return mark.ever.miss(price) > _GROSS

    @property
    def _has_notional(self) -> bool:
        return bool(self._stated.notional) and not self.position.instrument.is_paid_for

    def _hint(self, mark: Mark, price: float) -> str:
        factor = _round(self._own_factor or 0.0)
        if factor and factor != self._multiplier and self._price_agrees(mark):
            return f"its own figures imply a multiplier of {factor:,g}"
        is_in_london = Spelling.of(mark.series.name).exchange == ".L"
        if is_in_london and self.local != "GBP" and mark.price > _GROSS_FOR_A_COST * price:
            return f"if its prices are in pence, set its currency to GBP, and {self._pence_remedy}"
        if mark.ordinary.has(price * 100):
            return f"its prices may be in pence or per 100: if so, {self._pence_remedy}"
        if mark.ordinary.has(price / 100):
            return "it may lack a multiplier, or be valued in pence"
        if len(fits := self._currencies_fitting(mark, price)) == 1:
            return f"its prices may be in {fits[0]}"
        return f"check that {mark.series.name} is the same security, in the same shares"

    @property
    def _pence_remedy(self) -> str:
        return f'write pence for it under "quoted in" in {self.market.symbols.place}'

    def _hundredths(self, mark: Mark, price: float) -> Correction | None:
        if not self.position.is_worth_its_price or not mark.ordinary.has(price * 100):
            return None
        unit = _HUNDREDTHS.get(self.local)
        is_per_100 = self._price_agrees(mark) and any(
            _apart(100 * (self._own_factor or 0.0), rate) < 1 + SLACK for rate in self._fx.values()
        )
        # A source that names its currency has been converted already.
        if not is_per_100 and (unit is None or mark.series.currency):
            return None
        finding = f"is quoted in {unit}" if unit else "is quoted per 100"
        return Correction(finding, self._pence_remedy, in_hundredths=True)

    def _may_be_foreign(self, mark: Mark) -> bool:
        """A currency column that only repeats the book's may be that of the values."""
        return mark.series.currency is None and self.local == (self._stated.currency or self.home)

    def _currencies_fitting(self, mark: Mark, price: float) -> list[str]:
        if not self._may_be_foreign(mark):
            return []
        rates = self.rates.into(self.local, self.day)
        return [code for code, rate in rates.items() if mark.ordinary.has(price / rate)]

    def _small_currency(self, mark: Mark) -> Correction | None:
        """The price is ours, and the value is that times a rate, however near to 1."""
        factor = (self._own_factor or 0.0) / self._multiplier
        if not factor or any(_apart(factor, fx) < 1 + _SAME_RATE for fx in (1, *self._fx.values())):
            return None
        if not self._may_be_foreign(mark) or not self._price_agrees(mark):
            return None
        near = 1 + (_SAME_RATE if self.day else SLACK)
        rates = self.rates.into(self.local, self.day)
        return self._in([code for code, rate in rates.items() if _apart(factor, rate) < near])

    def _far_currency(self, mark: Mark, price: float) -> Correction | None:
        if _apart(price, mark.price) < _FAR_CURRENCY or self._price_agrees(mark):
            return None
        # An undated figure fits too much, and a hundredth is as likely pence as yen.
        if not (self.day and self._is_a_mark and self._amount) or mark.ordinary.has(price * 100):
            return None
        return self._in(self._currencies_fitting(mark, price))

    def _in(self, codes: list[str]) -> Correction | None:
        if len(codes) != 1:
            return None
        finding, remedy = f"is priced in {codes[0]}", f"set its currency to {codes[0]}"
        return Correction(f"{finding}, not {self.local}", remedy, {"currency": codes[0]})

    def _of_bond(self) -> Check | None:
        check = self._nearest(self.model_price or 0.0, (0.01, 1.0))
        if not check.ours or self._lacks_a_rate:
            return None
        if check.is_a_fault or (miss := _BOND.miss(abs(check.stated / check.ours))) == 1:
            return check
        if miss > _GROSS:
            hint = "its quantity must be its face value, in full"
            return replace(check, status=Status.MISMATCH, hint=hint)
        return replace(check, status=Status.DIFFERS, hint="check its coupon, maturity and spread")

    def _of_option(self, unit: float) -> Check | None:
        """A model's price may be far from the market's, so only a multiplier can be told."""
        multiplier = self._multiplier
        check = self._nearest(unit, (1.0, 1 / multiplier))
        if check.is_a_fault or not self._mark:
            return check if check.is_a_fault else None
        implied = {_round((self._own_factor or 0) / fx, _SAME_RATE) for fx in self._fx.values()}
        # A factor of 1 only says that the price is of a whole contract.
        if not implied & {1.0, multiplier} and (own := max(filter(None, implied), default=None)):
            terms: dict[str, Any] = {"multiplier": own}
            correction = Correction(
                f"has a multiplier of {own:,g}",
                f"set its multiplier to {own:g}",
                {"instrument": replace(self.position.instrument, **terms)},
            )
            hint = f"its own figures imply a multiplier of {own:,g}"
            offered = correction if multiplier == 1 else None
            return replace(check, status=Status.MISMATCH, hint=hint, correction=offered)
        # As shares of the underlier's value.
        scale = abs(self.position.size) * multiplier * self._mark.price * self._fx[check.currency]
        stated, ours = abs(check.stated) / scale, abs(check.ours) / scale
        if Range(ours / _OPTION_FACTOR - 0.001, ours * _OPTION_FACTOR + 0.02).has(stated):
            return check
        if multiplier != 1 and multiplier in implied:
            return (
                replace(check, status=Status.DIFFERS, hint="check its terms") if self.day else check
            )
        is_gross = ours > 0.002 and _apart(stated, ours) > _GROSS_FOR_AN_OPTION
        status = Status.MISMATCH if is_gross and (self.day or stated > ours) else Status.DIFFERS
        return replace(check, status=status, hint=f"check its multiplier, which is {multiplier:g}")


def statement_day(position: Position, start: date) -> date | None:
    return (position.stated and position.stated.day) or (None if start == ALWAYS else start)


def follows_its_series(position: Position) -> bool:
    """Whether its value, or its notional, is a multiple of its series."""
    is_geared = not position.instrument.is_paid_for and _has_a_multiplier(position)
    return position.is_worth_its_price or is_geared


def needs_a_model(position: Position) -> bool:
    """Whether it states a figure that only its formula can check."""
    stated, instrument = position.stated, position.instrument
    if stated is None or instrument.is_linear or position.unit is not Unit.QUANTITY:
        return False
    has_a_figure = stated.value or (stated.price and not instrument.has_a_quote)
    return bool(has_a_figure) and instrument.is_paid_for and instrument.has_a_size


def _has_a_multiplier(position: Position) -> bool:
    return hasattr(position.instrument, "multiplier")


def _apart(first: float, second: float) -> float:
    """Return the larger size over the smaller."""
    low, high = sorted((abs(first), abs(second)))
    return high / low if low else math.inf


def _round(factor: float, tolerance: float = 0.002) -> float | None:
    """Return the number like 1, 50 or 250 that a factor is, as multipliers are."""
    if not math.isfinite(factor):
        return None
    rounded = float(f"{factor:.2g}")
    is_usual = rounded >= 1 and rounded.is_integer() and (rounded <= 5 or rounded % 5 == 0)
    return rounded if is_usual and math.isclose(factor, rounded, rel_tol=tolerance) else None
