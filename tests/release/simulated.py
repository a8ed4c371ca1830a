"""The seeded, simulated files from which the release made its workspace."""

import numpy as np
import pandas as pd

DAYS = pd.bdate_range(end="2019-12-31", periods=1200, name="date")
SPLIT_DAY = "2019-06-03"

SETTINGS = """\
version = 1
notice = "All prices, positions and decisions here are simulated."

[record]
model = "historical"
level = 0.99
es_level = 0.975

[books."firm"]
limit = 60_000

[books."firm/macro"]
level = 0.975

[books."weights"]
value = 1_000_000
currency = "EUR"

[inbox]
start = 2018-07-02
reasons = ["model accuracy", "bad luck or unexpected markets", "proxy", "bad data", "désk error"]

[yahoo]
enabled = false
refresh_minutes = 0

[files]
date_order = "dmy"
"""

POSITIONS = """\
date,book,symbol,quantity,value,weight,proxy,type,strike,expiry,moneyness,tenor,vol,vol_risk,\
rate,dividend,multiplier,maturity,coupon,currency,trader
2015-06-01,firm/equities,AAA,3000,,,,,,,,,,,,,,,,,desk 1
2015-06-01,firm/equities,BBB,-1200,,,,,,,,,,,,,,,,,desk 1
2015-06-01,firm/equities,CCC,2000,,,SPX,,,,,,,,,,,,,,desk 2
2019-03-01,firm/equities,AAA,2500,,,,,,,,,,,,,,,,,desk 1
2019-03-01,firm/equities,BBB,-800,,,,,,,,,,,,,,,,,desk 1
2019-03-01,firm/equities,CCC,2600,,,SPX,,,,,,,,,,,,,,desk 2
,firm/macro,DDD,900,,,,,,,,,,,,,,,,EUR,
,firm/macro,BBB,,-40000,,,,,,,,,,,,,,,,
,firm/macro,SPX,-12,,,,call,110,2020-06-19,,,SPX_IV,,DGS10,2%,100,,,,
,firm/macro,AAA,700,,,,put,,,95%,3m,SPX_IV,flat,1.5%,,,,,,
,firm/macro,DGS10,500000,,,,bond,,,,,,,,,,10y,3%,,
,firm/macro,EUR,150000,,,,cash,,,,,,,,,,,,,
,weights,AAA,,,60%,,,,,,,,,,,,,,USD,
,weights,DDD,,,40%,,,,,,,,,,,,,,,
,gaps,HOME,1000,,,,,,,,,,,,,,,,,
,gaps,ABROAD,800,,,,,,,,,,,,,,,,,
,gaps,LATE,600,,,,,,,,,,,,,,,,,
,splits,SPLIT,1000,,,,,,,,,,,,,,,,,
"""


def tidy_prices():
    """Return stocks, an index and its vol, a yield, an FX rate and factors, with no day missing."""
    rng = np.random.default_rng(1)
    volatility = 0.007 * np.exp(0.4 * np.sin(np.arange(len(DAYS)) / 40))
    market = volatility * rng.standard_t(5, len(DAYS))
    market[-2] = -0.05  # Its exceptions are still provisional at the last close.
    specific_risk = {"AAA": 0.7, "BBB": 0.7, "CCC": 1.5, "DDD": 1.0, "SPX": 0.0}
    prices = pd.DataFrame(index=DAYS)
    for name, scale in specific_risk.items():
        returns = market + scale * volatility * rng.standard_t(5, len(DAYS))
        prices[name] = (100 * np.cumprod(1 + returns)).round(2)
    vol_noise = 0.02 * rng.standard_normal(len(DAYS))
    prices["SPX_IV"] = (2500 * volatility * np.exp(vol_noise - 3 * market)).round(2)
    prices["DGS10"] = (3 + np.cumsum(0.03 * rng.standard_normal(len(DAYS)))).round(3)
    prices["EURUSD"] = (1.1 * _walk(rng, len(DAYS), 0.003)).round(4)
    prices["SMB"] = (100 * _walk(rng, len(DAYS), 0.003)).round(2)
    prices["HML"] = (100 * _walk(rng, len(DAYS), 0.003)).round(2)
    return prices


def prices_with_gaps():
    """Return stocks with different holidays and missing prints, one of them listed late."""
    rng = np.random.default_rng(2)
    days = DAYS[-750:]
    prices = pd.DataFrame(
        {name: (50 * _walk(rng, len(days), 0.01)).round(2) for name in ("HOME", "ABROAD", "LATE")},
        days,
    )
    prices.loc[days[10::45], "HOME"] = np.nan
    prices.loc[days[25::35], "ABROAD"] = np.nan
    prices.loc[days[:150], "LATE"] = np.nan
    prices.loc[rng.choice(days[160:-5], 8, replace=False), "LATE"] = np.nan
    return prices


def bars_with_a_split():
    """Return one stock's Close and Adj Close, with quarterly dividends and a 4-for-1 split."""
    days = DAYS[-650:]
    total_return = _walk(np.random.default_rng(3), len(days), 0.01)
    dividends_paid = np.arange(len(days)) // 63
    close = 200 * total_return * 0.992**dividends_paid / np.where(days < SPLIT_DAY, 1, 4)
    adjusted = total_return * close[-1] / total_return[-1]
    return pd.DataFrame({"Close": close.round(2), "Adj Close": adjusted.round(4)}, days)


def feed():
    """Return another engine's vectors and P&L for two books. The last day is an exception."""
    rng = np.random.default_rng(4)
    dates, window = DAYS[-160:].strftime("%Y-%m-%d"), 100
    vectors, daily = [], []
    for book, unexplained in {"bank/rates": 300, "bank/credit": 1000}.items():
        moves = (1000 * rng.standard_normal(len(dates) + window - 1)).round()
        moves[-1] = -4000
        rows = [moves[day : day + window][::-1] for day in range(len(dates))]
        scenarios = pd.DataFrame(rows, columns=[f"s{k + 1}" for k in range(window)])
        vectors.append(pd.DataFrame({"date": dates, "book": book}).join(scenarios))
        clean = (moves[window:] + unexplained * rng.standard_normal(len(dates) - 1)).round()
        daily.append(pd.DataFrame({"date": dates[1:], "book": book, "clean_pnl": clean}))
    return pd.concat(vectors), pd.concat(daily)


def forecasts():
    """Return another engine's daily VaR and ES, a little too low, beside the P&L."""
    rng = np.random.default_rng(5)
    sigma = 1000 * np.exp(0.3 * np.sin(np.arange(300) / 30))
    pnl = 1.25 * sigma * rng.standard_normal(300)
    columns = {"pnl": pnl, "var": 2.326 * sigma, "es": 2.665 * sigma, "sigma": sigma}
    return pd.DataFrame(columns, DAYS[-300:]).round()


def own_pnl(losses):
    """Return the equities desk's own P&L for 2019, with these losses put in, by date."""
    rng = np.random.default_rng(6)
    changes = tidy_prices()[["AAA", "BBB", "CCC"]].diff().loc["2019"]
    clean = changes @ [2500, -800, 2600] + 300 * rng.standard_normal(len(changes))
    for day, loss in losses.items():
        clean[day] = -loss
    table = pd.DataFrame({"book": "firm/equities", "clean_pnl": clean, "actual_pnl": clean + 150})
    return table.round()


def _walk(rng, days, scale):
    return np.cumprod(1 + scale * rng.standard_t(5, days))
