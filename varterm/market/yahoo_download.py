"""Asking Yahoo for one symbol's history through yfinance, and judging what comes back."""

import logging
import re
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from varterm.arrays import DAY, Flags, Floats
from varterm.errors import DownloadError, UnknownSymbolError, VartermError
from varterm.market.currency_codes import MINOR_UNITS
from varterm.market.quotes import Actions, from_both_closes
from varterm.market.series import Series, make_series
from varterm.market.splits import Split
from varterm.text import counted, listed, quoted

SOURCE = "Yahoo"

# Yahoo's only exchange suffixes of one letter are London, Frankfurt, Tokyo and TSX Venture.
_SHARE_CLASS = re.compile(r"([A-Z0-9]+)\.((?![LFTV])[A-Z]|[A-Z]{1,2}\.[A-Z]{1,3})")
_NO_SUCH_SYMBOL = re.compile("no data found|delisted|not found|doesn't exist", re.IGNORECASE)
_CHART_URL = "https://query2.finance.yahoo.com/v8/finance/chart/"
_TIMEOUT_SECONDS = 10
_RECENT_DAYS = 250
_DAYS_OF_NOTE = np.timedelta64(5 * 365, "D")


class RateLimitedError(DownloadError):
    """Yahoo asks for a pause."""


class UnreachableError(DownloadError):
    """Nothing came back."""


class ServerError(DownloadError):
    """Yahoo answered with an error of its own."""


class NoCloseYetError(UnknownSymbolError):
    """Yahoo knows the symbol, but has no close for it."""


@dataclass(frozen=True)
class History:
    """A symbol's closes. `spelling` is Yahoo's name for it, and `notes` are warnings about them."""

    series: Series
    spelling: str
    notes: tuple[str, ...] = ()


def spellings(symbol: str) -> list[str]:
    """List the names to ask for, in turn. Yahoo writes a share class as in BRK-B."""
    name = re.sub(r"/| (?=[A-Z]$)", "-", symbol.upper())
    share_class = _SHARE_CLASS.fullmatch(name)
    return [name, f"{share_class[1]}-{share_class[2]}"] if share_class else [name]


def in_major_unit(series: Series) -> Series:
    """Turn pence into pounds, cents into dollars, and the like."""
    if series.currency not in MINOR_UNITS:
        return series
    currency, divisor = MINOR_UNITS[series.currency]
    values, marks = series.values / divisor, series.quoted_closes / divisor
    return replace(series, currency=currency, values=values, marks=marks)


def forget_replies() -> None:
    """Empty yfinance's memory of replies, in which an error would last as long as the app runs."""
    from yfinance.data import YfData

    YfData().cache_get.cache_clear()


def download(symbol: str, spelling: str) -> History:
    """Fetch the whole history: a dividend or a split changes all of it, so nothing is appended."""
    import yfinance

    yfinance.config.debug.hide_exceptions = False
    logger = logging.getLogger("yfinance")
    if not logger.handlers:
        logger.addHandler(logging.NullHandler())
    try:
        ticker = yfinance.Ticker(spelling)
        bars = ticker.history(period="max", auto_adjust=False, actions=True, keepna=True)
        metadata = ticker.history_metadata
        currency, kind = metadata["currency"], metadata["instrumentType"]
        open_day = _day_still_trading(metadata.get("currentTradingPeriod"))
        dates = bars.index.tz_localize(None).to_numpy().astype(DAY)
        adjusted, closes, ratios = bars[["Adj Close", "Close", "Stock Splits"]].to_numpy(float).T
    except Exception as error:  # yfinance passes on whatever its transport or parser raised.
        raise _explained(error, symbol, spelling) from None
    if not (currency is None and kind == "INDEX") and not re.fullmatch(
        "[A-Z]{2}[A-Za-z]", str(currency)
    ):
        raise _damaged(symbol, "it names no currency")
    is_split = np.isfinite(ratios) & (ratios > 0) & (ratios != 1)
    splits = list(map(Split, dates[is_split].tolist(), ratios[is_split].tolist()))
    is_close = np.append(dates[1:] != dates[:-1], True)[: len(dates)]
    is_close &= ~(np.isnan(adjusted) & np.isnan(closes))
    if open_day is not None:
        is_close &= dates < open_day
    if not is_close.any():
        raise NoCloseYetError(f"Yahoo has no prices for {quoted(symbol)}")
    dates, adjusted, closes = dates[is_close], adjusted[is_close], closes[is_close]
    is_bad = _impossible(adjusted, kind) | _impossible(closes, kind)
    if is_bad[-_RECENT_DAYS:].mean() > 0.5:
        raise _damaged(symbol, "its prices are zero or negative")
    series = from_both_closes(
        make_series(symbol, dates, np.where(is_bad, np.nan, adjusted), SOURCE),
        make_series(symbol, dates, np.where(is_bad, np.nan, closes), SOURCE),
        Actions(splits, like_yahoo=True),
    )
    notes = []
    if left_out := dates[is_bad & (dates > dates[-1] - _DAYS_OF_NOTE)].astype(str).tolist():
        notes.append(
            f"Yahoo's price of {symbol} is zero or negative on {counted(len(left_out), 'day')}, "
            f"and is not used: {listed(left_out, 3)}"
        )
    return History(in_major_unit(replace(series, currency=currency)), spelling, tuple(notes))


def _impossible(prices: Floats, kind: str) -> Flags:
    """Flag what cannot be a price. Yields (indices, to Yahoo) and oil have been negative."""
    if kind == "INDEX":
        return np.isinf(prices)
    return np.isinf(prices) | (prices == 0 if kind == "FUTURE" else prices <= 0)


def _explained(error: Exception, symbol: str, spelling: str) -> VartermError:
    """Tell a symbol that Yahoo does not know from the ways in which Yahoo can fail."""
    from yfinance.exceptions import YFPricesMissingError, YFRateLimitError, YFTzMissingError

    unknown = UnknownSymbolError(f"Yahoo has no prices for {quoted(symbol)}")
    status = getattr(getattr(error, "response", None), "status_code", None)
    advice = "check the connection and try again, or use a price file"
    if isinstance(error, YFRateLimitError) or status == 429:
        return RateLimitedError(
            "Yahoo is limiting requests; wait a few minutes, or use a price file"
        )
    if isinstance(error, ValueError) and "Invalid ISIN" in str(error):
        return unknown
    if isinstance(error, YFPricesMissingError) and "status_code" not in str(error):
        if error.yahoo_reason is None or _NO_SUCH_SYMBOL.search(error.yahoo_reason):
            return unknown
    elif isinstance(error, YFTzMissingError) or status:
        if _first_status(spelling) in (200, 400, 404):
            return unknown
    elif isinstance(error, KeyError) and error.args == ("currency",):
        return _damaged(symbol, "it names no currency")
    elif isinstance(error, OSError) and not isinstance(error, ValueError):
        return UnreachableError(f"Yahoo is down or out of reach ({type(error).__name__}); {advice}")
    return ServerError(
        f"Yahoo is down, or failed on this symbol ({type(error).__name__}); {advice}"
    )


def _first_status(spelling: str) -> int | None:
    """Return the HTTP status of yfinance's first request for a symbol, which it keeps in memory.

    yfinance says "possibly delisted" of an HTTP 500 too.
    """
    from yfinance.data import YfData

    with suppress(Exception):
        reply = YfData().cache_get(
            url=_CHART_URL + spelling,
            params={"range": "1d", "interval": "1d"},
            timeout=_TIMEOUT_SECONDS,
        )
        return int(reply.status_code)
    return None


def _damaged(symbol: str, reason: str) -> DownloadError:
    return DownloadError(
        f"Yahoo's reply for {quoted(symbol)} is damaged, as {reason}; "
        "try again, or use a price file"
    )


def _day_still_trading(session: Any) -> np.datetime64 | None:
    """Return the exchange's date while it is open: that day's row is a quote, not a close."""
    end = ((session or {}).get("regular") or {}).get("end")
    if end is None or end.timestamp() <= time.time():
        return None
    return np.datetime64(end.strftime("%Y-%m-%d"))
