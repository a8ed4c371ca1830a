"""Fingerprints of the data that a book was filed from, to say later which of it has changed."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from enum import Enum, auto
from typing import Any

import numpy as np

from varterm.arrays import Dates, Floats
from varterm.jobs.inputs import Inputs
from varterm.portfolio.positions import lineage
from varterm.text import listed

Basis = dict[str, Any]

_FILE_SETTINGS = ("decimal", "date_order", "encoding", "returns")


class CauseKind(Enum):
    FEED = auto()
    POSITIONS = auto()
    CUT_SHORT = auto()
    PRICES = auto()
    QUOTED_CLOSES = auto()
    PNL = auto()
    SETTINGS = auto()
    UNKNOWN = auto()


@dataclass(frozen=True)
class Cause:
    """Why filed days would now come out differently. `text` follows "because"."""

    kind: CauseKind
    text: str


class Fingerprints:
    """Takes each series' fingerprint once, however many books hold it."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._known: dict[tuple[str, date], list[int]] = {}

    def basis(self, book: str, series: Sequence[str], through: date) -> Basis:
        """Return checksums of a book's prices and P&L up to a day, with the settings that count."""
        inputs = self._inputs
        settings = inputs.settings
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
                "[inbox] actual": settings.files_actual,
                "lags": dict(settings.lags),
                **({"[curves]": dict(settings.curves)} if settings.curves else {}),
                "[files]": [getattr(settings.conventions, name) for name in _FILE_SETTINGS],
            },
        }

    def changes_since(self, book: str, before: Mapping[str, Any]) -> list[Cause]:
        """Return what differs from an earlier basis, on the days that it covers."""
        series = [name for name in before["prices"] if name in self._inputs.market.series]
        now = self.basis(book, series, date.fromisoformat(before["through"]))
        lag_changes = now["settings"]["lags"].items() ^ before["settings"]["lags"].items()
        with_new_lag = {name for name, _ in lag_changes}
        changed = [
            name
            for name in series
            if now["prices"][name] != before["prices"][name] and name not in with_new_lag
        ]
        repriced = [name for name in changed if now["prices"][name][0] != before["prices"][name][0]]
        settings = [
            key for key, old in before["settings"].items() if now["settings"].get(key) != old
        ]
        settings += {"[curves]"} & now["settings"].keys() - before["settings"].keys()
        causes = []
        if repriced:
            text = f"past prices of {listed(repriced, 4)} have changed"
            causes.append(Cause(CauseKind.PRICES, text))
        elif changed:
            text = "the closes at which units are valued have changed"
            causes.append(Cause(CauseKind.QUOTED_CLOSES, text))
        if removed := [name for name in before["prices"] if name not in series]:
            causes.append(Cause(CauseKind.PRICES, f"the prices of {listed(removed, 4)} are gone"))
        if now["pnl"] != before["pnl"]:
            causes.append(Cause(CauseKind.PNL, "past P&L in pnl.csv has changed"))
        if settings:
            text = f"the settings have changed ({', '.join(settings)})"
            causes.append(Cause(CauseKind.SETTINGS, text))
        return causes

    def _series(self, name: str, through: date) -> list[int]:
        """Return the checksum of a series' values, then that of any quoted closes."""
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
