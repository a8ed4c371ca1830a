"""A transport that answers yfinance's own requests, so that its real parsing runs."""

import json
from urllib.parse import unquote, urlsplit

import pandas as pd
import pytest
import requests
import yfinance


class Yahoo(requests.adapters.BaseAdapter):
    def __init__(self, prices):
        super().__init__()
        self.prices, self.currencies, self.status, self.asked = prices, {}, 200, []
        self.adjustments = 1

    def send(self, request, **options):
        if self.status is None:
            raise requests.ConnectionError("down")
        path = urlsplit(request.url).path
        response = requests.Response()
        response.request, response.url, response.status_code = request, request.url, self.status
        response._content = b"crumb" if self.status == 200 else b"Too Many Requests"
        if "/chart/" in path and self.status == 200:
            symbol = unquote(path.rpartition("/")[2])
            self.asked.append(symbol)
            response.status_code = 200 if symbol in self.prices else 404
            response._content = json.dumps({"chart": self._chart(symbol)}).encode()
        elif "/finance/" in path and self.status == 200:
            response.status_code, response._content = 404, b'{"finance": {"result": null}}'
        return response

    def close(self):
        pass

    def _chart(self, symbol):
        if symbol not in self.prices:
            return {"result": None, "error": {"code": "Not Found", "description": "No data found"}}
        closes = self.prices[symbol].tolist()
        adjusted = (self.prices[symbol] * self.adjustments).tolist()
        opens = (self.prices.index + pd.Timedelta(hours=9.5)).tz_localize("America/New_York")
        meta = {
            "currency": self.currencies.get(symbol, "USD"),
            "instrumentType": "EQUITY",
            "exchangeTimezoneName": "America/New_York",
            "validRanges": ["1d", "max"],
        }
        quote = dict.fromkeys(("open", "high", "low", "close", "volume"), closes)
        result = {
            "meta": meta,
            "timestamp": [int(moment.timestamp()) for moment in opens],
            "indicators": {"quote": [quote], "adjclose": [{"adjclose": adjusted}]},
        }
        return {"result": [result], "error": None}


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
