"""Simulated curves, random bonds and swaps, and what QuantLib says that they are worth."""

from contextlib import contextmanager

import numpy as np
import pandas as pd
import QuantLib as ql

import varterm
from tests.helpers import answer

MONTHS = {"1 Mo": 1, "3 Mo": 3, "6 Mo": 6, **{f"{n} Yr": 12 * n for n in (1, 2, 3, 5, 7, 10, 30)}}
KINDS = ("par", "swap", "zero", "zero-annual")
DAY_COUNTS = {
    "act/act": None,  # It needs the schedule.
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30e/360": ql.Thirty360(ql.Thirty360.European),
    "act/360": ql.Actual360(),
    "act/365": ql.Actual365Fixed(),
}
EVERY_DAY, ACT_360, ACT_365 = ql.NullCalendar(), ql.Actual360(), ql.Actual365Fixed()


def simulated_yields(end, level=4.0, slope=1.0, days=260, seed=1):
    """In percent: a random walk that ends near `level`, and `slope` higher at the long end."""
    rng = np.random.default_rng(seed)
    shape = 1 - np.exp(-np.array(list(MONTHS.values())) / 48)
    steps = rng.normal(0, 0.04, (days, 1)) + rng.normal(0, 0.03, (days, 1)) * shape
    walk = (steps + rng.normal(0, 0.004, (days, len(MONTHS)))).cumsum(axis=0)
    rates = level + slope * shape + rng.normal(0, 0.05, len(MONTHS)) + walk - walk[-1]
    return pd.DataFrame(rates, pd.bdate_range(end=end, periods=days, name="date"), list(MONTHS))


def treasury_yields(shared):
    yields = pd.read_csv(shared / "data" / "UST.csv", index_col=0)
    return yields.set_axis(pd.to_datetime(yields.index, format="%m/%d/%y")).sort_index()


def random_rows(kind, today, count, seed, years=30):
    """Return rows on the curve UST, of 100 each, with month ends, odd periods and late starts."""
    rng, today, rows = np.random.default_rng(seed), pd.Timestamp(today), []
    for number in range(count):
        maturity = today + pd.Timedelta(days=1 + int(rng.random() ** 2 * (365 * years - 40)))
        if number % 3 == 0:
            maturity += pd.offsets.MonthEnd(0)
        row = {
            "symbol": "UST",
            "quantity": 100,
            "type": kind,
            "maturity": f"{maturity:%F}",
            "coupon": round(rng.uniform(0.001, 0.09), 5),
            "frequency": str(rng.choice([1, 2, 4, 12])),
            "day_count": str(rng.choice(list(DAY_COUNTS))),
        }
        start = today + pd.Timedelta(days=int(rng.integers(-200, 200)))
        if number % 2 and start < maturity:
            row["start"] = f"{start:%F}"
            if number % 4 == 1 and len(days := list(schedule(row, today))) > 3:
                row["first_coupon"] = days[2].ISO()
        rows.append(row)
    return rows


def to_date(day):
    day = pd.Timestamp(day)
    return ql.Date(day.day, day.month, day.year)


@contextmanager
def valued_on(day):
    settings = ql.Settings.instance()
    before, settings.evaluationDate = settings.evaluationDate, to_date(day)
    try:
        yield to_date(day)
    finally:
        settings.evaluationDate = before
        ql.IndexManager.instance().clearHistories()


class Curve:
    """QuantLib's curve on one day, which it bootstraps anew whenever rates are `set`."""

    def __init__(self, today, kind="par", years=30):
        self.today, self.kind = today, kind
        self.months = [*range(1, 6), *range(6, 12 * years + 7, 6)]
        self.dates = [today + ql.Period(months, ql.Months) for months in self.months]
        self.handle = ql.RelinkableYieldTermStructureHandle()
        self._quotes = [ql.SimpleQuote(0.0) for _ in self.months]
        if kind == "swap":
            self._link(list(map(self._swap_helper, self.months, self._quotes)))

    def set(self, yields):
        """`yields` is one day's, in percent."""
        rates = np.interp(self.months, [MONTHS[name] for name in yields.index], yields / 100)
        if self.kind == "swap":
            for quote, rate in zip(self._quotes, rates, strict=True):
                quote.setValue(rate)
        elif self.kind == "par":
            self._link(list(map(self._par_helper, self.months, rates)))
        else:
            compounding = ql.Continuous if self.kind == "zero" else ql.Compounded
            discounts = [
                ql.InterestRate(rate, ACT_365, compounding, ql.Annual).discountFactor(
                    self.today, day
                )
                for rate, day in zip(rates, self.dates, strict=True)
            ]
            self.handle.linkTo(
                ql.DiscountCurve([self.today, *self.dates], [1.0, *discounts], ACT_365)
            )
        return self

    def _link(self, helpers):
        self.handle.linkTo(ql.PiecewiseLogLinearDiscount(self.today, helpers, ACT_365))

    def _par_helper(self, months, rate):
        term = ql.Period(months, ql.Months)
        if months < 6:
            return ql.DepositRateHelper(rate, term, 0, EVERY_DAY, ql.Unadjusted, False, ACT_365)
        days = _schedule(self.today, self.today + term, 6, ql.DateGeneration.Forward, False)
        par, day_count = ql.makeQuoteHandle(100.0), ql.ActualActual(ql.ActualActual.ISMA)
        return ql.FixedRateBondHelper(par, 0, 100.0, days, [rate], day_count, ql.Unadjusted)

    def _swap_helper(self, months, quote):
        return ql.OISRateHelper(
            0,
            ql.Period(months, ql.Months),
            ql.QuoteHandle(quote),
            overnight_index(ql.YieldTermStructureHandle()),
            telescopicValueDates=True,
            endOfMonth=False,
            rule=ql.DateGeneration.Forward,
        )


def overnight_index(handle):
    return ql.OvernightIndex("overnight", 0, ql.USDCurrency(), EVERY_DAY, ACT_360, handle)


def add_fixings(yields, kind, until):
    """Fix each day before `until` at a day's worth of the last known one-month rate."""
    known = yields["1 Mo"].reindex(pd.date_range(yields.index[0], until)[:-1], method="ffill")
    day_count = ACT_360 if kind == "swap" else ACT_365
    compounding = {"zero": ql.Continuous, "zero-annual": ql.Compounded}.get(kind, ql.Simple)
    quoted_on = yields.index[yields.index.searchsorted(known.index, "right") - 1]
    fixings = []
    for day, rate in zip(map(to_date, quoted_on), known, strict=True):
        end = day + ql.Period(1, ql.Months)
        growth = ql.InterestRate(rate / 100, day_count, compounding, ql.Annual).compoundFactor(
            day, end
        )
        fixings.append(360 * (growth ** (1 / (end - day)) - 1))
    index = overnight_index(ql.YieldTermStructureHandle())
    index.addFixings(list(map(to_date, known.index)), fixings)


def _schedule(start, end, months, rule, month_ends, first=None):
    term, first = ql.Period(months, ql.Months), first or ql.Date()
    return ql.Schedule(
        start, end, term, EVERY_DAY, ql.Unadjusted, ql.Unadjusted, rule, month_ends, first
    )


def schedule(row, close):
    maturity, months = to_date(row["maturity"]), 12 // int(row.get("frequency", 2))
    month_ends, backward = ql.Date.isEndOfMonth(maturity), ql.DateGeneration.Backward
    if "start" in row:
        first = to_date(row["first_coupon"]) if "first_coupon" in row else None
        return _schedule(to_date(row["start"]), maturity, months, backward, month_ends, first)
    days = _schedule(to_date(close) - 800, maturity, months, backward, month_ends)
    start = max(day for day in days if day <= to_date(close))
    return _schedule(start, maturity, months, backward, month_ends)


def bond(row, close, day_count=None):
    day_count = day_count or DAY_COUNTS[row.get("day_count", "act/act")]
    if day_count is None:
        # Left to guess the regular dates before a long first period, QuantLib misses month ends.
        regular = {name: row[name] for name in ("maturity", "frequency") if name in row}
        since = min(pd.Timestamp(close), pd.Timestamp(row.get("start", close)))
        day_count = ql.ActualActual(ql.ActualActual.ISMA, schedule(regular, since))
    coupons = [row.get("coupon", 0.0)]
    return ql.FixedRateBond(0, 100.0, schedule(row, close), coupons, day_count, ql.Unadjusted)


class Position:
    """A row's bond or swap, as held since a close."""

    def __init__(self, row, close, curve, day_count=None):
        self.spread = ql.SimpleQuote(row.get("spread", 0.0))
        self._size, self._today = row["quantity"] / 100, curve.today
        fixed = bond(row, close, day_count)
        if row["type"] == "swap":
            self._priced = ql.OvernightIndexedSwap(
                ql.Swap.Receiver,
                100.0,
                schedule(row, close),
                row["coupon"],
                fixed.dayCounter(),
                overnight_index(curve.handle),
            )
            self._priced.setPricingEngine(ql.DiscountingSwapEngine(curve.handle, False))
            legs = [(1, self._priced.fixedLeg()), (-1, self._priced.overnightLeg())]
        else:
            spreaded = ql.ZeroSpreadedTermStructure(curve.handle, ql.QuoteHandle(self.spread))
            self._priced, legs = fixed, [(1, fixed.cashflows())]
            fixed.setPricingEngine(ql.DiscountingBondEngine(ql.YieldTermStructureHandle(spreaded)))
        since = to_date(close)
        self._paid = [
            (sign, flow) for sign, leg in legs for flow in leg if since < flow.date() <= curve.today
        ]

    def value(self):
        """With what it has paid since the close."""
        paid = sum(sign * flow.amount() for sign, flow in self._paid)
        return self._size * (self._priced.NPV() + paid)


def values_on(rows, yields, curves, kind="par", today=None, years=30, history=None):
    """Return curves by rows, for positions held from the last close of `yields` until `today`.

    Floating legs are fixed from `yields`, or from a longer `history`.
    """
    close = yields.index[-1]
    with valued_on(today or close) as day:
        if any(row["type"] == "swap" for row in rows):
            add_fixings(yields if history is None else history, kind, today or close)
        curve = Curve(day, kind, years).set(yields.iloc[-1])
        held, values = [Position(row, close, curve) for row in rows], []
        for rates in curves:
            curve.set(rates)
            values.append([position.value() for position in held])
        return np.array(values)


def quantlib_values(rows, yields, kind="par", years=30):
    return values_on(rows, yields, [yields.iloc[-1]], kind, years=years)[0]


def quantlib_dv01s(rows, yields, kind="par", years=30):
    """Return tenors by rows, and last a fall of all tenors together."""
    bumps = 0.01 * np.vstack([np.eye(len(MONTHS)), np.ones(len(MONTHS))])
    curves = [yields.iloc[-1] + bump for bump in (*-bumps, *bumps)]
    down, up = np.split(values_on(rows, yields, curves, kind, years=years), 2)
    return (down - up) / 2


def our_values(rows, prices, **options):
    return varterm.contributions(prices, pd.DataFrame(rows), **options)["value"].to_numpy()


def our_pnl(rows, prices, **options):
    series = varterm.backtest(prices, pd.DataFrame(rows), **options).series
    return series.set_index("date")["pnl"]


def breakdown(rows, prices, *options):
    """Run the command, on files in the test's own folder."""
    pd.DataFrame(rows).to_csv("book.csv", index=False)
    for name, frame in prices.items():
        frame.to_csv(f"{name}.csv")
    files = [part for name in prices for part in ("--prices", f"{name}.csv")]
    return answer("risk", "--positions", "book.csv", *files, "--contributions", *options)[
        "results"
    ][0]


def greeks(result, name):
    return np.array([each[name] for each in result["greeks"]], dtype=float)


def amounts(result, name):
    return {each["name"]: each["amount"] for each in result[name]}


def key_rates(result):
    return np.array([amounts(result, "key_rate_dv01").get(f"UST {name}", 0.0) for name in MONTHS])
