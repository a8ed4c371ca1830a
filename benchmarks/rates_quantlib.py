"""Historical VaR of bonds and swaps by a loop over QuantLib, for `rates` to compare with.

Instruments are built once. Each scenario bootstraps one curve, and links them all to it.
"""

import numpy as np
import pandas as pd
import QuantLib as ql

NODES = [*range(1, 6), *range(6, 361, 6)]
"""In months."""
NO_HOLIDAYS = ql.NullCalendar()
ACT_ACT = ql.ActualActual(ql.ActualActual.ISMA)
ACT_365 = ql.Actual365Fixed()
TELESCOPED = 0.0, 0, ql.Unadjusted, NO_HOLIDAYS, True
"""No spread, lag or holidays, and QuantLib's fast setting: coupons do not list every night."""


def historical_var(rates, book, swaps_as_bonds):
    """Return the one-day 99% VaR. `rates` are par rates in decimals: dates by months.

    `swaps_as_bonds` is a shortcut that spares QuantLib the floating legs. Each is worth a deposit
    of its notional, whose interest for the night is the same in every scenario.
    """
    close = rates.index[-1]
    today, tomorrow = (ql.Date.from_date(day) for day in (close, close + pd.offsets.BDay()))
    ql.Settings.instance().evaluationDate = tomorrow
    handle = ql.RelinkableYieldTermStructureHandle()
    bond_engine, swap_engine = ql.DiscountingBondEngine(handle), ql.DiscountingSwapEngine(handle)
    index = ql.OvernightIndex("overnight", 0, ql.USDCurrency(), NO_HOLIDAYS, ACT_365, handle)
    growth = overnight_growth(rates, tomorrow)
    nights = [tomorrow - back for back in range(len(growth), 0, -1)]
    index.addFixings(nights, (365 * (growth - 1)).tolist())

    held, certain_pnl = [], 0.0
    for row in book.itertuples():
        schedule = half_yearly(today, ql.DateParser.parseISO(row.maturity))
        coupon = float(row.coupon.removesuffix("%")) / 100
        if row.type == "swap" and not swaps_as_bonds:
            instrument = ql.OvernightIndexedSwap(
                ql.Swap.Receiver, 1.0, schedule, coupon, ACT_ACT, index, *TELESCOPED
            )
            instrument.setPricingEngine(swap_engine)
        else:
            instrument = ql.FixedRateBond(0, 1.0, schedule, [coupon], ACT_ACT)
            instrument.setPricingEngine(bond_engine)
        if row.type == "swap" and swaps_as_bonds:
            first, last = (day - nights[0] for day in (schedule[0], today))
            certain_pnl -= row.quantity * (growth[first:].prod() - growth[first:last].prod())
        if schedule[1] <= tomorrow:
            certain_pnl += row.quantity * paid_on(schedule[1], instrument)
        held.append((row.quantity, instrument))

    def values(day, curves):
        ql.Settings.instance().evaluationDate = day
        dates = [day + ql.Period(months, ql.Months) for months in NODES]
        for curve in curves:
            handle.linkTo(bootstrapped(day, dates, np.interp(NODES, rates.columns, curve)))
            yield sum(quantity * instrument.NPV() for quantity, instrument in held)

    history = rates.to_numpy()
    scenarios = history[-1] + np.diff(history, axis=0)
    pnl = np.fromiter(values(tomorrow, scenarios), float) + certain_pnl
    (value,) = values(today, history[-1:])
    return -np.quantile(pnl - value, 0.01, method="inverted_cdf")


def paid_on(day, instrument):
    def paid(flows):
        return sum(flow.amount() for flow in flows if flow.date() == day)

    if isinstance(instrument, ql.Bond):
        return paid(instrument.cashflows())
    return paid(instrument.fixedLeg()) - paid(instrument.overnightLeg())


def half_yearly(today, maturity):
    """Return the coupon dates from the last one that has passed."""
    period, rule = ql.Period(ql.Semiannual), ql.DateGeneration.Backward
    start = today - ql.Period(13, ql.Months)
    dates = ql.Schedule(
        start, maturity, period, NO_HOLIDAYS, ql.Unadjusted, ql.Unadjusted, rule, True
    )
    return dates.after(dates.previousDate(today + 1))


def bootstrapped(day, dates, par_rates):
    """Solve for the nodes directly, which is quicker than QuantLib's search with rate helpers."""
    factors, annuity = [], 0.0
    for months, date, rate in zip(NODES, dates, par_rates.tolist(), strict=True):
        if months < 6:
            factors.append(1 / (1 + rate * (date - day) / 365))
        else:
            factors.append((1 - rate * annuity) / (1 + rate / 2))
            annuity += factors[-1] / 2
    return ql.DiscountCurve([day, *dates], [1.0, *factors], ACT_365)


def overnight_growth(rates, tomorrow):
    """Return what 1 grows to in each night up to tomorrow, at the latest one-month rate."""
    days_in_month = ((rates.index + pd.DateOffset(months=1)) - rates.index).days
    growth = (1 + rates[1] * days_in_month / 365) ** (1 / days_in_month)
    nights = pd.date_range(rates.index[0], tomorrow.ISO(), inclusive="left")
    return growth.reindex(nights, method="ffill").to_numpy()
