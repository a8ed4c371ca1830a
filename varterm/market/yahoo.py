"""Daily closes from Yahoo through yfinance, cached on disk."""

import json
import logging
import os
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import platformdirs

from varterm.arrays import DAY
from varterm.errors import DownloadError, StorageError, UnknownSymbolError, VartermError
from varterm.files import write_atomically, writing
from varterm.market.series import Series
from varterm.text import listed, quoted

CACHE_VERSION = 1
BACK_OFF_SECONDS: tuple[float, ...] = (1, 2, 4)
_HUNDREDTHS = {"GBp": "GBP", "ZAc": "ZAR", "ILA": "ILS"}


def network_forbidden() -> bool:
    return os.environ.get("VARTERM_OFFLINE", "").strip().lower() not in ("", "0", "false", "no")


@dataclass
class Downloads:
    series: dict[str, Series] = field(default_factory=dict)
    failures: dict[str, VartermError] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def fetch(
    symbols: Sequence[str],
    *,
    max_age_seconds: float,
    offline: bool,
    progress: Callable[[str, int, int], None],
) -> Downloads:
    """Get each symbol from a fresh cache, else from Yahoo, else with a warning from an old one."""
    result = Downloads()
    offline = offline or network_forbidden()
    outage: VartermError | None = None
    stale: dict[str, list[tuple[float, str]]] = {}
    for done, symbol in enumerate(symbols):
        cached, fetched_at = _read_cache(symbol)
        if cached is not None:
            result.series[symbol] = cached
            if 0 <= time.time() - fetched_at < max_age_seconds:
                continue
        # After an outage the other symbols would only wait, or prolong a rate limit.
        failure = outage
        if not offline and outage is None:
            progress("Downloading prices", done, len(symbols))
            try:
                result.series[symbol] = _patiently(symbol, progress)
                _write_cache(result.series[symbol])
                continue
            except StorageError as error:
                result.warnings.append(f"prices were not cached: {error}")
                continue
            except UnknownSymbolError as error:
                failure = error
            except DownloadError as error:
                failure = outage = error
        if cached is not None:
            stale.setdefault(str(failure or "offline"), []).append((fetched_at, symbol))
        elif failure is not None:
            result.failures[symbol] = failure
    for reason, entries in stale.items():
        oldest = time.strftime("%Y-%m-%d %H:%M", time.localtime(min(entries)[0]))
        names = listed([symbol for _, symbol in entries])
        result.warnings.append(f"using Yahoo prices cached on {oldest} for {names}: {reason}")
    return result


class _RateLimited(DownloadError):
    pass


def _patiently(symbol: str, progress: Callable[[str, int, int], None]) -> Series:
    for seconds in BACK_OFF_SECONDS:
        with suppress(_RateLimited):
            return _download(symbol)
        for tenth in range(steps := round(10 * seconds)):  # In steps, so that it can be cancelled.
            progress("Yahoo is limiting requests; waiting", tenth, steps)
            time.sleep(0.1)
    return _download(symbol)


def _download(symbol: str) -> Series:
    """Fetch the whole history: a dividend or a split changes all of it, so nothing is appended."""
    import yfinance
    from yfinance.exceptions import YFRateLimitError, YFTickerMissingError

    yfinance.config.debug.hide_exceptions = False
    logger = logging.getLogger("yfinance")
    if not logger.handlers:
        logger.addHandler(logging.NullHandler())
    unknown = UnknownSymbolError(f"Yahoo has no prices for {quoted(symbol)}")
    try:
        ticker = yfinance.Ticker(symbol)
        bars = ticker.history(period="max", auto_adjust=False, actions=False)
        bars = bars[["Adj Close", "Close"]].dropna()
        metadata = ticker.history_metadata
        currency, session = metadata["currency"], metadata.get("currentTradingPeriod")
    except YFRateLimitError:
        raise _RateLimited(
            "Yahoo is limiting requests; wait a few minutes, or use a price file"
        ) from None
    except YFTickerMissingError as error:
        if "status_code" not in str(error):
            raise unknown from None
        raise _unreachable(error) from None
    except Exception as error:  # yfinance passes on whatever its transport or parser raised.
        if getattr(getattr(error, "response", None), "status_code", None) == 404:
            raise unknown from None
        raise _unreachable(error) from None
    dates = bars.index.tz_localize(None).to_numpy().astype(DAY)
    keep = np.append(dates[1:] != dates[:-1], True)[: len(dates)]
    if (open_day := _day_still_trading(session)) is not None:
        keep &= dates < open_day
    if not keep.any():
        raise unknown
    values, marks = bars.to_numpy(dtype=float)[keep].T / (100 if currency in _HUNDREDTHS else 1)
    return Series(symbol, dates[keep], values, "Yahoo", _HUNDREDTHS.get(currency, currency), marks)


def _unreachable(error: Exception) -> DownloadError:
    return DownloadError(
        f"Yahoo is down or out of reach ({type(error).__name__}); "
        "check the connection and try again, or use a price file"
    )


def _day_still_trading(session: Any) -> np.datetime64 | None:
    """Return the exchange's date while it is open: that day's row is a quote, not a close."""
    end = ((session or {}).get("regular") or {}).get("end")
    if end is None or end.timestamp() <= time.time():
        return None
    return np.datetime64(end.strftime("%Y-%m-%d"))


def _cache_path(symbol: str) -> Path:
    folder = platformdirs.user_cache_path("varterm") / "yahoo"
    return folder / f"{quote(symbol.upper(), safe='', errors='replace')}.json"


def _read_cache(symbol: str) -> tuple[Series | None, float]:
    try:
        stored = json.loads(_cache_path(symbol).read_bytes())
        dates = np.array(stored["dates"], dtype=DAY)
        values, marks = np.array([stored["adjusted_closes"], stored["closes"]], dtype=np.float64)
        if stored["version"] == CACHE_VERSION and 0 < len(dates) == len(values):
            series = Series(symbol, dates, values, "Yahoo", stored["currency"], marks)
            return series, float(stored["fetched_at"])
    except (OSError, ValueError, KeyError, TypeError):
        pass  # A missing or damaged entry is fetched again.
    return None, 0.0


def _write_cache(series: Series) -> None:
    stored = {
        "version": CACHE_VERSION,
        "fetched_at": time.time(),
        "currency": series.currency,
        "dates": series.dates.astype(str).tolist(),
        "adjusted_closes": series.values.tolist(),
        "closes": (series.values if series.marks is None else series.marks).tolist(),
    }
    path = _cache_path(series.name)
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, json.dumps(stored).encode())
