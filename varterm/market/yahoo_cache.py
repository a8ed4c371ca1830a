"""What is kept on disk of Yahoo's replies: histories, and the requests that came to nothing."""

import json
import time
from contextlib import suppress
from dataclasses import astuple, dataclass
from datetime import date
from enum import StrEnum
from pathlib import Path
from urllib.parse import quote

import numpy as np
import platformdirs

from varterm.arrays import DAY
from varterm.errors import StorageError
from varterm.files import write_atomically, writing
from varterm.market.series import Series
from varterm.market.splits import Split
from varterm.market.yahoo_download import SOURCE, History, in_major_unit

_VERSION = 2
_VERSION_WITHOUT_SPLITS = 1
_DAY_SECONDS = 86_400
_SHORTEST_WAIT, _LONGEST_WAIT = 1.5 * _DAY_SECONDS, 30 * _DAY_SECONDS
_FORGOTTEN_AFTER = 90 * _DAY_SECONDS
_DAMAGE = (OSError, ValueError, KeyError, TypeError, AttributeError)


@dataclass(frozen=True)
class Cached:
    """A history and when it was fetched. Unless it `knows_splits`, Yahoo's rescaling stands."""

    history: History
    fetched_at: float
    knows_splits: bool = True

    def is_fresh(self, max_age_seconds: float) -> bool:
        return self.knows_splits and 0 <= time.time() - self.fetched_at < max_age_seconds


class Outcome(StrEnum):
    UNKNOWN = "unknown"
    FAILED = "failed"
    WAITING = "waiting"


@dataclass(frozen=True)
class Setback:
    """How the requests for a symbol have ended, from the first time until the last."""

    outcome: Outcome
    first_at: float
    last_at: float

    def is_settled(self) -> bool:
        """Whether an unknown symbol is not worth asking for yet. The wait doubles each time."""
        wait = min(max(self.last_at - self.first_at, _SHORTEST_WAIT), _LONGEST_WAIT)
        return self.outcome is Outcome.UNKNOWN and 0 <= time.time() - self.last_at < wait


def history_path(symbol: str) -> Path:
    return _folder() / f"{quote(symbol.upper(), safe='', errors='replace')}.json"


def setbacks_path() -> Path:
    return _folder().with_name("yahoo-failures.json")


def read_history(symbol: str) -> Cached | None:
    """Return a symbol's cached history, or None if that is missing or damaged."""
    with suppress(*_DAMAGE):
        stored = json.loads(history_path(symbol).read_bytes())
        dates = np.array(stored["dates"], dtype=DAY)
        values, marks = np.array([stored["adjusted_closes"], stored["closes"]], dtype=np.float64)
        is_whole = 0 < len(dates) == len(values) and np.isfinite([values, marks]).all()
        if is_whole and stored["version"] in (_VERSION, _VERSION_WITHOUT_SPLITS):
            series = Series(
                symbol,
                dates,
                values,
                SOURCE,
                currency=stored["currency"],
                marks=marks,
                blanks=np.array(stored.get("blanks", []), dtype=DAY),
                splits=tuple(
                    Split(date.fromisoformat(day), float(ratio))
                    for day, ratio in stored.get("splits", {}).items()
                ),
            )
            spelling, notes = stored.get("spelling", ""), tuple(stored.get("notes", ()))
            history = History(in_major_unit(series), spelling, notes)
            return Cached(history, float(stored["fetched_at"]), stored["version"] == _VERSION)
    return None


def write_history(cached: Cached) -> None:
    series = cached.history.series
    stored = {
        "version": _VERSION if cached.knows_splits else _VERSION_WITHOUT_SPLITS,
        "fetched_at": cached.fetched_at,
        "spelling": cached.history.spelling,
        "notes": cached.history.notes,
        "currency": series.currency,
        "splits": {split.day.isoformat(): split.ratio for split in series.splits},
        "blanks": series.blanks.astype(str).tolist(),
        "dates": series.dates.astype(str).tolist(),
        "adjusted_closes": series.values.tolist(),
        "closes": series.quoted_closes.tolist(),
    }
    _write(history_path(series.name), stored)


def read_setbacks() -> dict[str, Setback]:
    """Return the recent failed requests, by symbol in capitals."""
    with suppress(*_DAMAGE):
        stored = json.loads(setbacks_path().read_bytes())
        return {
            symbol: Setback(Outcome(outcome), float(first_at), float(last_at))
            for symbol, (outcome, first_at, last_at) in stored.items()
            if time.time() - last_at < _FORGOTTEN_AFTER
        }
    return {}


def write_setbacks(setbacks: dict[str, Setback]) -> None:
    with suppress(StorageError):  # The symbols are only asked for again.
        _write(setbacks_path(), {symbol: astuple(setback) for symbol, setback in setbacks.items()})


def _folder() -> Path:
    return platformdirs.user_cache_path("varterm") / "yahoo"


def _write(path: Path, stored: object) -> None:
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, json.dumps(stored).encode())
