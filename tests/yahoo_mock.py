"""A transport that answers yfinance's own requests, so that its real parsing runs."""

import json
import math
from urllib.parse import parse_qs, unquote, urlsplit

import pandas as pd
import pytest
import requests
import yfinance


class Yahoo(requests.adapters.BaseAdapter):
    """`prices` are closes as quoted, which it rescales for `splits` as Yahoo does.

    `splits` and `faults` are by symbol; a fault is an HTTP status, "chart error", or None for
    silence. `allowance` is how many more histories it sends before it limits requests.
    """

    def __init__(self, prices):
        super().__init__()
        self.prices, self.currencies, self.status, self.asked = prices, {}, 200, []
        self.adjustments = 1
        self.splits, self.faults, self.kinds, self.isins = {}, {}, {}, {}
        self.allowance = math.inf
        self.sent = []
        self.session_end = None

    def send(self, request, **options):
        url = urlsplit(request.url)
        symbol = unquote(url.path.partition("/chart/")[2])
        status = self.faults.get(symbol, self.status) if self.allowance > 0 else 429
        if symbol:
            self.asked.append(symbol)
        if status is None:
            raise requests.ConnectionError("down")
        response = requests.Response()
        response.request, response.url = request, request.url
        response.status_code, body = self._reply(url, symbol, status)
        response._content = (body if isinstance(body, str) else json.dumps(body)).encode()
        return response

    def close(self):
        pass

    def _reply(self, url, symbol, status):
        if status == "chart error":
            return 500, _chart_error("Internal Server Error", "Internal Server Error")
        if status != 200:
            return status, "Too Many Requests" if status == 429 else "Server Error"
        if symbol and symbol not in self.prices:
            return 404, _chart_error("Not Found", "No data found, symbol may be delisted")
        if symbol:
            if "period1" in url.query:
                self.sent.append(symbol)
                self.allowance -= 1
            return 200, {"chart": {"result": [self._chart(symbol)], "error": None}}
        if url.path.endswith("/search"):
            [isin] = parse_qs(url.query)["q"]
            return 200, {"quotes": [{"symbol": self.isins[isin]}] if isin in self.isins else []}
        return (404, {"finance": {"result": None}}) if "/finance/" in url.path else (200, "crumb")

    def _chart(self, symbol):
        closes, events = self.prices[symbol].copy(), {}
        for day, ratio in self.splits.get(symbol, {}).items():
            closes[closes.index < day] /= ratio
            moment = _opening(day)
            events[moment] = {"date": moment, "numerator": ratio, "denominator": 1}
        meta = {
            "currency": self.currencies.get(symbol, "USD"),
            "instrumentType": self.kinds.get(symbol, "EQUITY"),
            "exchangeTimezoneName": "America/New_York",
            "validRanges": ["1d", "max"],
        }
        if meta["currency"] == "absent":
            del meta["currency"]
        if self.session_end:
            hours = {"start": self.session_end - 23_400, "end": self.session_end}
            meta["currentTradingPeriod"] = {"regular": {**hours, "gmtoffset": 0, "timezone": "EST"}}
        quote = dict.fromkeys(("open", "high", "low", "close", "volume"), closes.tolist())
        adjusted = (closes * self.adjustments).tolist()
        opens = (closes.index + pd.Timedelta(hours=9.5)).tz_localize("America/New_York")
        return {
            "meta": meta,
            "timestamp": [int(moment.timestamp()) for moment in opens],
            "events": {"splits": events},
            "indicators": {"quote": [quote], "adjclose": [{"adjclose": adjusted}]},
        }


def _opening(day):
    return int((day + pd.Timedelta(hours=9.5)).tz_localize("America/New_York").timestamp())


def _chart_error(code, description):
    return {"chart": {"result": None, "error": {"code": code, "description": description}}}


@pytest.fixture
def yahoo(prices, monkeypatch, tmp_path_factory):
    transport, session = Yahoo(prices), requests.Session()
    for scheme in ("http://", "https://"):
        session.mount(scheme, transport)
    yfinance.set_tz_cache_location(str(tmp_path_factory.mktemp("yfinance")))
    yfinance.data.YfData(session=session).cache_get.cache_clear()
    monkeypatch.setattr("varterm.market.yahoo.BACK_OFF_SECONDS", (0, 0, 0))
    monkeypatch.delenv("VARTERM_OFFLINE")
    return transport
