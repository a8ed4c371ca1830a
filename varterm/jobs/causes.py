"""Fingerprints of the data that a book was filed from, to say later which of it has changed."""

import zlib
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np

from varterm.arrays import Dates, Floats
from varterm.jobs.inputs import Inputs
from varterm.portfolio.positions import lineage
from varterm.text import listed

Basis = dict[str, Any]
QUOTED_CLOSES = "the closes at which units are valued have changed"


class Fingerprints:
    """Takes each series' fingerprint once, however many books hold it."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._known: dict[tuple[str, date], list[int]] = {}

    def basis(self, book: str, series: Sequence[str], through: date) -> Basis:
        inputs, settings = self._inputs, self._inputs.settings
        parts = [name for name in inputs.books() if book in lineage(name)]
        own_pnl = {name: pnl for name, pnl in inputs.own_pnl.items() if book in lineage(name)}
        return {
            "through": through.isoformat(),
            "prices": {name: self._series(name, through) for name in series},
            "pnl": sum(_checksum(pnl.dates, pnl.values, through) for pnl in own_pnl.values()),
            "settings": {
                "currency": sorted({settings.book(name).currency or "" for name in parts}),
                "value": sorted({settings.book(name).value or 0 for name in parts} - {0}),
                "default_proxy": settings.book(book).default_proxy,
                "lags": dict(settings.lags),
                "[files]": list(vars(settings.conventions).values()),
            },
        }

    def changes_since(self, book: str, before: Mapping[str, Any]) -> list[str]:
        """Say what differs from an earlier basis, on the days that it covers."""
        series = [name for name in before["prices"] if name in self._inputs.market.series]
        now = self.basis(book, series, date.fromisoformat(before["through"]))
        lags = now["settings"]["lags"], before["settings"]["lags"]
        relagged = {name for name, _ in lags[0].items() ^ lags[1].items()}
        moved = [
            name
            for name in series
            if now["prices"][name] != before["prices"][name] and name not in relagged
        ]
        repriced = [name for name in moved if now["prices"][name][0] != before["prices"][name][0]]
        settings = [key for key, old in before["settings"].items() if now["settings"][key] != old]
        causes = []
        if repriced:
            causes.append(f"past prices of {listed(repriced, 4)} have changed")
        elif moved:
            causes.append(QUOTED_CLOSES)
        if removed := [name for name in before["prices"] if name not in series]:
            causes.append(f"the prices of {listed(removed, 4)} are gone")
        if now["pnl"] != before["pnl"]:
            causes.append("past P&L in pnl.csv has changed")
        if settings:
            causes.append(f"the settings have changed ({', '.join(settings)})")
        return causes

    def _series(self, name: str, through: date) -> list[int]:
        if (name, through) not in self._known:
            series = self._inputs.market.series[name]
            columns = [series.values] if series.marks is None else [series.values, series.marks]
            self._known[name, through] = [
                _checksum(series.dates, column, through) for column in columns
            ]
        return self._known[name, through]


def _checksum(dates: Dates, values: Floats, through: date) -> int:
    count = int(np.searchsorted(dates, np.datetime64(through), side="right"))
    return zlib.crc32(values[:count].tobytes(), zlib.crc32(dates[:count].tobytes()))
