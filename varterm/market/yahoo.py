"""Daily closes from Yahoo: which symbols to ask for, in what order, and when the cache serves."""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from varterm.errors import DownloadError, StorageError, UnknownSymbolError, VartermError
from varterm.market import yahoo_cache
from varterm.market.series import Series
from varterm.market.splicing import extended
from varterm.market.yahoo_cache import Cached, Outcome, Setback
from varterm.market.yahoo_download import (
    History,
    NoCloseYetError,
    RateLimitedError,
    ServerError,
    UnreachableError,
    download,
    forget_replies,
    spellings,
)
from varterm.notices import Notice, NoticeKind
from varterm.text import counted, listed, quoted

Progress: TypeAlias = Callable[[str, int, int], None]

BACK_OFF_SECONDS: tuple[float, ...] = (1, 2, 4)

# How many failures in a row mean an outage. Timeouts are slow, so fewer of them are sat through.
_OUTAGE_AFTER: dict[type, int] = {RateLimitedError: 1, UnreachableError: 2, ServerError: 5}
_MOST_WAITING = 10
_STILL_LISTED = np.timedelta64(14, "D")
_SAME_CLOSE = 1e-3
_CORRECTED_DAYS = 5


def network_forbidden() -> bool:
    return os.environ.get("VARTERM_OFFLINE", "").strip().lower() not in ("", "0", "false", "no")


@dataclass
class Downloads:
    series: dict[str, Series] = field(default_factory=dict)
    failures: dict[str, VartermError] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)


def fetch(
    symbols: Sequence[str], *, max_age_seconds: float, offline: bool, progress: Progress
) -> Downloads:
    """Get each symbol from a fresh cache, else from Yahoo, else with a warning from an old one."""
    cache = {symbol: yahoo_cache.read_history(symbol) for symbol in symbols}
    due = [
        symbol
        for symbol, cached in cache.items()
        if cached is None or not cached.is_fresh(max_age_seconds)
    ]
    refresh = _Refresh(cache, progress)
    if due and not (offline or network_forbidden()):
        refresh.run(due)
    result = Downloads(warnings=refresh.warnings)
    stale: dict[str, list[tuple[float, str]]] = {}
    for symbol in dict.fromkeys(symbols):
        failure = refresh.failures.get(symbol)
        if (cached := cache[symbol]) is None:
            if failure is not None:
                result.failures[symbol] = failure
            continue
        result.series[symbol] = cached.history.series
        result.warnings += [
            Notice(NoticeKind.DOWNLOAD, note, series=[symbol]) for note in cached.history.notes
        ]
        if symbol in due and symbol not in refresh.fetched:
            reason = str(failure or "offline")
            if not cached.knows_splits:
                reason += " (that cache has no splits, so units held before one are misvalued)"
            stale.setdefault(reason, []).append((cached.fetched_at, symbol))
    result.warnings += [_old_cache_warning(entries, reason) for reason, entries in stale.items()]
    return result


def _old_cache_warning(entries: Sequence[tuple[float, str]], reason: str) -> Notice:
    """Warn of symbols, each with the time of its download, that could not be refreshed."""
    symbols = [symbol for _, symbol in entries]
    oldest = _local_time(min(fetched_at for fetched_at, _ in entries))
    text = f"using Yahoo prices cached on {oldest} for {listed(symbols)}: {reason}"
    return Notice(NoticeKind.DOWNLOAD, text, series=symbols, cached_at=oldest, reason=reason)


@dataclass
class _Refresh:
    """One round of downloads, which updates `cache` in memory and on disk."""

    cache: dict[str, Cached | None]
    progress: Progress
    fetched: set[str] = field(default_factory=set)
    failures: dict[str, VartermError] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)
    setbacks: dict[str, Setback] = field(default_factory=dict)

    def run(self, symbols: Sequence[str]) -> None:
        self.setbacks = yahoo_cache.read_setbacks()
        wanted = []
        for symbol in symbols:
            setback = self.setbacks.get(symbol.upper())
            if setback is not None and setback.is_settled():
                self.failures[symbol] = UnknownSymbolError(
                    f"Yahoo has no prices for {quoted(symbol)} (it was last asked on "
                    f"{_local_time(setback.last_at)}; to ask again now, delete "
                    f"{yahoo_cache.setbacks_path()})"
                )
            else:
                wanted.append(symbol)
        if not wanted:
            return
        before = dict(self.setbacks)
        forget_replies()
        try:
            self._work_through(sorted([*self._left_waiting(), *wanted], key=self._last_tried))
        finally:  # What was learnt is kept even if the user cancels.
            if self.setbacks != before:
                yahoo_cache.write_setbacks(self.setbacks)

    def _left_waiting(self) -> list[str]:
        """List the few symbols that a rate limit cut off from another round.

        Exchange rates are asked for after prices, and would otherwise never have their turn.
        """
        known = {symbol.upper() for symbol in self.cache}
        waiting = [
            symbol
            for symbol, setback in self.setbacks.items()
            if setback.outcome is Outcome.WAITING and symbol not in known
        ][:_MOST_WAITING]
        self.cache.update({symbol: yahoo_cache.read_history(symbol) for symbol in waiting})
        return waiting

    def _last_tried(self, symbol: str) -> float:
        """Return when it was last tried, so that every run starts where the last one stopped."""
        cached, setback = self.cache[symbol], self.setbacks.get(symbol.upper())
        has_failed = setback is not None and setback.outcome is not Outcome.WAITING
        failed_at = setback.last_at if setback is not None and has_failed else 0.0
        return max(cached.fetched_at if cached else 0.0, failed_at)

    def _work_through(self, queue: Sequence[str]) -> None:
        """Download each symbol in turn, until several failures in a row show an outage."""
        in_a_row = 0
        for done, symbol in enumerate(queue):
            self.progress("Downloading prices", done, len(queue))
            try:
                self._update(symbol)
            except (UnknownSymbolError, DownloadError) as error:
                self._note_failure(symbol, error)
                limit = _OUTAGE_AFTER.get(type(error))
                in_a_row = in_a_row + 1 if limit else 0
                if limit and in_a_row >= limit:
                    self._give_up(queue[done:], error)
                    return
            else:
                in_a_row = 0

    def _update(self, symbol: str) -> None:
        cached = self.cache[symbol]
        history = _download_by_any_spelling(symbol, cached, self.progress)
        updated = Cached(history, time.time())
        if cached is not None:
            updated = _with_cached_days(updated, cached)
            self.warnings += _revisions(updated, cached)
        self.cache[symbol] = updated
        self.fetched.add(symbol)
        self.setbacks.pop(symbol.upper(), None)
        try:
            yahoo_cache.write_history(updated)
        except StorageError as error:
            text = f"prices were not cached: {error}"
            self.warnings.append(
                Notice(NoticeKind.DOWNLOAD, text, series=[symbol], reason=str(error))
            )

    def _note_failure(self, symbol: str, error: VartermError) -> None:
        self.failures[symbol] = error
        if isinstance(error, RateLimitedError):
            return  # That is no fault of the symbol, which keeps its turn.
        cached, now = self.cache[symbol], time.time()
        today = np.datetime64(int(now), "s")
        # A symbol that had a close the other day may be back on the next run.
        is_live = cached is not None and today - cached.history.series.dates[-1] < _STILL_LISTED
        is_unknown = isinstance(error, UnknownSymbolError) and not isinstance(
            error, NoCloseYetError
        )
        outcome = Outcome.UNKNOWN if is_unknown and not is_live else Outcome.FAILED
        earlier = self.setbacks.get(symbol.upper())
        first_at = earlier.first_at if earlier and earlier.outcome is outcome else now
        self.setbacks[symbol.upper()] = Setback(outcome, first_at, now)

    def _give_up(self, symbols: Sequence[str], error: VartermError) -> None:
        """Fail the rest without asking: they would only wait, or prolong a rate limit."""
        self.failures.update(dict.fromkeys(symbols, error))
        if isinstance(error, RateLimitedError) and len(symbols) <= _MOST_WAITING:
            now = time.time()
            for symbol in symbols:
                self.setbacks.setdefault(symbol.upper(), Setback(Outcome.WAITING, now, now))


def _download_by_any_spelling(symbol: str, cached: Cached | None, progress: Progress) -> History:
    names = spellings(symbol)
    if cached is not None and cached.history.spelling in names:
        names = [cached.history.spelling]
    for name in names[:-1]:
        with suppress(UnknownSymbolError):
            return _download_patiently(symbol, name, progress)
    return _download_patiently(symbol, names[-1], progress)


def _download_patiently(symbol: str, spelling: str, progress: Progress) -> History:
    """Download a history, waiting and trying again while Yahoo limits requests."""
    for seconds in BACK_OFF_SECONDS:
        with suppress(RateLimitedError):
            return download(symbol, spelling)
        for tenth in range(steps := round(10 * seconds)):  # In steps, so that it can be cancelled.
            progress("Yahoo is limiting requests; waiting", tenth, steps)
            time.sleep(0.1)
    return download(symbol, spelling)


def _with_cached_days(reply: Cached, cached: Cached) -> Cached:
    """Put back the days that a reply lacks, or refuse it if that cannot be done safely."""
    new, old = reply.history.series, cached.history.series
    lost = np.setdiff1d(old.dates, new.dates)
    if not len(lost):
        return reply
    fits = new.currency == old.currency and _closes_agree(new, old)
    is_short = len(lost) > _CORRECTED_DAYS or len(lost) >= len(new.dates)
    sent = f"Yahoo sent only {counted(len(new.dates), 'day')} of {new.name}, to {new.dates[-1]}"
    if new.dates[-1] < old.dates[-1] or (is_short and not fits):
        raise DownloadError(
            f"{sent}; if that is now its whole history, delete {yahoo_cache.history_path(new.name)}"
        )
    if not fits:
        return reply
    notes = reply.history.notes
    if is_short:
        notes = (*notes, f"{sent}; the other {len(lost):,} are from the cache")
    history = replace(reply.history, series=extended(new, old), notes=notes)
    return replace(reply, history=history, knows_splits=cached.knows_splits or not is_short)


def _closes_agree(new: Series, old: Series) -> bool:
    """Whether they have days in common, and were quoted alike on nearly all of them."""
    _, new_rows, old_rows = np.intersect1d(new.dates, old.dates, return_indices=True)
    same = np.isclose(new.quoted_closes[new_rows], old.quoted_closes[old_rows], rtol=_SAME_CLOSE)
    return bool(same.any() and np.count_nonzero(~same) <= min(_CORRECTED_DAYS, len(same) // 2))


def _revisions(updated: Cached, cached: Cached) -> list[Notice]:
    """Warn when quoted closes change, as they do if Yahoo rescales for a split that it omits."""
    new, old = updated.history.series, cached.history.series
    if not cached.knows_splits or (new.currency == old.currency and _closes_agree(new, old)):
        return []
    cached_at = _local_time(cached.fetched_at)
    text = (
        f"Yahoo has changed the past closes of {new.name} since {cached_at}, "
        "so past figures change too; check them, or use a price file"
    )
    return [Notice(NoticeKind.DOWNLOAD, text, series=[new.name], cached_at=cached_at)]


def _local_time(seconds: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M", time.localtime(seconds))
